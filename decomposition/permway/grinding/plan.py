"""Run the policy month by month, then the other policies on the same draws, and merge."""

from dataclasses import replace
from functools import cache
from typing import get_args

import pandas as pd

from permway.grinding import closed_loop, cycles, draws
from permway.grinding.closed_loop import History
from permway.grinding.inputs import SQUATS
from permway.grinding.merge import merge
from permway.grinding.model import Network, network_of
from permway.grinding.problem import GrindingProblem, prepare
from permway.grinding.settings import GrindingSettings, Policy
from permway.planner import Plan
from permway.search.executor import Executor
from permway.tables.reader import read_table
from permway.tables.sources import Source


@cache
def warm_up() -> None:
    """Compile the kernels, or load them from the cache, on two squats that need them all."""
    squats = Source("squats", b"line,km,length_mm\nA,1,45\nA,6,45")
    settings = {"months": 2, "starts": 1, "max_sections": 1, "joint": True, "horizon_months": 1}
    problem = prepare({"squats": read_table(SQUATS, squats)}, GrindingSettings.read(settings))
    plan(problem, Executor())


def plan(problem: GrindingProblem, executor: Executor) -> Plan:
    settings = problem.settings
    both = pd.concat([problem.squats, draws.new_squats(problem.sections, settings)])
    squats = both.sort_values(["section", "km"], kind="stable", ignore_index=True)
    network = network_of(problem, squats)
    others = [name for name in get_args(Policy) if name != settings.policy and settings.months > 1]
    share = 0.95 / (1 + len(others))
    with executor.search(settings.time_limit):
        histories = {settings.policy: _follow(network, executor, (0.0, share))}
    for number, policy in enumerate(others, 1):
        with executor.stage("baselines", f"Following the policy {policy}"):
            rival = settings.model_copy(update={"policy": policy, "method": "auto"})
            if not executor.expired():
                shares = number * share, (number + 1) * share
                history = _follow(replace(network, settings=rival), executor, shares)
                histories |= {} if executor.expired() else {policy: history}
    with executor.stage("writing", "Merging the lines"):
        return merge(problem, network, squats, histories, others)


def _follow(network: Network, executor: Executor, shares: tuple[float, float]) -> History:
    """Where nothing ties the lines together, each runs all its months as one piece."""
    settings, calendar = network.settings, None
    if settings.policy in ("cyclic", "fixed"):
        calendar = cycles.calendar(network, executor, (3 * shares[0] + shares[1]) / 4)
    elif settings.max_sections is not None or settings.method == "pattern_search":
        return closed_loop.run(network, None, executor, shares)
    lines = [
        (
            network.line(number),
            None if calendar is None else calendar[network.sections.line == number],
        )
        for number in range(len(network.lines))
    ]
    each = (2e-5 if settings.policy == "fixed" else 6e-6) * (3 if settings.joint else 1)
    seconds = [settings.months * (1e-3 + each * len(line.squats.section)) for line, _ in lines]
    message = f"Planning the lines by the policy {settings.policy}"
    return History.joined(
        executor.map(
            closed_loop.as_a_piece, lines, seconds=seconds, until=shares[1], message=message
        )
    )
