import math
from dataclasses import dataclass, replace

from permway.execution.executor import Executor
from permway.optimize.rounds import until_proven


@dataclass(frozen=True)
class Line:
    cost: float
    bound: float
    sound: bool = True
    searched: int = 0
    gap = 0.1
    size = 1

    @property
    def settled(self):
        return self.cost - self.bound <= self.gap * self.cost if self.sound else self.bound > 1e9

    def joined(self, found):
        return found


def climb(line, _):
    return replace(line, bound=line.bound + 10, searched=line.searched + 1)


def searches(*lines, executor=None):
    *_, last = until_proven([[(climb, 1.0)]] * 6, list(lines), executor or Executor(), 0.5)
    return [line.searched for line in last]


def test_only_open_lines_are_searched_and_only_until_the_whole_is_proven():
    assert searches(Line(100, 50)) == [4]
    assert searches(Line(100, 50), Line(200, 200)) == [2, 0]


def test_a_line_with_no_sound_plan_keeps_the_rounds_going():
    assert searches(Line(100, 0, sound=False), Line(200, 200)) == [6, 0]


def test_a_line_that_is_proven_infeasible_leaves_only_the_short_rounds():
    assert searches(Line(100, 0), Line(100, math.inf, sound=False)) == [2, 0]


def test_a_stop_counts_as_early_only_while_there_is_work_left():
    for bound, early in ((0, True), (100, False)):
        executor = Executor()
        executor.stop()
        assert searches(Line(100, bound), executor=executor) == [0]
        assert executor.stopped_early == early
