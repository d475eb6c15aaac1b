"""permway jobs: the jobs of a running service."""

from typing import TYPE_CHECKING, Annotated

import typer

from permway_api.cli.output import columns, save, say, show_summary
from permway_api.cli.plan import DEFAULT_OUT, Out

if TYPE_CHECKING:
    from permway_api.client import Client

app = typer.Typer(help="List, show, fetch, stop or delete a service's jobs.", no_args_is_help=True)

_LOCAL = "http://127.0.0.1:8000"
_UP_TO_SECONDS = slice(len("2027-01-04T12:00:00"))  # cuts the fraction and zone off an ISO time
Server = Annotated[str, typer.Option(envvar="PERMWAY_SERVER", metavar="URL", help="The service.")]
JobId = Annotated[str, typer.Argument(metavar="JOB")]


def _client(server: str) -> "Client":
    from permway_api.client import Client

    return Client(server)


@app.command("list")
def list_jobs(
    server: Server = _LOCAL,
    status: Annotated[list[str] | None, typer.Option(help="Only jobs with this status.")] = None,
    limit: Annotated[int, typer.Option(min=1, metavar="N", help="How many.")] = 50,
    name: Annotated[
        str | None, typer.Option(metavar="TEXT", help="Only jobs of this name.")
    ] = None,
    search: Annotated[
        str | None,
        typer.Option(metavar="WORDS", help="Parts of the name, the process or a file's name."),
    ] = None,
) -> None:
    """List the newest jobs."""
    rows = [
        [
            job["jobID"],
            job["processID"],
            job["status"],
            f"{job['progress']}%",
            job["created"][_UP_TO_SECONDS],
            job.get("name", ""),
        ]
        for job in _client(server).jobs(limit, status or [], name=name, search=search)
    ]
    say(columns([["job", "process", "status", "progress", "created (UTC)", "name"], *rows]))


@app.command()
def show(job: JobId, server: Server = _LOCAL) -> None:
    """Show a job's progress, or its summary."""
    from permway.core.summary import Summary

    client = _client(server)
    status = client.status(job)
    say(f"Job {status['jobID']} is {status['status']}, at {status['progress']}%.")
    if status["status"] == "successful":
        show_summary(Summary.model_validate(client.summary(job)))
    else:
        say(status["message"])


@app.command()
def fetch(job: JobId, out: Out = DEFAULT_OUT, server: Server = _LOCAL) -> None:
    """Save a finished job's result to a folder."""
    raise typer.Exit(save(_client(server).files(job), out))


@app.command()
def stop(job: JobId, server: Server = _LOCAL) -> None:
    """Finish a job now, with the best plan so far."""
    status = _client(server).stop(job)
    say("It had already ended." if "finished" in status else "It will finish with its best plan.")


@app.command()
def delete(job: JobId, server: Server = _LOCAL) -> None:
    """Cancel a job, or remove a finished one."""
    say(f"{_client(server).dismiss(job)['message']}.")
