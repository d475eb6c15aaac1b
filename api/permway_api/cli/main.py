"""The commands, and the exit code for each way that they can end."""

import atexit
import gc
import sys
import traceback

import typer

import permway
from permway.errors import InputError
from permway_api.cli import inspect, jobs, plan, service, tokens, tools
from permway_api.cli.output import BAD_INPUT, OUR_FAULT, say
from permway_api.errors import ServerError

# At Python's default of 700, garbage collection takes a fifth of the time to start.
_OBJECTS_BETWEEN_COLLECTIONS = 100_000

app = typer.Typer(
    help="Plans railway track maintenance for a whole network.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for kind in (plan.PLAN, plan.FIT):
    app.command(kind.command, help=kind.help, add_help_option=False)(plan.command(kind))
app.command(add_help_option=False)(plan.trial)
for command in (
    inspect.inspect,
    tools.check,
    tools.example,
    service.demo,
    service.serve,
    service.worker,
):
    app.command()(command)
app.add_typer(jobs.app, name="jobs")
app.add_typer(tokens.app, name="token")


@app.callback(invoke_without_command=True)
def _options(version: bool = typer.Option(False, "--version", help="Show the version.")) -> None:
    if version:
        say(f"permway {permway.__version__}")
        raise typer.Exit


def main() -> None:
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)  # skips the last collection, since the process is ending anyway
    try:
        app()
    except InputError as error:
        say(str(error), error=True)
        sys.exit(BAD_INPUT)
    except (ServerError, OSError) as error:
        say(str(error), error=True)
        sys.exit(OUR_FAULT)
    except Exception:
        traceback.print_exc()
        say("This is a fault in permway, not in your input.", error=True)
        sys.exit(OUR_FAULT)
