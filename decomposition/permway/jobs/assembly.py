"""From the files as they were read to one sheet for each table."""

from collections.abc import Iterator, Sequence

from permway.core.settings import Settings
from permway.errors import listing
from permway.jobs.placing import Placed
from permway.railway import layers, long_kilometres, rails
from permway.railway.layers import LAYER
from permway.railway.places import on_their_posts
from permway.railway.stretches import drop_rows_of_no_length
from permway.tables.chainage import Chainage
from permway.tables.parsing import names
from permway.tables.reading.joining import joined
from permway.tables.schema import Table
from permway.tables.sheet import Sheet

_MOST_NAMES_TOLD = 5


def assembled(
    first: Table, read: Sequence[tuple[Placed, list[Sheet]]], settings: Settings
) -> tuple[dict[str, Sheet], Settings]:
    """The sheets by table, and the settings with the long kilometres that the sheets show."""
    is_verbatim = read[0][0].hints.verbatim
    tables = {file.table.name: file.table for file, _ in read if file.table.name != LAYER}
    sheets = {
        name: joined(table, [part for file, own in read if file.table is table for part in own])
        for name, table in tables.items()
    }
    laid = [joined(file.table, own) for file, own in read if file.table.name == LAYER]
    base, *rest = every = [*sheets.values(), *laid]
    for sheet in rest:
        _name_lines_as(base, sheet)
    chainage = Chainage.of(settings.kilometre_ends)
    if not is_verbatim:
        for part in (part for _, own in read for part in own):
            chainage = chainage.with_lines_of(part.chainage)
        chainage = long_kilometres.apply(every, chainage)
        if first.cut_by_layers:
            drop_rows_of_no_length(base)
    rails.as_track(first, base)
    if laid:
        laid = rails.paired(layers.tables(first)[1], laid)
        for sheet in laid:
            rails.as_track(first, sheet, is_layer=True)
        sheets[first.name] = base = layers.lay(first, base, laid, settings)
    base.frame = on_their_posts(base.frame, chainage)
    base.warnings[:0] = _placements([file for file, _ in read])
    base.notices += [
        f"{file.source.name} is taken as the table {file.table.name} only because it has "
        f"stretches. If that is right, say so with files.{file.source.name}.table="
        f"{file.table.name}. If not, leave it out, or name its columns."
        for file, _ in read
        if file.is_placed_by_positions_alone
    ]
    base.warnings += overridden_settings(first, base, settings)
    if chainage:
        settings = settings.model_copy(update={"kilometre_ends": chainage.ends()})
    return sheets, settings


def _placements(files: Sequence[Placed]) -> list[str]:
    guessed = [f"{file.source.name} as {file.table.name}" for file in files if file.is_guessed]
    if len({file.table.name for file in files}) == 1 or not guessed:
        return []
    return [f"The files are placed by their names and headers: {listing(guessed, 30)}."]


def overridden_settings(table: Table, sheet: Sheet, settings: Settings) -> Iterator[str]:
    """Warn of each setting that was given, where a column takes its place."""
    for column in table.columns:
        if column.overrides not in settings.model_fields_set or column.name not in sheet.headers:
            continue
        filled = sheet.frame[column.name].notna()
        files = listing(sheet.origins_of(sheet.frame.index[filled], column.name)["file"].unique())
        source = f"the column {column.name} of {files} overrides"
        if filled.all():
            yield f"The setting {column.overrides} has no effect: {source} it on every row."
        elif filled.any():
            rows = f"{filled.sum():,} of {len(filled):,} rows"
            yield f"On {rows}, {source} the setting {column.overrides}."


def _name_lines_as(first: Sheet, sheet: Sheet) -> None:
    """Rename the sheet's lines and tracks as the first table spells them, where that is clear.

    A spreadsheet makes 7 of 007, so two files may spell one line in two ways.
    """
    for column in ("line", "track"):
        if column not in first.headers or column not in sheet.headers:
            continue
        known, spelled = set(first.frame[column].unique()), dict[str, list[str]]()
        for name in known:
            spelled.setdefault(names.code(name), []).append(name)
        others = sorted(set(sheet.frame[column].unique()) - known)
        same = {
            name: own[0] for name in others if len(own := spelled.get(names.code(name), [])) == 1
        }
        if same:
            sheet.frame = sheet.frame.assign(**{column: sheet.frame[column].replace(same)})
            pairs = listing((f"{name} as {own}" for name, own in same.items()), _MOST_NAMES_TOLD)
            sheet.warnings.append(
                f"{sheet.file}: to match {first.file}, the {column} is read so: {pairs}."
            )
