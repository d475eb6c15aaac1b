"""From the runs' readings to the result's tables."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from permway.core.planner import Plan
from permway.fits.levels import sentences
from permway.fits.levels.inputs import ALIGNMENT, LEVEL, QUANTITIES
from permway.fits.levels.outputs import OUTPUTS
from permway.fits.levels.piece import Reading
from permway.fits.levels.runs import Run, Survey
from permway.fits.levels.solve import Solution
from permway.railway.own_units import with_twins
from permway.railway.places import in_own_unit
from permway.tables.parsing.positions import METRES_PER_KM
from permway.tables.schema import Column, Table

ORDER = ("line", "track", "date", "from_km", "km", "quantity", "type", "cause", "signal")
_DIGITS = {"km": 6, "mm": 6, "step_m": 4}  # By the end of a column's name.
_OTHER_DIGITS = 3
_SHOWN_TRACKS, _SHOWN_RUNS = 25, 6
_DEFECT_TYPES = {LEVEL: "surface", ALIGNMENT: "alignment"}
_DTYPES = {"text": "str", "date": "datetime64[s]", "whole": "int64", "yes/no": "bool"}
_IN_KM = {"at_m": "km", "from_m": "from_km", "to_m": "to_km"}


def digits(column: Column) -> int:
    return next((n for end, n in _DIGITS.items() if column.name.endswith(end)), _OTHER_DIGITS)


def tabulate(survey: Survey, solution: Solution) -> Plan:
    read = [
        pair
        for track, readings in zip(survey.tracks, solution, strict=True)
        for pair in zip(track.runs, readings, strict=True)
    ]
    parts: dict[str, list[pd.DataFrame]] = {table.name: [] for table in OUTPUTS}
    for run, reading in read:
        for name, rows in _rows(run, reading):
            parts[name] += [_of(run, rows)] if len(rows) else []
    parts["traces"] = list(_traces(survey, solution))
    if not any(ALIGNMENT in run.channels for run, _ in read):
        del parts["alignment"]
    if not any(map(survey.settings.limit_mm, QUANTITIES)):
        del parts["defects"]
    tables = {
        own.name: _table(own, parts[own.name], survey) for own in OUTPUTS if own.name in parts
    }
    figures = sentences.figures(tables)
    plan = Plan(
        tables,
        "partial" if sentences.is_partial(tables) else "feasible",
        None,
        {},
        figures,
        sentences.message(tables, figures),
        list(sentences.warnings(survey.settings, read, tables)),
    )
    survey.made[:] = [replace(plan, tables={n: t.copy(deep=False) for n, t in tables.items()})]
    return plan


def _of(run: Run, rows: pd.DataFrame) -> pd.DataFrame:
    return rows.assign(line=run.line, track=run.track, date=run.date)


def _rows(run: Run, reading: Reading) -> Iterator[tuple[str, pd.DataFrame]]:
    """The run's rows, each under its table's name."""
    for quantity, rows in reading.segments.items():
        yield "measurements" if quantity == LEVEL else "alignment", rows.assign(parameter=quantity)
        yield "quality", rows.assign(quantity=quantity)
    for quantity, rows in reading.peaks.items():
        yield "defects", rows.assign(type=_DEFECT_TYPES[quantity], tag="red")
    for signal, (cause, spans_m, size_mm) in reading.flaws:
        if len(spans_m):
            rows = pd.DataFrame(spans_m, columns=["from_m", "to_m"])
            yield "exceptions", rows.assign(cause=str(cause), signal=signal, size_mm=size_mm)
    offsets = reading.offsets
    from_m, to_m = offsets.corrected(np.array(run.ends_m))
    row = {"from_m": from_m, "to_m": to_m, "use": str(reading.use), "samples": run.samples}
    row |= {
        "step_m": reading.step_m,
        "segments": max(map(len, reading.segments.values()), default=0),
    }
    if len(offsets.at_m):
        row |= {"least_offset_m": offsets.offset_m.min(), "most_offset_m": offsets.offset_m.max()}
        row |= {"correlation": np.median(offsets.correlation)}
    yield "runs", pd.DataFrame([row])


def _traces(survey: Survey, solution: Solution) -> Iterator[pd.DataFrame]:
    """Of the roughest tracks, the reference and the newest runs."""
    tracks = []
    for track, readings in zip(survey.tracks, solution, strict=True):
        shown = [
            _of(run, own.shown).assign(quantity=track.matched_by)
            for run, own in zip(track.runs, readings, strict=True)
            if own.shown is not None and len(own.shown)
        ]
        tracks += [shown[:1] + shown[1:][1 - _SHOWN_RUNS :]] if shown else []
    tracks.sort(key=lambda shown: -round(shown[0]["value_mm"].std(ddof=0), _OTHER_DIGITS))
    return (rows for shown in tracks[:_SHOWN_TRACKS] for rows in shown)


def _table(table: Table, parts: list[pd.DataFrame], survey: Survey) -> pd.DataFrame:
    """The declared columns, rounded and in order, and again in the user's own units."""
    rows = pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()
    rows = rows.assign(**{km: rows[m] / METRES_PER_KM for m, km in _IN_KM.items() if m in rows})
    rows = rows.reindex(columns=[column.name for column in table.columns])
    rows = rows.astype({own.name: _DTYPES.get(own.kind, "float64") for own in table.columns})
    rows = rows.round({own.name: digits(own) for own in table.columns if own.kind not in _DTYPES})
    rows = rows.sort_values([name for name in ORDER if name in rows], ignore_index=True)
    if survey.own_position and "km" in rows:
        ends = pd.DataFrame({"from_km": rows["km"], "to_km": rows["km"]})
        rows[survey.own_position] = next(iter(in_own_unit(ends, survey.own_position).values()))
    elif survey.own_position:
        rows = rows.assign(**in_own_unit(rows, survey.own_position))
    units = {(word, "mm"): survey.own_unit or "" for word in ("sd", "amplitude", "size")}
    return with_twins(table, rows, units)
