"""Reading a bulk table, such as a measuring car's samples, one file at a time."""

from collections.abc import Sequence
from dataclasses import replace

import pyarrow as pa

from permway.core.settings import Settings
from permway.errors import Fault, InputError, refuse
from permway.jobs.placing import Placed
from permway.railway import long_kilometres
from permway.tables import packs
from permway.tables.chainage import Chainage
from permway.tables.files import delimited
from permway.tables.files.workbooks import sheets
from permway.tables.reader import read_blocks, read_parts
from permway.tables.reading.joining import joined
from permway.tables.schema import Table
from permway.tables.sheet import Sheet


def read(file: Placed) -> list[Sheet]:
    """The file's sheets, with their rows in packs. A large text is never one frame either."""
    file = replace(file, source=file.source.loaded())
    found = _in_blocks(file) or [
        _packed(file, sheet) for sheet in read_parts(file.table, file.source, file.hints)
    ]
    pa.default_memory_pool().release_unused()  # Arrow would hold on to a file's worth.
    return found


def _in_blocks(file: Placed) -> list[Sheet]:
    """One sheet, or none if the file must be read whole."""
    if len(file.source.content) <= delimited.BLOCK_BYTES or sheets.is_workbook(file.source):
        return []
    blocks = list[Sheet]()
    for block in read_blocks(file.table, file.source, file.hints):
        # Blocks that were understood in different ways are not to be trusted.
        if block is None or (blocks and block.headers != blocks[0].headers):
            return []
        blocks.append(_packed(file, block))
    return [
        replace(
            blocks[0],
            packs=[pack for block in blocks for pack in block.packs],
            warnings=list(dict.fromkeys(text for block in blocks for text in block.warnings)),
            notices=[text for block in blocks for text in block.notices],
        )
    ]


def _packed(file: Placed, sheet: Sheet) -> Sheet:
    lines, given = set(sheet.frame["line"].unique()), file.hints.chainage.lengths_m
    long_kilometres.apply([sheet], Chainage({line: given[line] for line in lines & {*given}}))
    found = list(packs.packs_of(file.table, sheet.frame))
    return replace(sheet, frame=sheet.frame.take([]), packs=found)


def as_kept(file: Placed) -> Sheet:
    """The table as a result keeps it, where its positions are running distances already."""
    return Sheet(file.source.name, packs=packs.from_parquet(file.table, file.source.loaded()))


def assembled(
    table: Table, files: Sequence[tuple[Placed, list[Sheet]]], settings: Settings
) -> tuple[dict[str, Sheet], Settings]:
    assert table.bulk
    parts = [part for _, own in files for part in own]
    sheet = replace(joined(table, parts), packs=[pack for part in parts for pack in part.packs])
    sheet.notices = list(dict.fromkeys(sheet.notices))
    if sum(pack.rows for pack in sheet.packs) > (most := table.bulk.most_rows_in_all):
        message = f"are together over the limit of {most:,} rows"
        raise InputError(Fault(message, "Take fewer lines at a time.", sheet.file))
    lines = {pack.key["line"] for pack in sheet.packs}
    remedy = "Check its spelling."
    refuse(
        Fault("is no line of the tables", remedy, value=line, setting="kilometre_ends")
        for line in sorted(Chainage.of(settings.kilometre_ends).lengths_m.keys() - lines)
    )
    return {table.name: sheet}, settings
