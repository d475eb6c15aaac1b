"""How much each kind of machine can do, as far as that follows from the fleet and the windows."""

from functools import cached_property

import numpy as np
import pandas as pd

from permway.arrays import Floats
from permway.jobs.whole.inputs import PREVIOUS, PROGRAMME
from permway.jobs.whole.railway import Railway
from permway.planners.programme.problem.checked import Problem
from permway.planners.programme.problem.fleet import able_for, kind_key
from permway.tables.sources import Source
from permway.tables.writer import to_csv

# So much of a window is left for work after set-ups, travel and nights that cannot be used.
_USEFUL_SHARE = 0.5


class Capacity:
    def __init__(self, railway: Railway, extents: pd.DataFrame) -> None:
        """`extents` has the `line`, `from_km` and `to_km` of the track that may get work."""
        self._railway, self._extents = railway, extents

    @cached_property
    def problem(self) -> Problem:
        """A programme with a short work in the middle of each line, which shows its windows."""
        middles = self._extents.assign(km=(self._extents["from_km"] + self._extents["to_km"]) / 2)
        probes = middles[["line", "km"]].assign(id=np.arange(len(middles)), kind="probe", hours=0)
        tables = {
            "works": Source("the tables' lines", to_csv(probes)),
            "pins": None,
            PREVIOUS: None,
        }
        problem: Problem = self._railway.request(PROGRAMME, tables).read()[1]  # type: ignore[assignment]
        return problem

    def km_by_night(self, kind: str) -> Floats:
        """[night]: what all machines of that kind work, in the window that a usual line has."""
        problem, machines = self.problem, self.problem.machines
        minutes = np.maximum(problem.windows.closes - problem.windows.opens, 0)
        of_lines = minutes[problem.windows.profile[problem.touches["section"]]]
        usual_hours = (
            np.median(of_lines, axis=0) / 60 if len(of_lines) else np.zeros(len(problem.nights))
        )
        hours = (
            np.minimum(usual_hours, machines["shift_hours"].to_numpy()[:, None]) * problem.roster
        )
        is_able = able_for([kind_key(kind)], machines)[0]
        return np.asarray(_USEFUL_SHARE * (machines["work_kmh"].to_numpy() * is_able) @ hours)

    def km_in(self, kind: str, days: float) -> float | None:
        """What the machines of that kind work in so many days, on average, or None if nothing."""
        km = self.km_by_night(kind)
        return round(float(km.mean()) * days, 1) or None
