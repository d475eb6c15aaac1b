"""One result from the fits of all parameters."""

from dataclasses import replace

import pandas as pd

from permway.core.planner import Plan
from permway.fits.geometry.parameters import Fitted
from permway.fits.geometry.readings import Inspections, Records
from permway.fits.geometry.results.tables import tabulate_one

_COUNTS = ("segments", "tampings", "spikes")  # These figures are of all parameters together.
_ORDER = ("line", "track", "from_km")


def tabulate(inspections: Inspections, fitted: list[Fitted]) -> Plan:
    plans = {}
    for given, (records, solution) in zip(inspections.parameters, fitted, strict=True):
        plan = tabulate_one(records, solution)
        if records.between is not given.between:
            plan.tables["tampings"] = _as_given(plan.tables["tampings"], given)
        plans[records.parameter] = plan
    plan = plans[""] if "" in plans else _joined(plans)
    copies = {name: table.copy(deep=False) for name, table in plan.tables.items()}
    inspections.made[:] = [replace(plan, tables=copies)]
    return plan


def _as_given(tampings: pd.DataFrame, given: Records) -> pd.DataFrame:
    """One that only the leading parameter showed is not `recorded`."""
    keys = [*_ORDER, "date"]
    on_record = pd.MultiIndex.from_frame(given.recorded_rows()[keys])
    return tampings.assign(recorded=pd.MultiIndex.from_frame(tampings[keys]).isin(on_record))


def _joined(plans: dict[str, Plan]) -> Plan:
    """The leading parameter's figures keep their names, and the others' begin with their own."""
    leading, *_ = every = list(plans.values())
    tables = {name: _rows_of_all(name, plans) for name in leading.tables if name != "effort"}
    figures = leading.figures | {name: sum(own.figures[name] for own in every) for name in _COUNTS}
    for parameter, own in list(plans.items())[1:]:
        figures |= {f"{parameter}_{n}": v for n, v in own.figures.items() if n not in _COUNTS}
    return Plan(
        tables | {"effort": every[-1].tables["effort"]},
        "partial" if any(own.status == "partial" for own in every) else "feasible",
        None,
        {},
        figures,
        " ".join(f"{name.capitalize()}: {own.message}" for name, own in plans.items()),
        [f"{name.capitalize()}: {text}" for name, own in plans.items() for text in own.warnings],
    )


def _rows_of_all(table: str, plans: dict[str, Plan]) -> pd.DataFrame:
    """A place's rows stand together. A parameter with no fitted recovery has blanks for it."""
    parts = [own.tables[table].assign(parameter=name) for name, own in plans.items()]
    columns = max((list(part) for part in parts), key=len)
    rows = pd.concat([part for part in parts if len(part)] or parts[:1]).reindex(columns=columns)
    return rows.sort_values(list(_ORDER), kind="stable", ignore_index=True)
