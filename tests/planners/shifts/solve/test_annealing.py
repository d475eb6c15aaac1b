import numpy as np
import pytest

from permway.execution.clock import Clock
from permway.planners.shifts.problem.model import NO_WORK, line_of
from permway.planners.shifts.solve.bound import fewest_tampings
from permway.planners.shifts.solve.local_search import annealing, improve, moves
from permway.planners.shifts.solve.local_search.draft import empty_draft
from permway.planners.shifts.solve.simulation import MEAN_RECOVERY, Rule, simulate
from permway.planners.shifts.solve.trials import Policy
from tests.support.shifts import drawn, problem_of


def test_every_move_has_odds():
    assert list(moves.MOVE_ODDS) == list(moves.Move)


@pytest.mark.parametrize("seed", range(3))
def test_the_running_sums_are_those_of_a_simulation_after_many_moves(seed):
    """The heat has many moves of every kind accepted, and many undone."""
    problem = problem_of(**drawn(seed, 200), shift_hours=3, preventive_shifts=3)
    line, rule = line_of(problem, 0), Rule(3, 1.8, 2.1)
    start = simulate(line, rule, NO_WORK, MEAN_RECOVERY).work
    task = improve.Task(line, Policy(rule), 0.0, 0.0, 1, problem.settings)
    goal = improve._goal(task, start, fewest_tampings(line, 0.0, Clock()))
    draft = empty_draft(line, start, goal.most_times, goal.most_segments)
    stage = annealing.Stage(20_000, 2.0, 1.0, 50.0, seed)
    last = annealing.anneal(line, goal, draft, start, stage).last.in_order()

    never_urgent = line._replace(urgent_mm=np.full(len(line.km), np.inf))
    outcome = simulate(never_urgent, Rule(0, np.inf, np.inf), last, MEAN_RECOVERY)
    assert last.segment.tolist() != start.segment.tolist()
    assert draft.sums["cost"] == pytest.approx(outcome.totals.cost)
    assert draft.sums["good_km"] == pytest.approx(outcome.totals.good_share * line.km.sum())
    assert draft.sums["preventive_shifts"] == outcome.totals.preventive_shifts <= 3
    assert outcome.hours.max() <= line.shift_hours
