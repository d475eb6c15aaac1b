import numpy as np
import pandas as pd
import pytest

from permway.execution.executor import Executor
from permway.jobs import stages
from permway.planners.shifts.inputs import CORRECTIVE, PREVENTIVE
from permway.planners.shifts.planner import PLANNER
from permway.planners.shifts.problem.model import Work, line_of
from permway.planners.shifts.solve.local_search import improve
from permway.planners.shifts.solve.outline import solve
from permway.planners.shifts.solve.simulation import Rule
from permway.planners.shifts.solve.start import usable
from permway.planners.shifts.solve.trials import Policy
from tests.support.shifts import drawn, parked, problem_of, segments_of

NO_CALLS = Rule(0, np.inf, np.inf)


def booking(*shifts, rule=NO_CALLS):
    """Each shift is its day, its machine and its segments."""
    days, machines, segments = zip(*shifts, strict=True)
    numbers = [number for number, own in enumerate(segments) for _ in own]
    return Policy(rule, Work(days, machines, numbers, np.concatenate(segments)))


def checked(problem, solution):
    """The summary. It raises if the written plan breaks a rule."""
    plan = PLANNER.tabulate(problem, solution)
    return stages.checked(PLANNER, problem, plan, stages.written(PLANNER, {}, plan))


@pytest.mark.parametrize("spread", [{}, {"recovery_spread_mm": 0.3, "draws": 8}])
@pytest.mark.parametrize("again", [{"time_limit": 0}, {"seed": 1}])
def test_auto_is_never_dearer_than_its_start(spread, again):
    first = solve(problem_of(**drawn(0, 150), **spread), Executor()).incumbent
    problem = problem_of(**drawn(0, 150), **spread, **again)
    solution = solve(problem, Executor(), first.decisions)
    assert solution.incumbent.cost <= first.cost < solution.baselines["backlog"][0].nominal.cost
    assert checked(problem, solution).cost == pytest.approx(solution.incumbent.cost)


def test_annealing_begins_at_a_good_start(monkeypatch):
    problem, origins = problem_of(**drawn(0, 150)), []
    start = solve(problem, Executor()).incumbent.decisions
    choose = improve.choose_shifts

    def recording(task, clock):
        origins.append(task.start.booked)
        return choose(task, clock)

    monkeypatch.setattr(improve, "choose_shifts", recording)
    solve(problem, Executor(), start)
    assert len(start[0].booked.segment)
    np.testing.assert_equal(origins, [start[0].booked])


@pytest.fixture(scope="module")
def two_tracks():
    """Segments 0 to 11 are on one track, and 12 to 23 on the other. Every other one is urgent."""
    tracks = pd.concat([segments_of([2.6, 1] * 6, track=name) for name in "12"])
    return problem_of(tracks, parked(0), shift_hours=3, preventive_shifts=2, days=5)


@pytest.mark.parametrize(
    "policy",
    [
        pytest.param(booking((0, CORRECTIVE, range(12))), id="too long"),
        pytest.param(booking((0, CORRECTIVE, [10, 12])), id="two tracks"),
        pytest.param(booking((0, CORRECTIVE, [0, 0])), id="a segment twice"),
        pytest.param(
            booking((0, PREVENTIVE, range(11)), (0, PREVENTIVE, range(12, 23))), id="two in a day"
        ),
        pytest.param(booking(*((day, PREVENTIVE, [0]) for day in range(3))), id="too many"),
        pytest.param(Policy(Rule(3, 1.8, 2.1)), id="a rule with too many"),
    ],
)
def test_a_start_with_a_shift_that_is_not_allowed_is_left_out(two_tracks, policy):
    assert usable([policy], [line_of(two_tracks, 0)], two_tracks.settings) == {}
    assert checked(two_tracks, solve(two_tracks, Executor(), [policy])).status != "partial"


def test_a_start_that_tamps_where_it_cannot_is_left_out():
    problem = problem_of(segments_of([2.6]), recovery_offset_mm=-5)
    assert usable([booking((0, CORRECTIVE, [0]))], [line_of(problem, 0)], problem.settings) == {}


def test_a_cheap_start_of_poor_quality_is_not_taken(two_tracks):
    start = [booking((3, CORRECTIVE, [2, 0]), (0, PREVENTIVE, [4]))]
    assert list(usable(start, [line_of(two_tracks, 0)], two_tracks.settings)) == [0]
    assert checked(two_tracks, solve(two_tracks, Executor(), start)).status != "partial"


@pytest.mark.parametrize(
    ("start", "text"),
    [
        ([], "one Policy for each line"),
        ([np.zeros((24, 5))], "one Policy for each line"),
        ([booking((5, CORRECTIVE, [0]))], "day must have length 1, and be 0 to 4"),
        ([booking((0, 2, [0]))], "machine must have length 1, and be 0 to 1"),
        ([booking((0, CORRECTIVE, [-1, 24]))], "segment must have length 2, and be 0 to 23"),
        ([Policy(NO_CALLS, Work([0], [0], [0, 0], [1]))], "segment must have length 2"),
        ([Policy(NO_CALLS, Work([0], [0], [1], [1]))], "shift must have length 1, and be 0 to 0"),
    ],
)
def test_a_start_of_the_wrong_shape_is_refused(two_tracks, start, text):
    with pytest.raises(ValueError, match=text):
        solve(two_tracks, Executor(), start)
