"""The plan that a line gets if there is no time for a better one. It takes one simulation."""

from typing import NamedTuple

from permway.planners.shifts.inputs import ShiftsSettings
from permway.planners.shifts.problem.model import Line
from permway.planners.shifts.solve import baselines, thresholds
from permway.planners.shifts.solve.simulation import MEAN_RECOVERY, Outcome, simulate
from permway.planners.shifts.solve.trials import Policy, Trial


class Fallback(NamedTuple):
    trial: Trial  # It has had no draws.
    outcome: Outcome


def plan(line: Line, settings: ShiftsSettings) -> Fallback:
    """`backlog` keeps to the paper's rule. `auto` tamps early, and mends all that is urgent."""
    if settings.method == "auto":
        policy = Policy(thresholds.cautious_rule(line, settings))
    else:
        policy = Policy(baselines.backlog_rule(settings.most_preventive_shifts, settings))
    outcome = simulate(line, *policy, MEAN_RECOVERY)
    return Fallback(Trial.undrawn(policy, outcome.totals, settings), outcome)
