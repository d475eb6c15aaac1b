"""Follow the sensible rule, the plan's policy and then the others, all on the same draws."""

from dataclasses import replace

import numpy as np
import pandas as pd

from permway.arrays import Bits
from permway.execution.executor import Executor
from permway.execution.side_by_side import compiling_ahead
from permway.optimize.incumbent import Incumbent
from permway.planners.grinding.inputs import (
    GRIND,
    NONE,
    REPLACE,
    SENSIBLE_RULE,
    SQUATS,
    GrindingSettings,
    Policy,
)
from permway.planners.grinding.problem import draws
from permway.planners.grinding.problem.model import Network, State, network_of
from permway.planners.grinding.problem.prepare import GrindingProblem, prepare
from permway.planners.grinding.solve import baselines, cycles, policies
from permway.planners.grinding.solve.decisions import schedules
from permway.planners.grinding.solve.solution import History, Solution
from permway.planners.grinding.solve.work import one_pass
from permway.tables.reader import read_table
from permway.tables.sources import Source


def warm_up() -> None:
    """Compile the kernels, or load them from the cache, on two squats that need them all."""
    with compiling_ahead(_call_the_last_kernels):
        problem, stopped = _two_squats(), Executor()
        solve(problem, Executor())
        stopped.stop()
        solve(problem, stopped)
        # Only max_sections needs this kernel, and planning with that setting would load Pyomo too.
        network = _network(problem)[0]
        schedules.alternatives(network.decision_model(), State(network).rails(), 0, 1)


def _call_the_last_kernels() -> None:
    """Those that the warm-up meets after the search for slots and clusters."""
    network = _network(_two_squats())[0]
    model, state = network.decision_model(), State(network)
    fixed = network.settings.model_copy(update={"policy": "fixed"})
    schedules.best(model, state.rails(), 1)
    schedules.alternatives(model, state.rails(), 0, 1)
    one_pass.order(state, np.ones(len(network.sections.line), bool), None)
    cycles.calendar(replace(network, settings=fixed), Executor(), None)


def _two_squats() -> GrindingProblem:
    squats = Source("squats", b"line,km,length_mm\nA,1,45\nA,6,45")
    settings = {"months": 2, "starts": 1, "joint": True, "horizon_months": 1}
    return prepare({"squats": read_table(SQUATS, squats)}, GrindingSettings.read(settings))


def _network(problem: GrindingProblem) -> tuple[Network, pd.DataFrame]:
    """The network, and its squats: those that are listed and those that are drawn to appear."""
    both = pd.concat([problem.squats, draws.new_squats(problem.sections, problem.settings)])
    squats = both.sort_values(["section", "km"], kind="stable", ignore_index=True)
    return network_of(problem, squats), squats


def solve(problem: GrindingProblem, executor: Executor, start: Bits | None = None) -> Solution:
    """`start` holds actions [section, month] to search from, like those of an earlier solution.

    It warm-starts the pattern search, the cyclic policy and the choice under max_sections, and
    backs up an enumeration that runs out of nodes. Each then ends no worse than the start by what
    it minimises, which is a prediction and not the cost on the growth that is drawn. A section
    whose start breaks a rule is searched without it. An enumeration that finishes is exact and
    needs no start, the fixed policy has no search, and slots and clusters follow from the actions.
    """
    settings, others = problem.settings, problem.settings.other_policies
    start = None if start is None else _checked(start, problem)
    network, squats = _network(problem)
    rivals: dict[Policy, History | None] = dict.fromkeys(others)
    with executor.progress.equal_parts(1 + len(others)):
        if SENSIBLE_RULE in others:
            with executor.allowance(baselines.SENSIBLE_RULE_SHARE):
                rivals[SENSIBLE_RULE] = baselines.follow(network, SENSIBLE_RULE, executor)
        # Within an allowance, `stopped_early` tells only of the work in it.
        with executor.search(), executor.allowance(1):
            history = policies.follow(network, executor, start)
        for policy in others:
            if policy != SENSIBLE_RULE:
                with executor.allowance():
                    rivals[policy] = baselines.follow(network, policy, executor)
    assert history
    keeps_rules = not (history.over_a_limit(settings).any() or history.unsafe(settings).any())
    incumbent = Incumbent(history.actions, history.cost(settings), None, keeps_rules)
    return Solution(incumbent, history, rivals, squats)


def _checked(start: Bits, problem: GrindingProblem) -> Bits:
    shape = len(problem.sections), problem.timeline.periods
    if np.shape(start) != shape or not np.isin(start, (NONE, GRIND, REPLACE)).all():
        raise ValueError(
            f"The start must have the shape {shape}, for sections by months, and hold only 0 "
            f"(none), 1 (grind) and 2 (replace). Its shape is {np.shape(start)}."
        )
    return np.array(start, np.uint8, order="C")
