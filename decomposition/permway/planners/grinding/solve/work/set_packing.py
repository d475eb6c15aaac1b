"""Fills several slots exactly, for a few squats, with a MILP that picks among all clusters."""

import numpy as np

from permway.arrays import Floats, Ints
from permway.optimize import highs
from permway.optimize.highs import pyo
from permway.planners.grinding.solve.work import clusters
from permway.planners.grinding.solve.work.site import Site

MOST_SQUATS = 12
_MOST_NODES = 2_000


def best(site: Site, work_minutes: Ints) -> list[Floats] | None:
    """The clusters of each slot, given its minutes of work. It is None if time is up."""
    path, machine = site.path, site.machine
    targets = path.targets(path.length_mm > 0, path.length_mm)
    spans = clusters.candidates(path.runs, targets, machine)
    holds = np.array([(first <= targets.at_mm) & (targets.at_mm <= last) for first, last in spans])
    spans, holds = spans[holds.any(axis=1)], holds[holds.any(axis=1)]
    slots, each, (first_mm, last_mm) = range(len(work_minutes)), range(len(spans)), spans.T
    # By (37), a slot takes the travel over its whole span, and extra minutes where it grinds.
    # So positions are given as the minutes of travel from the first cluster.
    begin, end = ((spans - spans.min()) * machine.travel_minutes_per_mm).T.tolist()
    slower = machine.grinding_minutes_per_mm - machine.travel_minutes_per_mm
    extra_minutes, far = (last_mm - first_mm) * slower + machine.switch_minutes, max(end)

    model = pyo.ConcreteModel()
    model.take = pyo.Var(slots, each, domain=pyo.Binary)
    model.covered = pyo.Var(range(len(targets.worth)), bounds=(0, 1))
    model.begin, model.end = pyo.Var(slots, bounds=(0, far)), pyo.Var(slots, bounds=(0, far))
    rules = model.rules = pyo.ConstraintList()
    for slot in slots:
        take = np.array([model.take[slot, one] for one in each])
        rules.add(take.sum() <= machine.max_clusters)
        rules.add(model.begin[slot] <= model.end[slot])
        travel = model.end[slot] - model.begin[slot]
        rules.add(travel + pyo.quicksum(extra_minutes * take) <= int(work_minutes[slot]))
        # Of the clusters over one point, a slot takes at most one, and its span holds that one.
        for point in np.unique(first_mm):
            over = np.flatnonzero((first_mm <= point) & (point <= last_mm)).tolist()
            rules.add(take[over].sum() <= 1)
            rules.add(model.begin[slot] <= far - sum((far - begin[c]) * take[c] for c in over))
            rules.add(model.end[slot] >= sum(end[c] * take[c] for c in over))
    for squat, own in enumerate(holds.T):
        takers = (model.take[slot, one] for slot in slots for one in np.flatnonzero(own).tolist())
        rules.add(model.covered[squat] <= sum(takers))
    gain = sum(float(mm) * model.covered[squat] for squat, mm in enumerate(targets.worth))
    model.cost = pyo.Objective(expr=site.settings.cluster_cost_mm * sum(model.take.values()) - gain)
    if not highs.solve(model, site.clock, max_nodes=_MOST_NODES).found:
        return None
    return [spans[[bool(model.take[slot, one].value) for one in each]] for slot in slots]
