import pandas as pd
import pytest

from permway.planners.renewal.outputs import OUTPUTS, SECTIONS
from tests.support.renewal import START, pin, plan, renewal, section, traffic
from tests.support.tampering import let_pass

ROWS = [section(sleeper_type="wood"), section(from_km=1, to_km=2, ballast_year=1980)]
SHORT = {"years": 60, "report_years": 10}


@pytest.mark.parametrize(
    "inputs",
    [
        {"budget": 700_000, "pins": [pin(START, sleepers=True)], "traffic": [traffic(2000, 14)]},
        {"method": "strategy", "sections": [*ROWS, section(line="B", track="2", traffic_mgt=0)]},
        {
            "budget": 700_000,
            "rail_most_years": 20,
            "ballast_most_mgt": 500,
            "previous": [renewal(START + 3, 7), renewal(START + 40, 1, from_km=1, to_km=2)],
            "change_cost": 1_000,
        },
        {"components": "rail", "rail_most_years": 28, "pins": [pin(START, rail=True)]},
    ],
    ids=["a budget", "none", "limits and a previous plan", "rail alone"],
)
@pytest.mark.slow
def test_check_refuses_a_change_to_any_replayed_column(tmp_path, inputs):
    assert let_pass(plan(**{"sections": pd.DataFrame(ROWS)} | SHORT | inputs), tmp_path) == []


def test_only_estimates_what_ifs_and_the_works_are_informative():
    informative = {(t.name, c.name) for t in OUTPUTS for c in t.columns if not c.is_replayed}
    informative = {(table, column) for table, column in informative if table != "works"}
    names = [column.name for column in SECTIONS.columns]
    of_other_plans = {("sections", name) for name in names[names.index("strategy") :]}
    of_other_plans |= {("deferred", "extra_cost"), ("changes", "why")}
    assert informative == {("budget", "budget_worth"), *of_other_plans}
