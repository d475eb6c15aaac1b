import pandas as pd
import pytest

import permway
from permway.planners.grinding.outputs import OUTPUTS
from tests.support.grinding import awkward, even, plan, sections_at, squats_at
from tests.support.tampering import let_pass


@pytest.fixture(scope="module")
def full():
    """Every table has rows. Line B's squat is not worth a cluster, and passes the limit."""
    squats = pd.concat([even(39, 25, 38, each=9), squats_at([7], [70]), squats_at([1], 41, "B")])
    sections = pd.concat([sections_at([0, 5, 10, 15], [0, 0, 10]), sections_at([0, 5], line="B")])
    settings = {"months": 2, "starts": 1, "cluster_cost_mm": 60, "horizon_months": 8}
    done = [{"line": "A", "from_km": 0, "to_km": 0.5, "date": "2027-01-30", "action": "grind"}]
    settings |= {"done": done, "grinders": 1}
    return plan(squats, sections=sections, growth_sequence=2, new_squats_per_month=1, **settings)


@pytest.mark.slow
def test_check_refuses_a_change_to_any_column_or_table(full, tmp_path):
    assert [table.name for table in OUTPUTS if full.tables[table.name].empty] == []
    assert let_pass(full, tmp_path / "result") == []


def test_only_the_comparison_of_the_policies_and_the_works_are_taken_on_trust():
    trusted = {table.name for table in OUTPUTS for own in table.columns if not own.is_replayed}
    assert trusted == {"policies", "works"}


def test_check_refuses_an_invented_exception(tmp_path):
    result = plan(even(35, 45, 5), max_sections=0)
    result.write(tmp_path)
    rows = pd.read_csv(path := tmp_path / "exceptions.csv")
    rows.loc[rows["expected"] == "yes", ["from_km", "to_km"]] = 10, 15
    rows.to_csv(path, index=False)
    assert "exceptions.csv, row 3, has the wrong from_km." in permway.check(tmp_path)


def test_check_refuses_a_closure_for_no_work(tmp_path):
    plan(even(39)).write(tmp_path)
    rows = pd.read_csv(path := tmp_path / "slots.csv")
    idle = rows.assign(slot=2, start="2027-02-09T01:00", end="2027-02-09T06:00", clusters=0)
    pd.concat([rows, idle]).to_csv(path, index=False)
    assert "slots.csv, row 3, closes the line for no cluster." in permway.check(tmp_path)


@pytest.mark.parametrize("time_limit", [0, 300])
@pytest.mark.parametrize("seed", range(40))
def test_check_accepts_the_plans_of_awkward_input(seed, time_limit):
    """`plan` raises if its own check fails."""
    result = plan(**awkward(seed), time_limit=time_limit)
    assert (result.tables["slots"]["clusters"] > 0).all()
    assert (result.tables["clusters"]["squats"] > 0).all()
    assert (result.status == "partial") == (len(result.tables["exceptions"]) > 0)
