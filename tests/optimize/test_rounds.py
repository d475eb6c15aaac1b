import math
from dataclasses import replace

import pytest

from permway.errors import CheckError
from permway.execution.executor import Executor
from permway.optimize.incumbent import Incumbent
from permway.optimize.rounds import LineState, Search, run_round, until_proven


class Line:
    """A plan is its own cost."""

    def cost(self, plan):
        return plan

    def keeps_rules(self, _):
        return True

    def best_of(self, *plans):
        return min(plans)

    def cost_ceiling(self):
        return 1_000


def state(cost, bound, keeps_rules=True):
    incumbent = Incumbent(cost, cost, bound, keeps_rules)
    return LineState(Line(), incumbent, target_gap=0.1, size=1, memory=0)


def climb(state, _):
    return state.improved(bound=state.bound + 10, memory=state.memory + 1)


def searches(*states, executor=None):
    *_, last = until_proven([[Search(climb, 1.0)]] * 6, list(states), executor or Executor())
    return [state.memory for state in last]


def test_a_round_keeps_the_best_plan_of_one_search_and_the_bound_of_another():
    cheaper = Search(lambda state, _: state.improved(state.incumbent.cost - 5), 1.0)
    found = run_round([cheaper, Search(climb, 1.0)], [state(100, 50), state(70, 0)], Executor(), "")
    assert [(own.incumbent.cost, own.bound) for own in found] == [(95, 60), (65, 10)]


def test_a_bound_is_rounded_up_to_the_grain_but_never_past_the_plan():
    grained = replace(state(100, 0), cost_grain=4)
    assert [grained.improved(bound=b).bound for b in (41, 44 + 1e-9, 100 + 1e-5)] == [44, 44, 100]


@pytest.mark.parametrize("bound", [100.5, math.inf])
def test_a_bound_above_a_plan_is_an_error_whichever_comes_first(bound):
    with pytest.raises(CheckError, match="is above a plan"):
        state(100, 0).improved(bound=bound)
    with pytest.raises(CheckError, match="is above a plan"):
        state(200, bound, keeps_rules=False).improved(100)
    with pytest.raises(CheckError, match="is above a plan"):
        Incumbent("a plan", 100, bound)


def test_a_plan_that_breaks_a_rule_proves_nothing():
    least_bad = Incumbent("a plan", 100, math.inf, keeps_rules=False)
    assert (least_bad.proven_bound, least_bad.is_within(1)) == (None, False)


def test_only_open_lines_are_searched_and_only_until_the_whole_is_proven():
    assert searches(state(100, 50)) == [4]
    assert searches(state(100, 50), state(200, 200)) == [2, 0]


def test_a_line_with_no_sound_plan_keeps_the_rounds_going():
    assert searches(state(100, 0, keeps_rules=False), state(200, 200)) == [6, 0]


def test_a_line_that_is_proven_infeasible_leaves_only_the_short_rounds():
    assert searches(state(100, 0), state(100, math.inf, keeps_rules=False)) == [2, 0]


def test_a_stop_counts_as_early_only_while_there_is_work_left():
    for bound, early in ((0, True), (100, False)):
        executor = Executor()
        executor.stop()
        assert searches(state(100, bound), executor=executor) == [0]
        assert executor.stopped_early == early


@pytest.mark.parametrize(("lines", "cost"), [(7, 99), (8, 100)])
def test_on_many_lines_a_slower_search_is_left_out_once_a_quicker_proves_the_gap(lines, cost):
    cheaper = Search(lambda state, _: state.improved(state.incumbent.cost - 1), 2.0)
    rounds = [[cheaper, Search(climb, 1.0)]]
    *_, last = until_proven(rounds, [state(100, 85)] * lines, Executor())
    assert {(own.incumbent.cost, own.bound) for own in last} == {(cost, 95)}


class Backwards(Executor):
    """Ends the pieces in the opposite order, and notes what is announced and what is asked for."""

    def __init__(self):
        super().__init__()
        self.events = []

    def _start_early(self, batch):
        self.events.append(("announced", batch.pieces[0]))

    def _run(self, batches):
        for batch, answers in super()._run(batches[::-1]):
            self.events.append(("ended", batch.pieces[0]))
            yield batch, answers


def test_a_tie_between_searches_does_not_depend_on_which_ends_first():
    both = [Search(lambda state, _, own=own: state.improved(memory=own), 1.0) for own in "ab"]
    for executor in (Executor(), Backwards()):
        assert run_round(both, [state(100, 0)], executor, "")[0].memory == "b"


def test_a_lines_next_search_is_announced_while_another_line_is_still_in_the_round():
    executor = Backwards()
    assert searches(state(100, 70), state(100, 70), executor=executor) == [2, 2]
    kinds, pieces = zip(*executor.events, strict=True)
    assert kinds[:6] == ("ended", "announced", "ended", "announced", "ended", "ended")
    assert (pieces[4] is pieces[1], pieces[5] is pieces[3]) == (True, True)
