"""permway inspect."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from permway import catalog
from permway.errors import counted, listing
from permway_api.cli.output import BAD_INPUT, columns, say, wrapped
from permway_api.cli.plan import FILES_HELP, PROCESS_HELP, Layers, SettingsFile, Tables, Values

if TYPE_CHECKING:
    from permway.jobs.inspection import Understood

_MOST_LINES_LISTED = 40


def inspect(
    planner: Annotated[str, typer.Argument(metavar="PLANNER", help=PROCESS_HELP)],
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help=FILES_HELP)],
    table: Tables = None,
    layer: Layers = None,
    values: Values = None,
    settings: SettingsFile = None,
) -> None:
    """Show how each file is understood, without planning."""
    from permway.jobs import inspection
    from permway_api.cli import options

    is_only_a_fit = planner in catalog.FITS and planner not in catalog.PLANNERS
    process = catalog.find(catalog.FIT + planner if is_only_a_fit else planner)
    found = inspection.inspect(
        options.request(process.name, files, table or [], layer or [], values or [], settings)
    )
    for file in found.files:
        _show(file)
    for word, texts in (("Warning: ", found.warnings), ("Error: ", found.errors)):
        for text in texts:
            say(wrapped(str(text), word))
    if found.errors or any(file.errors for file in found.files):
        raise typer.Exit(BAD_INPUT)
    say("The input can be used.")


def _show(file: "Understood") -> None:
    facts = [
        file.form,
        file.header_row and f"header in row {file.header_row}",
        file.rows is not None and counted(file.rows, "row"),
    ]
    told = "; ".join(fact for fact in facts if fact)
    say(f"{file.file} as {file.table}: {told}" if file.columns else f"{file.file} {told}".strip())
    rows = [
        [
            f"  {c.name}",
            " ".join((c.header or "(missing)").split()),
            "" if c.factor == 1 else f"converted: times {c.factor:.7g}",
        ]
        for c in file.columns
        if c.header or c.required
    ]
    if rows:
        say(columns([["  column", "header", ""], *rows]))
    if by_line := file.km_by_line:
        lengths = (f"{line or 'all'} {km:,.10g}" for line, km in by_line.items())
        lines = listing(lengths, _MOST_LINES_LISTED)
        say(wrapped(f"{lines}. In all {sum(by_line.values()):,.10g}.", "  km by line: "))
    for word, texts in (("  Warning: ", file.warnings), ("  Error: ", file.errors)):
        for text in texts:
            say(wrapped(str(text), word))
    say("")
