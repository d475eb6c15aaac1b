"""Values that can be read, but look like a slip of the unit or of a spreadsheet."""

from collections.abc import Iterator

from permway.errors import counted
from permway.tables.schema import Table, header_key
from permway.tables.sheet import Sheet

_SAMPLE_ROWS = 20_000
_LONGEST_LINE_KM, _LONGEST_USUAL_ROW_KM = 10_000, 90


def about(table: Table, sheet: Sheet) -> Iterator[str]:
    frame, headers = sheet.frame, sheet.headers
    if frame.empty:
        return
    some = frame[:: len(frame) // _SAMPLE_ROWS + 1]
    for column in table.columns:
        if column.is_limit and column.overrides and column.name in headers:
            blank = frame.index[frame[column.name].isna()]
            if len(blank) and table.required:
                yield (
                    f"{sheet.file}, column {headers[column.name]}: it is blank in "
                    f"{counted(len(blank), 'row')} ({sheet.rows_in_words(blank, 5)}), where a "
                    f"layer or the setting {column.overrides} holds."
                )
        if not column.usual or column.name not in headers:
            continue
        most, doubt = column.usual
        if (middle := some[column.name].median()) > most:
            yield (
                f"{sheet.file}, column {headers[column.name]}: half the values are {middle:.3g} "
                f"or more. {doubt}"
            )
    in_km = [
        c.name for c in table.columns if c.kind == "position" and sheet.factors.get(c.name) == 1
    ]
    if not in_km or any(name in sheet.own_columns for name in in_km):
        return
    some = some[in_km].dropna()
    whole_hundreds = len(in_km) == 2 and len(some) > 1 and (some % 1 == 0).all(axis=None)
    long_rows = (
        whole_hundreds and (some[in_km[0]] - some[in_km[1]]).abs().median() > _LONGEST_USUAL_ROW_KM
    )
    if long_rows or (some.abs() > _LONGEST_LINE_KM).any(axis=None):
        yield (
            f"{sheet.file}, column {headers[in_km[0]]}: these kilometres look like metres. If "
            "they are, end the header in _m."
        )
    elif header_key(headers[in_km[0]]) in ("from", "to"):
        yield f"{sheet.file}: from and to name no unit, and are taken as km."
