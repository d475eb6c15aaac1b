"""permway plan and permway fit."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, NamedTuple

import typer

from permway import catalog
from permway.core import folder
from permway.errors import Fault, InputError
from permway_api.cli.output import save, say
from permway_worker.config import every_core

PLANNER_HELP = f"One of: {', '.join(catalog.PLANNERS)}."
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
DEFAULT_OUT = Path("permway-result")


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
        files: Annotated[
            list[Path] | None, typer.Argument(metavar="FILE...", help=FILES_HELP)
        ] = None,
        table: Tables = None,
        layer: Layers = None,
        values: Values = None,
        settings: SettingsFile = None,
        sweep: Annotated[
            list[str] | None,
            typer.Option(metavar="KEY=A,B,C", help="Run for each of these values."),
        ] = None,
        out: Out = DEFAULT_OUT,
        workers: WorkerCount = None,
        server: Annotated[
            str | None, typer.Option(metavar="URL", help="Run on this service.")
        ] = None,
        show_help: Annotated[
            bool,
            typer.Option("--help", help="Show this; after a name, its tables and settings too."),
        ] = False,
    ) -> None:
        if show_help:
            say(context.get_help())
            if planner:
                from permway_api.cli.reference import describe

                say(describe(catalog.find(kind.process(planner))))
            return
        if planner is None or not files:
            remedy = f"Write permway {kind.command} {kind.argument} FILE. {kind.choices}"
            raise InputError(Fault(f"A {kind.noun} and a file are needed", remedy))

        from permway.jobs.stages import file_names
        from permway_api.cli import options, running

        request = options.request(
            kind.process(planner), files, table or [], layer or [], values or [], settings
        )
        swept = options.sweep(sweep or [])
        folder.ensure_writable(out, file_names(request, swept))  # before the search, not after it
        if server:
            from permway_api.client import Client

            result = running.on_server(Client(server), request, swept)
        else:
            result = running.on_this_machine(request, swept, workers or every_core())
        raise typer.Exit(save(result, out))

    return run
