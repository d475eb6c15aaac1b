"""permway check and permway example."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from permway import catalog
from permway.core import folder
from permway_api.cli.output import BREAKS_A_RULE, say, wrapped
from permway_api.cli.plan import PROCESS_HELP

EXAMPLE_KM = 1_000
_MOST_RULES = 50


def check(result: Annotated[Path, typer.Argument(metavar="DIR")]) -> None:
    """Replay a result against its inputs, and say which rule it breaks."""
    from permway.jobs.checking import check_folder

    broken, taken_on_trust = check_folder(result)
    if not broken:
        say("The result keeps every rule that it claims to, and agrees with its summary.")
        say("A replay cannot prove these again:")
        say("\n".join(wrapped(what, "  - ") for what in taken_on_trust))
        return
    say("\n".join(broken[:_MOST_RULES]))
    if len(broken) > _MOST_RULES:
        say(f"And {len(broken) - _MOST_RULES} more.")
    raise typer.Exit(BREAKS_A_RULE)


def example_tables(planner: str, km: float, seed: int) -> dict[str, bytes]:
    from permway.tables.writer import to_csv

    return {name: to_csv(table) for name, table in catalog.find(planner).example(km, seed).items()}


def example(
    context: typer.Context,
    planner: Annotated[str, typer.Argument(metavar="PLANNER", help=PROCESS_HELP)],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where the tables go.")],
    km: Annotated[
        int,
        typer.Option(
            min=1,
            max=200_000,
            metavar="N",
            help="Its length. For all: 600. For fit-levels: 10. For trial: 20.",
        ),
    ] = EXAMPLE_KM,
    seed: Annotated[int, typer.Option(min=0, metavar="S", help="Draws another network.")] = 0,
) -> None:
    """Write a generated network to start from."""
    if (source := context.get_parameter_source("km")) and source.name == "DEFAULT":
        km = catalog.find(planner).example_km or km
    paths = {out / f"{name}.csv": text for name, text in example_tables(planner, km, seed).items()}
    changed = [p.name for p, text in paths.items() if not p.is_file() or p.read_bytes() != text]
    folder.ensure_writable(out, changed)
    out.mkdir(parents=True, exist_ok=True)
    for path, text in paths.items():
        path.write_bytes(text)
    first, *others = paths
    tables = [word for path in others for word in ("--table", f"{path.stem}={path}")]
    say(f"A generated network of {km:,} km is in {out}. To use it:")
    words = ["plan", planner] if planner in catalog.PLANNERS else planner.split("-")
    words = ["plan", planner, str(out)] if planner == catalog.ALL else [*words, str(first), *tables]
    say("  " + shlex.join(["permway", *words]))
