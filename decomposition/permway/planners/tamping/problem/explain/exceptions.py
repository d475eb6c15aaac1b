"""The columns of exceptions.csv and deferred.csv, from the course of those readings."""

from typing import Any, NamedTuple

import numpy as np

from permway.arrays import Floats, Ints
from permway.planners.tamping.problem.explain import reasons
from permway.planners.tamping.problem.explain.tampings import of_readings
from permway.planners.tamping.problem.prepare import TampingProblem
from permway.railway.geometry.decay import SPARE_MM
from permway.railway.geometry.speed_limits import bands_of, parameters_of


class Courses(NamedTuple):
    """[exception, step + 1]: the condition under a plan."""

    planned_mm: Floats
    forecast_mm: Floats


def exception_columns(problem: TampingProblem, from_step: Ints, courses: Courses) -> dict[str, Any]:
    """For each of `reasons.exceptions_of`."""
    own, dates = reasons.exceptions_of(problem, from_step), problem.horizon.dates.to_numpy()
    limit_mm, margin_mm = problem.forecast.limit_mm[own], problem.risk.margin_mm[own]
    kept_mm, is_held = problem.reachable.decay.limit_mm[own], from_step[own] < len(dates)
    is_over = courses.planned_mm > (limit_mm - margin_mm)[:, None] + SPARE_MM
    return {
        "sd_mm": problem.forecast.sd_mm[own],
        "limit_mm": limit_mm,
        "over_from": dates[is_over.argmax(axis=1)],
        "highest_mm": courses.forecast_mm.max(axis=1),
        "planned_limit_mm": np.where(
            kept_mm == limit_mm - margin_mm, limit_mm, kept_mm + margin_mm
        ),
        "held_from_step": np.where(is_held, from_step[own], np.nan),
        "held_from": np.append(dates, np.datetime64("NaT"))[from_step[own]],
        "reason": np.array(reasons.of_exceptions(problem, from_step), object),
    } | of_readings(problem, own)


def deferred_columns(
    problem: TampingProblem, from_step: Ints, courses: Courses
) -> tuple[Ints, dict[str, Any]]:
    """The readings whose work is put off, and their columns."""
    own = reasons.exceptions_of(problem, from_step)
    waits = from_step[own] > problem.reachable.decay.from_step[own]
    columns = exception_columns(problem, from_step, courses)
    highest_mm = courses.planned_mm.max(axis=1) + problem.risk.margin_mm[own]
    found = {name: columns[name] for name in ("limit_mm", "over_from", "held_from", "highest_mm")}
    found["over_by_mm"] = highest_mm - problem.forecast.limit_mm[own]
    found["complies_at_kmh"] = _complying_speed_kmh(problem, own, highest_mm)
    found |= {"reason": columns["reason"]} | of_readings(problem, own)
    return own[waits], {name: np.asarray(values)[waits] for name, values in found.items()}


def _complying_speed_kmh(problem: TampingProblem, own: Ints, highest_mm: Floats) -> Floats:
    """The highest band below its speed whose limit each reading keeps, or NaN for none."""
    found_kmh, rows = np.full(len(own), np.nan), problem.readings.take(own)
    if problem.speed_limits is None:
        return found_kmh
    parameters, speed_kmh = (
        parameters_of(rows).to_numpy(),
        rows["speed_kmh"].fillna(np.inf).to_numpy(),
    )
    for parameter in set(parameters):
        for up_to_kmh, limit_mm in bands_of(problem.speed_limits, parameter)[
            ["up_to_kmh", "limit_mm"]
        ].to_numpy():
            complies = (highest_mm <= limit_mm + SPARE_MM) & (up_to_kmh < speed_kmh)
            found_kmh[complies & (parameters == parameter)] = up_to_kmh
    # A segment has one speed, so its most demanding parameter decides.
    lowest_kmh = np.full(len(problem.segments), np.inf)
    np.minimum.at(lowest_kmh, problem.segment_of[own], np.nan_to_num(found_kmh))
    return np.where(lowest_kmh > 0, lowest_kmh, np.nan)[problem.segment_of[own]]
