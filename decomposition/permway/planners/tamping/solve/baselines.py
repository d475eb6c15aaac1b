"""The plans of the simple rules, which are the yardstick and the fallback of every method."""

from functools import partial
from itertools import pairwise

import numpy as np

from permway.arrays import Flags
from permway.execution.clock import Clock
from permway.execution.executor import COSTLY_BASELINE_SHARE, Executor
from permway.planners.tamping.problem.model import Network
from permway.planners.tamping.solve.policies import AgePlan, Policies
from permway.planners.tamping.solve.urgent_first import fit_age_plan

_CELLS_PER_PIECE = 1_000_000  # Short lines share a piece, until it has about so many.
# The age policy's work is one unit for each segment, step and window. A line adds some segments.
_SEGMENTS_PER_LINE = 5
_SECONDS_PER_WORK = 2e-9
_MOST_WORK_OFF_THE_CLOCK = 1e8  # So little is not worth cutting off.


def _age_work(network: Network) -> int:
    return (len(network.decay.sd_mm) + _SEGMENTS_PER_LINE * network.lines) * network.steps**2


def _plan_lines(lines: Network, clock: Clock, *, is_costly: bool) -> tuple[Flags, AgePlan]:
    policies = Policies(lines)
    return policies.greedy(), policies.age(clock if is_costly else Clock())


def _fit(piece: tuple[Network, AgePlan], clock: Clock) -> Flags:
    return fit_age_plan(*piece, clock)


def _by_policies(network: Network, executor: Executor) -> tuple[Flags, AgePlan]:
    piece_of_line = network.first_block[:-1] * network.steps // _CELLS_PER_PIECE
    first_lines = np.flatnonzero(np.diff(piece_of_line, prepend=-1))
    pieces = [network.some_lines(*ends) for ends in pairwise([*first_lines, network.lines])]
    answers = executor.map(
        partial(_plan_lines, is_costly=_age_work(network) > _MOST_WORK_OFF_THE_CLOCK),
        pieces,
        seconds=[_SECONDS_PER_WORK * _age_work(piece) for piece in pieces],
        message="The policies",
    )
    greedy, age = zip(*answers, strict=True)
    return np.vstack(greedy), AgePlan._make(map(np.concatenate, zip(*age, strict=True)))


def plan_by_policies(
    network: Network, method: str, executor: Executor
) -> tuple[dict[str, Flags], tuple[str, ...]]:
    """Each rule's plan by its name, and the names of the rules that the clock cut off.

    A rule that was cut off still gives a plan that keeps the limits, but perhaps not its best.
    """
    with executor.progress.open_ended(usual_parts=1 + network.has_capacity):
        # The method that was asked for may take all the time that there is.
        with executor.allowance(1.0 if method == "age" else COSTLY_BASELINE_SHARE) as for_age:
            greedy, age = _by_policies(network, executor)
        plans, is_cut_off = {"greedy": greedy, "age": age.tamped}, {"age": for_age.ran_out}
        if np.isfinite(network.capacity_km).any():
            fitted = age.tamped
            with executor.allowance() as for_fit:
                if network.lacking_km(fitted).any():
                    message = "Fitting the age plan to the capacity"
                    (fitted,) = executor.map(_fit, [(network, age)], seconds=[1], message=message)
            plans["urgent_first"] = fitted
            is_cut_off["urgent_first"] = for_age.ran_out or for_fit.ran_out
    return plans, tuple(name for name in is_cut_off if is_cut_off[name])
