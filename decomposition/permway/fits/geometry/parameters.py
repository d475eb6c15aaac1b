"""Several parameters of one track, such as level and alignment. Each is fitted by itself.

A tamping is common to them all. So the leading parameter is fitted first, and the tampings that it
shows count as recorded for the others.
"""

import datetime
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from permway.execution.executor import Executor
from permway.fits.geometry.estimate.effort import Effort
from permway.fits.geometry.law import is_clearly_linear, with_law
from permway.fits.geometry.readings import Inspections, Records, as_dates
from permway.fits.geometry.recorded import IS_SEEN, place
from permway.fits.geometry.solve import Solution, solve_one
from permway.railway.stretches import STRETCH

_WRONG_LAW = (
    "The readings fit linear growth clearly better than exponential growth. This fit then has bad "
    "track decay too fast, and freshly tamped track too slowly. Set growth=linear, or growth=auto."
)
_PLACE = [column.name for column in STRETCH]


class Fitted(NamedTuple):
    records: Records  # With the tampings that the leading parameter showed.
    solution: Solution


def solve(inspections: Inspections, executor: Executor) -> list[Fitted]:
    fitted = solve_within(inspections, Effort(executor.expired), executor)
    settings = inspections.settings
    is_default = "growth" not in settings.model_fields_set and settings.growth == "exponential"
    if is_default and not executor.clock().expired():
        with executor.stage("baselines", "Trying the other law of growth"):
            executor.warnings.update([_WRONG_LAW] * is_clearly_linear(fitted[0].records))
    return fitted


def solve_within(inspections: Inspections, effort: Effort, executor: Executor) -> list[Fitted]:
    """The same number of steps always gives the same solution."""
    leading, *others = inspections.parameters
    leading = with_law(leading)
    others = [replace(own, settings=leading.settings) for own in others]
    fitted = [Fitted(leading, solve_one(leading, effort, executor))]
    for records in (_with_seen(own, fitted[0], inspections.tampings) for own in others):
        fitted.append(Fitted(records, solve_one(records, effort, executor)))
    return fitted


def _with_seen(records: Records, leading: Fitted, given: pd.DataFrame | None) -> Records:
    """The records, with the tampings that the leading parameter shows and no table has."""
    found, places = leading.solution.tampings, leading.records.segments[_PLACE]
    seen = places.take(found.segment[~found.recorded])
    seen = seen.assign(date=as_dates(found.day[~found.recorded]), **{IS_SEEN: True})
    rows = seen if given is None else pd.concat([given.assign(**{IS_SEEN: False}), seen])
    as_of = records.settings.as_of or datetime.date.min
    placed = place(rows.reset_index(drop=True), records.segments, records.readings, as_of)
    # A drop that the leading parameter would have shown, and does not, is no sure tamping.
    read_to = places.assign(day=leading.records.last_days)
    read_to = records.segments[_PLACE].merge(read_to, how="left", on=_PLACE)
    is_watched = np.asarray(read_to["day"].to_numpy(float) >= records.last_days)
    return replace(
        records,
        readings=placed.readings,
        between=placed.between,
        since=placed.since,
        is_watched=records.is_watched | is_watched,
    )
