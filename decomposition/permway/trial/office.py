"""The planning office of one policy. It sees runs and its own records, and never the truth."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from permway.arrays import Flags, Floats
from permway.core.planner import AnyPlanner, Tables
from permway.core.settings import Settings
from permway.execution.clock import Clock
from permway.execution.executor import Executor, Within
from permway.fits.geometry.process import FIT, GeometrySettings
from permway.planners.tamping.planner import PLANNER as TAMPING
from permway.railway.geometry.segments import ERRORS
from permway.railway.geometry.speed_limits import parameters_of
from permway.railway.timeline import Timeline
from permway.tables.sheet import Sheet
from permway.trial.effort import GUESSED_SECONDS_A_CELL, Rationed
from permway.trial.inputs import AGE, LOWERED_AGE, PLAN
from permway.trial.prepare import PLACE, Trial, tamping_settings

_RECOVERY = ("recovery_slope", "recovery_offset_mm")
# The fit writes one growth, and the other is then blank.
_FITTED = ["sd_mm", "date", "growth_mm_per_day", "growth_rate_per_day", *(c.name for c in ERRORS)]
_DAY = pd.Timedelta(days=1)


class Files(NamedTuple):
    """What the office knows when it plans. Steps count from the trial's start."""

    step: int
    runs: dict[int, Floats]  # By step: what the run on the day before it read [reading].
    tamped: Flags  # [segment, step]: from the first step of the past to the last before `step`.


def fit(trial: Trial, files: Files, clock: Clock) -> pd.DataFrame:
    """The user's table of segments, with what the geometry fit makes of the files."""
    places = trial.segments.take(trial.segment_of).reset_index(drop=True)
    # To the fit a blank is the level, but to the planner the two are different parameters.
    named = parameters_of(trial.readings)
    places["parameter"] = named.replace("", "unnamed" if (named == "level").any() else "level")
    dates = trial.date_of(np.array(list(files.runs))) - _DAY
    runs = places.take(np.tile(np.arange(len(places)), len(dates))).reset_index(drop=True)
    runs = runs.assign(date=dates.repeat(len(places)), sd_mm=np.concatenate([*files.runs.values()]))
    tampings = rows_of(trial, files.tamped, -trial.past_steps)
    sheets = {"measurements": _sheet("runs", runs), "tampings": _sheet("tampings", tampings)}
    today = trial.date_of(files.step).date()
    settings = GeometrySettings.read({"growth": trial.settings.growth, "as_of": today})
    fitted = _run(FIT, sheets, settings, Within(clock))["segments"]
    # The fit has the same places in the same order, though it may move an end by a millimetre.
    segment = (fitted[PLACE] != fitted[PLACE].shift()).any(axis=1).cumsum() - 1
    fitted.index = pd.MultiIndex.from_arrays([segment, fitted["parameter"]])
    wanted = pd.MultiIndex.from_arrays([trial.segment_of, places["parameter"]])
    fitted = fitted.reindex(wanted).reset_index(drop=True)
    columns = {str(name): own for name, own in fitted.reindex(columns=_FITTED).items()}
    # Where tampings are too few to fit a recovery, the user's own stands.
    columns |= {n: fitted[n].fillna(trial.readings[n]) for n in _RECOVERY if n in fitted}
    return trial.readings.assign(**columns)


def plan(
    trial: Trial, policy: str, step: int, segments: pd.DataFrame, before: Flags | None, clock: Clock
) -> Flags:
    """[segment, step of the plan]: its tampings. `before` is what the last plan has yet to do."""
    settings = trial.settings
    timeline = Timeline(trial.date_of(step).date(), settings.steps, "days", settings.step_days)
    changes: dict[str, Any] = {"start": timeline.start}
    changes["replan_days"] = trial.plan_steps * settings.step_days
    if policy != PLAN:
        method = AGE if policy == LOWERED_AGE else policy
        changes |= {"method": method, "confidence": None, "change_cost": 0}
    if policy == LOWERED_AGE:
        segments = segments.assign(limit_mm=segments["limit_mm"] - settings.lowered_by_mm)
    sheets = {"segments": _sheet("segments", segments), **dict(_tables_for(trial, timeline, step))}
    if before is not None:
        sheets["previous"] = _sheet("previous", rows_of(trial, before, step))
    own, cells = tamping_settings(settings, **changes), len(segments) * settings.steps
    ration = settings.search_effort * GUESSED_SECONDS_A_CELL * cells
    executor = Rationed(clock, ration) if own.method == "auto" else Within(clock)
    rows = _run(TAMPING, sheets, own, executor)["tampings"]
    tamped, segment = np.zeros((len(trial.segments), settings.steps), bool), trial.segments_at(rows)
    assert (segment >= 0).all()
    tamped[segment, rows["step"].to_numpy(np.int64)] = True
    return tamped


def rows_of(trial: Trial, tamped: Flags, first_step: int) -> pd.DataFrame:
    """The tampings [segment, step from `first_step`] as a table."""
    segment, step = np.nonzero(tamped)
    places = trial.segments.take(segment).reset_index(drop=True)
    return places.assign(date=trial.date_of(first_step + step))


def _tables_for(trial: Trial, timeline: Timeline, step: int) -> Iterator[tuple[str, Sheet]]:
    """The user's tables, with only the rows that lie within this plan."""
    for name, sheet in trial.tables.items():
        rows = sheet.frame
        if name in ("periods", "pins"):
            by_date = trial.timeline.dates[0] + _DAY * timeline.length * rows["step"].astype(float)
            rows = rows.assign(date=rows["date"].fillna(by_date), step=np.nan)
            rows = rows[timeline.period_of(rows["date"]).between(0, timeline.periods - 1)]
        elif name == "budgets":
            years = Timeline(
                timeline.start, timeline.dates[-1].year - timeline.start.year + 1, "years"
            )
            rows = rows[rows["year"].isin(years.years[years.dates[:-1] <= timeline.dates[-2]])]
        # The segments already have their limits, and the runs show the work that was done.
        is_spent = name in ("limits", "done") or (name == "previous" and step > 0)
        if len(rows) and not is_spent:
            yield name, replace(sheet, frame=rows)


def _sheet(name: str, rows: pd.DataFrame) -> Sheet:
    rows = rows.astype({"date": "datetime64[s]"})
    return Sheet(name, rows, headers={str(column): str(column) for column in rows})


def _run(
    process: AnyPlanner, sheets: dict[str, Sheet], settings: Settings, executor: Executor
) -> Tables:
    problem = process.prepare(sheets, settings)
    return process.tabulate(problem, process.solve(problem, executor)).tables
