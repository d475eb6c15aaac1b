"""Reading a result folder again."""

from pathlib import Path

from permway import catalog
from permway.core.folder import stays_inside
from permway.core.result import SUMMARY, Result
from permway.core.summary import Summary
from permway.errors import Fault, InputError, refuse
from permway.jobs import sweep_summary
from permway.tables.writer import from_csv


def read_summary(folder: Path) -> Summary:
    if not (folder / SUMMARY).is_file():
        remedy = "Name a folder that permway plan wrote."
        raise InputError(Fault(f"has no {SUMMARY}", remedy, str(folder)))
    return Summary.parse(content_of(folder / SUMMARY), str(folder / SUMMARY))


def load(folder: Path) -> Result:
    """The result with every file that its summary lists, as it was written. Nothing is checked."""
    summary = read_summary(folder)
    refuse(
        Fault(f"is listed in {SUMMARY}, but is not in the folder", "Put it back.", str(folder / n))
        for n in summary.files
        if not (stays_inside(n) and (folder / n).is_file())
    )
    return of_files(summary, {name: content_of(folder / name) for name in summary.files}, folder)


def of_files(summary: Summary, files: dict[str, bytes], folder: Path) -> Result:
    """`folder` only names the files in a fault."""
    declared = (sweep_summary.RUNS,) if summary.runs else catalog.find(summary.process).outputs
    tables = {
        table.name: from_csv(files[name], table, str(folder / name))
        for table in declared
        if (name := f"{table.name}.csv") in files
    }
    return Result(summary.as_dict(), tables, files, dict)


def content_of(path: Path) -> bytes:
    """A result may be larger than any input, so the limits of `sources.read_file` do not apply."""
    try:
        return path.read_bytes()
    except OSError as error:
        remedy = "Check the file's permissions."
        raise InputError(Fault(f"cannot be read: {error.strerror}", remedy, str(path))) from None
