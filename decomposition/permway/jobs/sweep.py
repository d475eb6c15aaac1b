"""A sweep: the same request for every combination of some settings, and the runs compared."""

import datetime
import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from permway import catalog
from permway.core.result import SUMMARY, summary_file
from permway.core.settings import Settings
from permway.core.summary import Summary
from permway.core.typed import READING_SETTINGS
from permway.errors import Fault, InputError, refuse
from permway.execution.lazy import deferred
from permway.jobs.request import Request
from permway.jobs.sweep_summary import TABLE, as_table, compared
from permway.tables.writer import to_csv

MOST_RUNS = 1_000
MOST_CHARTED_RUNS = 25  # a report with charts takes 5 MB

_NOT_SWEPT = {*READING_SETTINGS, "name"} - {"day_first"}

Sweep = Mapping[str, Sequence[Any]]
_OF_SWEEP = deferred("permway.report.files:of_sweep")


def runs(request: Request, sweep: Sweep) -> list[Request]:
    """Every combination, the last setting changing fastest."""
    charted = math.prod(map(len, sweep.values())) <= MOST_CHARTED_RUNS
    choices = (
        dict(zip(sweep, values, strict=True)) for values in itertools.product(*sweep.values())
    )
    return [
        replace(request, charted=charted, settings={**request.settings, **own}) for own in choices
    ]


def validate(request: Request, sweep: object) -> None:
    """Raise what is wrong before any run starts."""
    remedy = 'Give each setting a list of values, as in {"gap": [0, 0.01]}.'
    if not isinstance(sweep, Mapping) or not sweep:
        raise InputError(Fault("is not an object of lists", remedy, setting="sweep"))
    for name, values in sweep.items():
        if not isinstance(values, list) or not values:
            raise InputError(Fault(f"has no list of values for {name}", remedy, setting="sweep"))
        if name.partition(".")[0] in _NOT_SWEPT:
            raise InputError(Fault("cannot be swept", "Set it once.", setting=name))
    if (count := math.prod(map(len, sweep.values()))) > MOST_RUNS:
        message = f"has {count:,} runs, over the limit of {MOST_RUNS:,}"
        raise InputError(Fault(message, "Sweep fewer values.", setting="sweep"))
    faults, settings = list[Fault](), list[Settings]()
    for run in runs(request, sweep):
        try:
            settings.append(run.read_settings())
        except InputError as error:
            faults += error.errors
    refuse(faults)
    # Preparing every run would take too long. What can go wrong does so at a setting's extremes.
    sheets, _ = runs(request, sweep)[0].read()
    extremes = set()
    for name in sweep:
        values = (
            getattr(run, name) if hasattr(run, name) else run.as_used()[name] for run in settings
        )
        ordered = [(value, number) for number, value in enumerate(values)]
        ordered = [pair for pair in ordered if isinstance(pair[0], int | float | datetime.date)]
        extremes |= {extreme(ordered)[1] for extreme in (min, max) if ordered}
    for number in sorted(extremes - {0}):
        request.planner.prepare(sheets, settings[number])


def merge(sweep: Sweep, summaries: Sequence[Summary]) -> dict[str, bytes]:
    """The files at the top of a sweep's folder. Run n's own are in the subfolder n."""
    merged = compared(list(sweep), summaries)
    table = as_table(merged)
    shown = _OF_SWEEP(catalog.find(merged.process), table, merged)
    return {SUMMARY: summary_file(merged.as_dict()), TABLE: to_csv(table), **shown}
