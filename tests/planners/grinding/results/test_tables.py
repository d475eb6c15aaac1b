import pytest

import permway
from tests.support.grinding import even, plan, sections_at, squats_at


def test_a_month_worked_by_hand():
    squats = squats_at([1, 2, 5, 7, 12], [10, 50, 40, 36, 45])
    result = plan(
        squats,
        sections=sections_at([0, 5, 10, 15, 20], [0, 3, 10, 0]),
        horizon_months=1,
        growth_sequence=1,
    )
    conditions = [(1.016 * 10 + 1.2809 + 1.1029 * 50 - 1.6725) / 2, 1.0028 * 22, 0, 0]
    assert result.tables["actions"]["action"].tolist() == ["grind", "replace"]
    assert result.tables["condition"]["condition_mm"].tolist() == pytest.approx(conditions)
    assert result.cost == pytest.approx(sum(conditions) + 21_700)
    assert (result.status, result.summary["bound"], result.summary["baselines"]) == (
        "feasible",
        None,
        {},
    )
    assert result.tables["severe"][["km", "month"]].to_numpy().tolist() == [[2, 1]]
    assert result.summary["message"].startswith("For spot repair")
    assert "Replacement books no slot" in " ".join(result.summary["warnings"])


@pytest.mark.parametrize("squats", [even(5), even(5)[:0]])
def test_nothing_to_do_is_ordinary(squats, tmp_path):
    result = plan(squats, sections=sections_at([0, 5, 10]), joint=True)
    assert (result.status, len(result.tables["slots"])) == ("feasible", 0)
    assert "nothing is due" in result.summary["message"]
    result.write(tmp_path)
    assert permway.check(tmp_path) == []


def test_where_no_action_holds_the_limit_the_plan_is_partial():
    result = plan(even(35, 45), max_sections=0, growth_sequence=2)
    rows = result.tables["exceptions"][["from_km", "month", "expected"]].to_numpy().tolist()
    assert (result.status, rows) == ("partial", [[5, 0, False], [0, 2, True]])


@pytest.mark.parametrize(
    ("column", "at", "own", "expected"),
    [("milepost", 1, "from_mile", 1), ("km", "1+609,344", "from_km_as_written", "1+609.343")],
)
def test_the_work_order_repeats_the_users_positions(column, at, own, expected):
    result = plan([{"line": "A", column: at, "length_mm": 45}], min_cluster_km=0)
    found = result.tables["clusters"][own][0]
    assert found == (pytest.approx(expected, abs=1e-5) if at == 1 else expected)
