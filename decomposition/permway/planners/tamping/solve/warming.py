"""Compiles the kernels, or loads them from the cache, by planning one segment for one step."""

from collections.abc import Callable

import numpy as np

from permway.execution.clock import Clock
from permway.execution.side_by_side import compiling_ahead
from permway.planners.tamping.problem import backlog
from permway.planners.tamping.problem.model import Network
from permway.planners.tamping.problem.prepare import TampingProblem
from permway.planners.tamping.problem.terms import Changes, Funds, Stakes
from permway.planners.tamping.solve import policies, searches
from permway.planners.tamping.solve.deferral.rationing import ration
from permway.planners.tamping.solve.urgent_first import fit_age_plan
from permway.railway.geometry.decay import Decay


def warm_up_for(problem: TampingProblem) -> Callable[[], None]:
    """Almost half of the kernels serve only a capacity or a budget."""
    is_limited = problem.may_defer or np.isfinite(problem.calendar.capacity_km).any()
    return warm_up if is_limited else _warm_up_the_search


def warm_up() -> None:
    with compiling_ahead(_fit_the_age_plan, _find_a_bound):
        backlog.warm_up()
        line = _smallest_line()
        ration(line, line.allowed)
        _find_a_plan()
        _find_a_bound()
        _fit_the_age_plan()


def _warm_up_the_search() -> None:
    with compiling_ahead(_find_a_bound):
        _find_a_plan()
        _find_a_bound()


def _find_a_plan() -> None:
    line = _smallest_line()
    age = policies.Policies(line).age(Clock())
    state = searches.first_state(line, age.tamped, target_gap=0.0, seed=0)
    searches.better_plan(state, Clock(), sweeps=1)


def _find_a_bound() -> None:
    line = _smallest_line()
    state = searches.first_state(line, line.allowed.copy(), target_gap=0.0, seed=0)
    searches.better_bound(state, Clock(), stages=())


def _fit_the_age_plan() -> None:
    line = _smallest_line()
    fit_age_plan(line, policies.Policies(line).age(Clock()), Clock())


def _smallest_line() -> Network:
    one, row, yes = np.ones(1), np.ones((1, 1)), np.ones((1, 1), bool)
    decay = Decay(
        sd_mm=one,
        factor=one,
        rise_mm=one,
        slope=one,
        offset_mm=one,
        limit_mm=one,
        from_step=np.ones(1, np.int64),
    )
    return Network(
        decay=decay,
        first_segment=np.arange(2),
        curve=np.zeros(1, bool),
        joined=np.zeros(1, bool),
        km=one,
        block_cost=one,
        allowed=yes,
        forced=~yes,
        first_block=np.arange(2),
        cost_factor=row,
        occasion_cost=row,
        run_cost=one,
        capacity_km=one,
        stakes=Stakes.none(1),
        changes=Changes.none(1),
        funds=Funds.none(1),
    )
