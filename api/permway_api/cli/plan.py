"""permway plan, permway fit and permway trial."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, NamedTuple

import typer

from permway import catalog
from permway.core import folder
from permway.errors import Fault, InputError
from permway_api.cli.output import save, say
from permway_worker.config import every_core

PLANNER_HELP = f"One of: {', '.join([catalog.ALL, *catalog.PLANNERS])}."
PROCESS_HELP = f"{PLANNER_HELP} Or fit-WHAT, or trial."
FILES_HELP = "Its first table. Of several files, each is taken as the table that it fits."
Out = Annotated[
    Path, typer.Option(metavar="DIR", help="The result's folder. An earlier result is replaced.")
]
WorkerCount = Annotated[
    int | None, typer.Option(min=1, max=1024, metavar="N", help="Processes. Default: every core.")
]
Tables = Annotated[
    list[str] | None, typer.Option(metavar="NAME=FILE", help="A file of one of its tables.")
]
Layers = Annotated[
    list[Path] | None, typer.Option(metavar="FILE", help="Stretches with some of FILE's columns.")
]
Values = Annotated[list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="A setting.")]
SettingsFile = Annotated[
    Path | None, typer.Option(metavar="FILE.toml", help="Settings, which --set overrides.")
]
Files = Annotated[list[Path] | None, typer.Argument(metavar="FILE...", help=FILES_HELP)]
Swept = Annotated[
    list[str] | None, typer.Option(metavar="KEY=A,B,C", help="Run for each of these values.")
]
Server = Annotated[str | None, typer.Option(metavar="URL", help="Run on this service.")]
DEFAULT_OUT = Path("permway-result")


class _Given(NamedTuple):
    """The options that say what is to be run, as they were typed."""

    files: list[Path]
    tables: list[str]
    layers: list[Path]
    values: list[str]
    settings: Path | None
    sweep: list[str]


class Kind(NamedTuple):
    """What differs between `permway plan` and `permway fit`, which take the same options."""

    command: str
    noun: str
    argument: str
    choices: str
    process: Callable[[str], str]  # turns the name that was typed into the catalog's
    help: str


PLAN = Kind(
    command="plan",
    noun="planner",
    argument="PLANNER",
    choices=PLANNER_HELP,
    process=str,
    help="Plan, and write the result to a folder. Ctrl-C once keeps the best plan so far.",
)
FIT = Kind(
    command="fit",
    noun="fit",
    argument="WHAT",
    choices=f"One of: {', '.join(catalog.FITS)}.",
    process=catalog.fit_process,
    help="Learn from your own records what a planner needs, and write it to a folder.",
)


def command(kind: Kind) -> Callable[..., None]:
    """The command's function. It handles --help itself, to describe the planner that is named."""

    def run(
        context: typer.Context,
        planner: Annotated[
            str | None, typer.Argument(metavar=kind.argument, help=kind.choices)
        ] = None,
        files: Files = None,
        table: Tables = None,
        layer: Layers = None,
        values: Values = None,
        settings: SettingsFile = None,
        sweep: Swept = None,
        out: Out = DEFAULT_OUT,
        workers: WorkerCount = None,
        server: Server = None,
        show_help: Annotated[
            bool,
            typer.Option("--help", help="Show this; after a name, its tables and settings too."),
        ] = False,
    ) -> None:
        if show_help:
            _show_help(context, kind.process(planner) if planner else None)
            return
        if planner is None or not files:
            remedy = f"Write permway {kind.command} {kind.argument} FILE. {kind.choices}"
            raise InputError(Fault(f"A {kind.noun} and a file are needed", remedy))
        given = _Given(files, table or [], layer or [], values or [], settings, sweep or [])
        _run(kind.process(planner), given, out, workers, server)

    return run


def trial(
    context: typer.Context,
    files: Files = None,
    table: Tables = None,
    layer: Layers = None,
    values: Values = None,
    settings: SettingsFile = None,
    sweep: Swept = None,
    out: Out = DEFAULT_OUT,
    workers: WorkerCount = None,
    server: Server = None,
    show_help: Annotated[
        bool, typer.Option("--help", help="Show this, with the tables and settings.")
    ] = False,
) -> None:
    """Try years of measuring, planning and tamping on a hidden true railway."""
    if show_help:
        _show_help(context, catalog.TRIAL)
        return
    if not files:
        remedy = (
            "Write permway trial FILE, with a table of segments. permway example trial has one."
        )
        raise InputError(Fault("A file is needed", remedy))
    given = _Given(files, table or [], layer or [], values or [], settings, sweep or [])
    _run(catalog.TRIAL, given, out, workers, server)


def _show_help(context: typer.Context, process: str | None) -> None:
    say(context.get_help())
    if process:
        from permway_api.cli.reference import describe

        say(describe(catalog.find(process)))


def _run(process: str, given: _Given, out: Path, workers: int | None, server: str | None) -> None:
    from permway.jobs.stages import file_names
    from permway_api.cli import options, running

    request = options.request(
        process, given.files, given.tables, given.layers, given.values, given.settings
    )
    swept = options.sweep(given.sweep)
    folder.ensure_writable(out, file_names(request, swept))  # before the search, not after it
    if server:
        from permway_api.client import Client

        result = running.on_server(Client(server), request, swept)
    else:
        result = running.on_this_machine(request, swept, workers or every_core())
    raise typer.Exit(save(result, out))
