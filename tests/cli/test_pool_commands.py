import pandas as pd
import pytest

POOL = "pool --coupon 9% --wac 9.5% --wam 360 --age 0 --delay 14 --settle 2023-06-01"
ROLL = (
    "roll --coupon 6% --wac 6.52% --wam 330 --front-price 108-05+ --back-price 107-28+ "
    "--front-settle 2010-11-10 --back-settle 2010-12-13"
)


def test_pool_gives_the_standard_formulas_example(cli):
    (found,) = cli(*POOL.split(), "--psa", 150, "--price", "100-00", "--json").json()
    expected = {
        "price": 100,
        "mortgage_yield": 0.0893863,
        "bond_equivalent_yield": 0.0910675,
        "average_life": 9.77844,
        "duration": 5.73147,
        "modified_duration": 5.48186,
        "convexity": 54.4326,
    }
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=1e-6)
    shown = cli(*POOL.split(), "--psa", 150, "--mortgage-yield", "8.93863%", "--delay", "ginnie-i")
    assert "9.10675" in shown.out and "actual delay 14 days" in shown.out


def test_pool_writes_cash_flows_with_defaults(cli, tmp_path):
    options = "--coupon 8% --wac 8% --psa 150 --sda 100 --severity 20% --balance 1e8 --price 100"
    result = cli(*POOL.split(), *options.split(), "--cash-flows-out", tmp_path / "flows.csv")
    assert result.code == 0
    assert round(pd.read_csv(tmp_path / "flows.csv")["loss"].sum()) == 555_201


def test_roll_gives_the_first_row_of_dunns_table_2_4(cli, tmp_path):
    (found,) = cli(*ROLL.split(), "--psa", 743, "--json").json()
    assert found["drop"] == 9 / 32
    assert found["break_even_rate"] == pytest.approx(-0.0127, abs=1e-4)
    shown = cli(*ROLL.split(), "--cpr", "44.58%", "--out", tmp_path / "roll.csv")
    assert "total future value" in shown.out
    assert pd.read_csv(tmp_path / "roll.csv").iloc[0].to_dict() == pytest.approx(found)
    rate = f"--financing-rate={found['break_even_rate']}"
    assert cli(*ROLL.split(), rate, "--json").json()[0]["psa"] == pytest.approx(743)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (f"{POOL} --psa 150", "exactly one of --price, --mortgage-yield"),
        (f"{POOL} --price 100", "exactly one of --psa, --cpr"),
        (f"{POOL} --price 100 --psa nan", "not a percent of the curve"),
        (f"{POOL} --price 100 --psa 150 --coupon 9", "9%"),
        (f"{POOL} --price 100 --psa 150 --settle 01/06/2023", "--settle"),
        (f"{POOL} --price 100 --psa 150 --sda 100", "--severity"),
        (f"{POOL} --price 100 --psa 150 --delay 1.5", "whole number"),
        (ROLL, "exactly one of --cpr, --psa"),
        (f"{ROLL} --financing-rate 20%", "No speed"),
        (f"{ROLL} --psa 100 --back-settle 2010-10-13", "later month"),
    ],
)
def test_bad_input_exits_2(cli, line, message):
    result = cli(*line.split())
    assert result.code == 2 and message in result.err
