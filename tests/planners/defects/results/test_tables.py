"""What the tables and the summary say of a plan."""

import pickle

import pandas as pd
import pytest

import permway
from permway.execution.executor import Executor
from permway.planners.defects.results.tables import tabulate
from permway.planners.defects.solve.outline import solve
from tests.support import defects as made
from tests.support.defects import crew, line, network, record


def test_a_plan_worked_out_by_hand():
    defects = [
        record(10, "red", id="a"),
        record(50, id="b", p_red=0.9),  # 2,137.50 at risk, for 1,125 and 40 more miles
        record(35, id="c", p_red=0.2),  # on the way, but only 475 at risk
        record(200, id="d", p_red=0.9),  # too far
    ]
    result = permway.plan("defects", defects=defects, crews=[crew(30, 80)], gap=0)
    repairs = result.tables["repairs"]
    assert repairs["id"].tolist() == ["a", "b"]
    assert repairs["stop"].tolist() == [1, 2]
    assert repairs["milepost"].tolist() == [10, 50]
    assert repairs["km"].tolist() == pytest.approx([16.09344, 80.4672])
    assert repairs["start_hour"].tolist() == pytest.approx([0.5, 7.5])
    assert result.tables["crews"]["used_hours"].tolist() == pytest.approx([14])
    assert result.cost == pytest.approx(1250 + 1125 + 800 + 475 + 2137.5)
    assert result.summary["baselines"] == pytest.approx(
        {
            "red_only": 1250 + 400 + 475 + 2 * 2137.5,
            "worst_first": 1250 + 3 * 1125 + 3800,
            "worthwhile_first": result.cost,
        }
    )


def test_a_baseline_that_breaks_the_share_is_null():
    result = permway.plan("defects", defects=line(1, 10), min_share=1)
    assert result.summary["figures"]["repaired"] == 10
    assert result.summary["baselines"]["red_only"] is None


def test_no_open_defect_is_an_ordinary_result(tmp_path):
    result = permway.plan("defects", defects=[record(1)], as_of="2027-01-01")
    assert (result.status, result.cost) == ("optimal", 0)
    result.write(tmp_path)
    assert permway.check(tmp_path) == []


@pytest.mark.parametrize(
    ("header", "at"), [("milepost", 2.5), ("position_m", 2500), ("km", "2+500")]
)
def test_a_depot_is_repeated_in_the_defects_own_unit_and_still_checks(tmp_path, header, at):
    defect = {name: value for name, value in record(0, "red").items() if name != "milepost"}
    result = permway.plan("defects", defects=[defect | {header: at}])
    assert result.tables["crews"].iloc[0, 3] == pytest.approx(at)
    result.write(tmp_path)
    assert permway.check(tmp_path) == []


def test_a_stored_solution_gives_the_same_tables():
    problem = made.problem_of({"defects": network(2, 12)})
    solution = solve(problem, Executor())
    first, second = (tabulate(problem, s) for s in (solution, pickle.loads(pickle.dumps(solution))))
    for name, table in first.tables.items():
        pd.testing.assert_frame_equal(table, second.tables[name])
    assert solution.incumbent.cost == pytest.approx(first.tables["lines"]["cost"].sum())
