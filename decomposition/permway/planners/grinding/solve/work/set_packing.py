"""Several slots for a few squats, exactly: a model that picks among all possible clusters."""

import numpy as np

from permway.arrays import Floats, Ints
from permway.execution.clock import Clock
from permway.optimize import highs
from permway.optimize.highs import pyo
from permway.planners.grinding.solve.work import clusters
from permway.planners.grinding.solve.work.marked_track import Machine, Path

MOST_SQUATS = 12
_NODES = 2_000


def best(
    path: Path, machine: Machine, cluster_cost: float, work_minutes: Ints, clock: Clock
) -> list[Floats] | None:
    """Each slot's clusters. None if time is up."""
    present = path.length_mm > 0
    at_mm, worth = path.at_mm[present], path.length_mm[present]
    spans = clusters.candidates(path.runs, at_mm, path.run[present], machine)
    holds = (spans[:, :1] <= at_mm) & (at_mm <= spans[:, 1:])
    spans, holds = spans[holds.any(axis=1)], holds[holds.any(axis=1)]
    slots, each = range(len(work_minutes)), range(len(spans))
    # By (37), a slot takes the travel over its whole span, and more where it grinds.
    begin, end = ((spans - spans.min()) * machine.travel).T.tolist()
    more = np.diff(spans)[:, 0] * (machine.grinding - machine.travel) + machine.switch_minutes
    far = max(end)

    model = pyo.ConcreteModel()
    model.take = pyo.Var(slots, each, domain=pyo.Binary)
    model.covered = pyo.Var(range(len(worth)), bounds=(0, 1))
    model.begin, model.end = pyo.Var(slots, bounds=(0, far)), pyo.Var(slots, bounds=(0, far))
    rules = model.rules = pyo.ConstraintList()
    for slot in slots:
        take = np.array([model.take[slot, one] for one in each])
        rules.add(take.sum() <= machine.max_clusters)
        rules.add(model.begin[slot] <= model.end[slot])
        span = model.end[slot] - model.begin[slot]
        rules.add(span + pyo.quicksum(more * take) <= int(work_minutes[slot]))
        for point in np.unique(spans[:, 0]):
            over = np.flatnonzero((spans[:, 0] <= point) & (point <= spans[:, 1])).tolist()
            rules.add(take[over].sum() <= 1)
            rules.add(model.begin[slot] <= far - sum((far - begin[c]) * take[c] for c in over))
            rules.add(model.end[slot] >= sum(end[c] * take[c] for c in over))
    for squat, own in enumerate(holds.T):
        takers = (model.take[slot, one] for slot in slots for one in np.flatnonzero(own).tolist())
        rules.add(model.covered[squat] <= sum(takers))
    gain = sum(float(mm) * model.covered[squat] for squat, mm in enumerate(worth))
    model.cost = pyo.Objective(expr=cluster_cost * sum(model.take.values()) - gain)
    if not highs.solve(model, clock, max_nodes=_NODES).found:
        return None
    return [spans[[bool(model.take[slot, one].value) for one in each]] for slot in slots]
