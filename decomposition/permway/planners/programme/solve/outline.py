"""First plans, a bound, the annealing, an exact model where that is small, and the baselines."""

import math
from functools import cache

import numpy as np

from permway.arrays import Flags
from permway.execution.executor import Executor, piece_seed
from permway.execution.side_by_side import compiling_ahead
from permway.optimize.incumbent import ensure_bound_holds
from permway.planners.programme.problem.checked import Problem
from permway.planners.programme.problem.model import listed, model_of, pairs, possible_tasks
from permway.planners.programme.problem.records import Model
from permway.planners.programme.problem.smallest import smallest_problem
from permway.planners.programme.solve import milp, starts
from permway.planners.programme.solve.bound.total import lower_bound
from permway.planners.programme.solve.cooling import annealed, is_close
from permway.planners.programme.solve.plans import (
    Schedule,
    best_of,
    mended,
    no_bookings,
    schedule_in,
    state_of,
    with_quick_roads,
)
from permway.planners.programme.solve.solution import Solution

_MOVES_A_TASK = 1_000  # The search's default.
_MOST_MOVES = 3_500_000  # The default never comes to more than this in all.
_SEPARATE_SHARE = 0.08  # Of the time limit, and of a large search's moves.
_FEW_MOVES = 50_000  # The baseline `separate` gets so many, if the search itself does.
_BOUND_SHARE, _PROOF_SHARE = 0.12, 0.3  # Of the time limit.
_MOST_ARCS_TO_PROVE, _MOST_NODES_TO_PROVE = 1_500, 2_000


def warm_up() -> None:
    """Plan two works, which compiles or loads every kernel."""
    with compiling_ahead(_make_first_plans, _find_a_bound):
        model = _smallest_model()
        nothing = schedule_in(state_of(model, no_bookings(len(model.tasks))))
        annealed(model, possible_tasks(model), nothing, Executor(), moves=1, seed=0)
        _find_a_bound()
        _make_first_plans()


def _make_first_plans() -> None:
    model = _smallest_model()
    starts.cheapest_first(model, no_bookings(len(model.tasks)), 0)
    starts.by_date(model, no_bookings(len(model.tasks)))


def _find_a_bound() -> None:
    model = _smallest_model()
    lower_bound(model, possible_tasks(model), Executor(), moves=10_000)


@cache
def _smallest_model() -> Model:
    return with_quick_roads(model_of(smallest_problem()))


def solve(problem: Problem, executor: Executor) -> Solution:
    settings = problem.settings
    with executor.search():
        model = with_quick_roads(model_of(problem))
        is_possible, before = possible_tasks(model), starts.as_before(problem, model)
    with executor.stage("baselines", "Planning by date"):
        by_date = starts.by_date(model, before)
    if settings.method == "by_date":
        return Solution(by_date.bookings, None, {"by_date": by_date.score.cost}, (), [])
    moves = settings.iterations
    if moves is None:
        moves = min(_MOVES_A_TASK * int(is_possible.sum()), _MOST_MOVES)
    if settings.method == "separate":
        with executor.search():
            alone = _kind_by_kind(problem, model, is_possible, by_date, executor, moves)
        return Solution(alone.bookings, None, {}, (), [])
    with executor.progress.weighted(separate=1, bound=1, search=12):
        with executor.stage("baselines", "Planning each kind by itself"):
            separate = _separate(problem, model, is_possible, by_date, executor, moves)
        with executor.search():
            first = starts.cheapest_first(model, before, settings.seed)
            plan = best_of(first, by_date, *filter(None, [separate]))
            plan, bound, warnings = _searched(problem, model, is_possible, plan, executor, moves)
    if plan.score.is_complete:
        ensure_bound_holds(bound, plan.score.cost, float(model.works["skip_cost"].sum()))
    rivals = {"by_date": by_date, "separate": separate if _has_kinds(model) else plan}
    return Solution(
        plan.bookings,
        min(bound, plan.score.cost) if plan.score.is_complete else None,
        {name: _comparable_cost(own, plan) for name, own in rivals.items()},
        tuple(name for name, own in rivals.items() if own is None),
        warnings,
    )


def _comparable_cost(baseline: Schedule | None, plan: Schedule) -> float | None:
    """A baseline's cost is shown only if it leaves as much undone as the plan."""
    if baseline is None or baseline.score.shortfall != plan.score.shortfall:
        return None
    return baseline.score.cost


def _searched(
    problem: Problem,
    model: Model,
    is_possible: Flags,
    plan: Schedule,
    executor: Executor,
    moves: int,
) -> tuple[Schedule, float, list[str]]:
    """Improve the plan. Return it, with a bound on all complete plans, and any warnings."""
    settings, bound = problem.settings, 0.0
    with executor.progress.open_ended(1), executor.allowance(_BOUND_SHARE):
        if is_possible[model.tasks["required_seconds"] > 0].all():
            bound = lower_bound(model, is_possible, executor, moves=max(moves, _FEW_MOVES))

    def anneal(start: Schedule, count: float) -> Schedule:
        return annealed(
            model,
            is_possible,
            start,
            executor,
            moves=count,
            seed=settings.seed,
            bound=bound,
            gap=settings.gap,
        )

    arcs = milp.arcs_needed(model, is_possible)
    if settings.method == "milp":
        if arcs > milp.MOST_ARCS:
            why = (
                f"The model would need about {arcs:,.0f} arcs, over the limit of {milp.MOST_ARCS:,}"
            )
            return plan, bound, [f"{why}, so this is only the first plan. Use method=auto."]
        proof = milp.solved(model, is_possible, plan, executor, settings.gap, None)
        return proof.plan, max(bound, proof.bound), []
    uses_all_time = settings.gap == 0 and settings.iterations is None
    uses_all_time &= math.isfinite(executor.clock().seconds_left())
    is_small = arcs <= _MOST_ARCS_TO_PROVE
    # A small input is annealed, then given to the exact model, and then perhaps annealed again.
    with executor.progress.equal_parts(3 if is_small else 1):
        if is_small:
            plan = anneal(plan, moves)
            if is_close(plan, bound, settings.gap):
                return plan, bound, []
            with executor.allowance(_PROOF_SHARE):
                nodes = None if uses_all_time else _MOST_NODES_TO_PROVE
                proof = milp.solved(model, is_possible, plan, executor, settings.gap, nodes)
            plan, bound = proof.plan, max(bound, proof.bound)
            if proof.is_finished or not uses_all_time:
                return plan, bound, []
        return anneal(plan, math.inf if uses_all_time else moves), bound, []


def _has_kinds(model: Model) -> bool:
    """Whether there are several kinds of work, which could share possessions."""
    return len(np.unique(model.tasks["trade"])) > 1


def _separate(
    problem: Problem,
    model: Model,
    is_possible: Flags,
    by_date: Schedule,
    executor: Executor,
    moves: int,
) -> Schedule | None:
    """The baseline `separate`. It is None if there is one kind of work, or no time is left."""
    with executor.progress.equal_parts(1), executor.allowance(_SEPARATE_SHARE):
        if not _has_kinds(model) or executor.expired():
            return None
        moves = max(min(moves, _FEW_MOVES), round(_SEPARATE_SHARE * moves))
        return _kind_by_kind(problem, model, is_possible, by_date, executor, moves)


def _kind_by_kind(
    problem: Problem,
    model: Model,
    is_possible: Flags,
    by_date: Schedule,
    executor: Executor,
    moves: int,
) -> Schedule:
    """Run the same search, where each kind of work thinks that it pays its possessions alone."""
    tasks, (task, section) = model.tasks.copy(), pairs(model, "sections")
    # Each kind gets its own copy of every section that it touches.
    own, number = np.unique(np.c_[section, tasks["trade"][task]], axis=0, return_inverse=True)
    blind = model._replace(
        tasks=tasks,
        sections=listed(tasks, "sections", task, number),
        section_profile=model.section_profile[own[:, 0]],
    )
    seed = piece_seed(problem.settings.seed, "separate")
    start = starts.cheapest_first(blind, starts.as_before(problem, model), seed)
    start = best_of(start, mended(blind, by_date.bookings))
    return mended(
        model, annealed(blind, is_possible, start, executor, moves=moves, seed=seed).bookings
    )
