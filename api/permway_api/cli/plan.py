"""permway plan."""

from pathlib import Path
from typing import Annotated

import typer

from permway import catalog, folder
from permway.errors import Fault, InputError
from permway_api.cli.output import save, say
from permway_worker.config import every_core

PLANNER_HELP = f"One of: {', '.join(catalog.PLANNERS)}."
Out = Annotated[
    Path, typer.Option(metavar="DIR", help="The result's folder. An earlier result is replaced.")
]
WorkerCount = Annotated[
    int | None, typer.Option(min=1, max=1024, metavar="N", help="Processes. Default: every core.")
]
DEFAULT_OUT = Path("permway-result")


def plan(
    context: typer.Context,
    planner: Annotated[str | None, typer.Argument(metavar="PLANNER", help=PLANNER_HELP)] = None,
    file: Annotated[Path | None, typer.Argument(metavar="FILE", help="Its first table.")] = None,
    table: Annotated[
        list[str] | None, typer.Option(metavar="NAME=FILE", help="Another of its tables.")
    ] = None,
    values: Annotated[
        list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="A setting.")
    ] = None,
    settings: Annotated[
        Path | None, typer.Option(metavar="FILE.toml", help="Settings, which --set overrides.")
    ] = None,
    sweep: Annotated[
        list[str] | None, typer.Option(metavar="KEY=A,B,C", help="Plan for each of these values.")
    ] = None,
    out: Out = DEFAULT_OUT,
    workers: WorkerCount = None,
    server: Annotated[str | None, typer.Option(metavar="URL", help="Plan on this service.")] = None,
    show_help: Annotated[
        bool, typer.Option("--help", help="Show this; after PLANNER, its tables and settings too.")
    ] = False,
) -> None:
    """Plan, and write the result to a folder. Ctrl-C once keeps the best plan so far."""
    if show_help:
        say(context.get_help())
        if planner:
            from permway_api.cli.reference import describe

            say(describe(catalog.find(planner)))
        return
    if planner is None or file is None:
        remedy = f"Write permway plan PLANNER FILE. PLANNER is {PLANNER_HELP.lower()}"
        raise InputError(Fault("A planner and a file are needed", remedy))

    from permway.job import file_names
    from permway_api.cli import options, running

    request = options.request(planner, file, table or [], values or [], settings)
    swept = options.sweep(sweep or [])
    folder.ensure_writable(out, file_names(request, swept))  # before the search, not after it
    if server:
        from permway_api.client import Client

        files = running.on_server(Client(server), request, swept)
    else:
        files = running.here(request, swept, workers or every_core())
    raise typer.Exit(save(files, out))
