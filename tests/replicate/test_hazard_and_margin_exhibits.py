import pandas as pd

from estkit.datasets.hazard_panel import arm_panel
from estkit.datasets.margin_loans import arm_originations
from estkit.replicate.studies.lucas_willen_wilson import hazard_exhibits, margin_exhibits


def statuses(exhibit):
    return {(c.row, c.column): c.status for c in exhibit._comparisons}


def test_hazard_tables_from_a_users_panel_that_lacks_columns():
    panel = arm_panel(400_000).drop(columns=["documentation", "reset_period"])
    exhibits = hazard_exhibits.exhibits(panel)
    assert [e.label[-3:] for e in exhibits] == ["1.5", "1.6", "1.7", "1.3", "1.4"]
    assert {e.basis for e in exhibits} == {"user-data"}
    table = statuses(exhibits[2])
    assert table["full_documentation", "default"] == "needs-data"
    assert table["score_hundreds", "default"] == table["fixed_10y", "prepay"] == "matches"


def test_table_1_8_is_recovered_from_loans_drawn_from_it():
    loans = arm_originations(100_000)
    assert set(statuses(margin_exhibits.exhibits(loans)[0]).values()) == {"matches"}
    table = statuses(margin_exhibits.exhibits(loans.drop(columns="initial_rate"))[0])
    assert table["treasury", "initial_rate"] == "needs-data"


def test_a_panel_file_may_spell_its_headers_loosely(tmp_path):
    (tmp_path / "panel.csv").write_text(
        "Month,Age,Credit Score,LTV (%),Fixed Period\n42125,1,700,80,60\n"
    )
    panel = hazard_exhibits.INPUTS["panel"](tmp_path / "panel.csv")
    expected = {"age": 1, "credit_score": 700, "ltv": 0.8, "fixed_period": 60}
    assert panel.iloc[0].to_dict() == expected | {"month": pd.Timestamp("2015-05-01")}
