"""Layers: tables with their own km breaks, laid over a planner's first table."""

from collections.abc import Sequence
from dataclasses import replace

from permway.errors import Fault, InputError, listing, refuse
from permway.railway.layer_cuts import cut
from permway.railway.layer_values import spread
from permway.railway.overlay import TRACK_KEYS
from permway.railway.stretches import STRETCH, no_length
from permway.tables.headers.matching import missing
from permway.tables.schema import Column, Table
from permway.tables.sheet import Sheet

LAYER = "layer"


def _value_columns(first: Table) -> list[Column]:
    return [c for c in first.columns if c.kind != "position" and c.name not in TRACK_KEYS]


def takes_layers(first: Table) -> bool:
    has_positions = any(column.kind == "position" for column in first.columns)
    return has_positions and not (first.wide or first.bulk or first.keeps_other_columns)


def tables(first: Table) -> tuple[Table, Table]:
    """The first table as it may be when layers bring some of its columns, and a layer."""
    if not takes_layers(first):
        raise InputError(Fault(f"The table {first.name} takes no layers", "Leave them out."))
    loose = {column.name: replace(column, required=False) for column in _value_columns(first)}
    own = replace(first, columns=tuple(loose.get(column.name, column) for column in first.columns))
    return own, Table(
        LAYER, "Stretches with any of the first table's columns.", (*STRETCH, *loose.values())
    )


def lay(first: Table, base: Sheet, layers: Sequence[Sheet], settings: object) -> Sheet:
    """The first table with the layers' values. A later layer overrides all that came before."""
    columns = [
        c
        for c in _value_columns(first)
        if any(c.name in sheet.headers for sheet in (base, *layers))
    ]
    names = listing((column.name for column in _value_columns(first)), 30)
    absent = [c for c in _value_columns(first) if c.required and c not in columns]
    unknown = [c for c in absent if c.may_be_missing and any(o.may_be_missing for o in columns)]
    faults = [missing(c, base.file, base.header) for c in absent if c not in unknown]
    faults += [
        Fault("has none of the columns that a layer can bring", f"They are {names}.", sheet.file)
        for sheet in layers
        if not any(column.name in sheet.headers for column in columns)
    ]
    faults += [
        Fault(
            f"has the column {column.name}, but a layer holds for every row that it lies on",
            f"Put its values into {base.file}, or ignore the column.",
            sheet.file,
        )
        for sheet in layers
        for column in columns
        if column.is_key and column.name in sheet.headers and column.name in base.headers
    ]
    refuse(faults + (no_length(base) if first.cut_by_layers else []))
    sheet = replace(base, warnings=[w for own in (base, *layers) for w in own.warnings], origins={})
    sheet.notices = [notice for own in (base, *layers) for notice in own.notices]
    sheet.factors = {
        name: factor for own in (*layers, base) for name, factor in own.factors.items()
    }
    headers = {name: header for own in (*layers, base) for name, header in own.headers.items()}
    headers |= {column.name: column.name for column in unknown}
    sheet.headers = {c.name: headers[c.name] for c in first.columns if c.name in headers}
    if first.cut_by_layers:
        cut(sheet, base, layers, columns, alone=getattr(settings, "register_only", False))
    else:
        spread(sheet, base, layers, columns, settings)
    return sheet
