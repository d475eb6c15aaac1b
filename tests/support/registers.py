"""Small files of a railway, and reading them as a job does."""

import io

import openpyxl

from permway import catalog
from permway.jobs.request import Request
from permway.tables.sheet import warnings_of
from permway.tables.sources import Source

SEGMENTS = "line,from_km,to_km,sd_mm,growth_mm_per_day"
SECTIONS = "line,from_km,to_km,traffic_mgt,rail_year,sleeper_year,ballast_year,sleeper_type"


def source(name, content):
    return Source(name, content.encode() if isinstance(content, str) else content)


def request(process, files, settings=None):
    """`files` is the first table, or a dict of files by their names that are to be placed."""
    if isinstance(files, dict):
        parts = [("file", source(name, content)) for name, content in files.items()]
    else:
        parts = [(catalog.find(process).tables[0].name, source("in", files))]
    return Request.of(process, parts, settings or {})


def tables(process, files, settings=None):
    """Each table as it is understood, and all warnings as one text."""
    sheets, _ = request(process, files, settings).read_tables()
    return {name: sheet.understood() for name, sheet in sheets.items()}, "\n".join(
        warnings_of(sheets)
    )


def first(process, files, settings=None):
    found, warnings = tables(process, files, settings)
    return next(iter(found.values())), warnings


def workbook(change=None, **sheets):
    """`change` is given the first sheet, before the workbook is saved."""
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row.split(",") if isinstance(row, str) else row)
    if change:
        change(book.worksheets[0])
    book.save(content := io.BytesIO())
    return content.getvalue()
