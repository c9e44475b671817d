import numpy as np
import pytest

from estkit.errors import InputError
from estkit.replicate.studies import berk_roll, stanton_wallace
from estkit.replicate.studies.berk_roll.conclusions import Check
from estkit.replicate.studies.stanton_wallace import indexes
from tests.rates.test_indexes import generated


@pytest.fixture(scope="module")
def durations():
    return stanton_wallace.run()


@pytest.fixture(scope="module")
def simulated():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(berk_roll, "_QUICK_PATHS", 256)
        return berk_roll.run()


def test_table_2_is_converged_and_each_difference_has_a_cause(durations):
    rows = durations["Table 2"].table.frame
    assert len(rows) == 18
    assert rows["grid_error"].max() < 0.02
    assert not durations.tidy()["note"].str.contains("not known").any()
    assert {c.status for c in durations["Figure 2"]._comparisons} == {"matches"}
    assert {c.status for c in durations["Table 1"]._comparisons} == {"needs-data"}


def test_snapping_raises_the_durations_of_slow_indexes_at_ten_percent(durations):
    rows = durations["Table 2"].table.frame.dropna().query("short_rate == 0.1")
    assert (rows["snapped"] > rows["duration"] + 0.05).all()


def test_a_cap_reverses_the_ranking_at_high_rates(durations):
    def at_15_percent(label):
        lines = durations[label].figure.axes[0].lines
        return {line.get_label(): np.interp(15, *line.get_data()) for line in lines}

    plain, capped = at_15_percent("Figure 4"), at_15_percent("Figure 5")
    assert plain["FHFB"] > plain["1yr T-Bill"]
    assert capped["FHFB"] < capped["1yr T-Bill"]


def test_table_1_reads_files_in_percent_and_recovers_a_generated_index(tmp_path):
    for name, series in zip(("cofi", "tbill"), generated(1200), strict=True):
        (100 * series).rename("value").rename_axis("date").to_csv(tmp_path / f"{name}.csv")
    cofi, tbill = (indexes.read_sample(tmp_path / f"{name}.csv") for name in ("cofi", "tbill"))
    table, unit_roots = indexes.table_1(indexes.in_sample({"cofi": cofi}, tbill))
    found = {(c.column, c.row): c for c in table._comparisons}
    assert all(found["EDCOFI", k].status == "matches" for k in ("persistence", "rate_weight"))
    assert found["FHFB", "constant"].status == "needs-data"
    assert len(unit_roots.table.frame) == 5
    with pytest.raises(InputError, match="needs both tbill"):
        stanton_wallace.run(cofi=cofi)


def test_without_volatility_every_loan_is_worth_par_less_the_delay(simulated):
    at_zero = [line.get_ydata()[0] for line in simulated["Figure 4"].figure.axes[0].lines]
    assert at_zero == pytest.approx([100 / (1 + 0.09 * 14 / 360)] * 5)


def test_each_conclusion_is_marked_by_its_own_tests(simulated):
    assert [e.label for e in simulated.exhibits][1:-1] == [f"Figure {n}" for n in range(3, 11)]
    exhibit = simulated["Conclusions"]
    held = exhibit.table.frame["holds"].eq("yes").groupby(exhibit.table.frame["conclusion"]).all()
    assert list(held.index) == [1, 2, 3, 4, 5, 6, 7]
    assert [c.status == "matches" for c in exhibit._comparisons] == list(held)
    assert not Check(1, "undefined", np.nan, above=0).holds
