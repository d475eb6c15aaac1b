"""permway serve, permway worker and permway demo."""

from pathlib import Path
from typing import Annotated

import typer

from permway import catalog
from permway.core import folder
from permway.core.result import REPORT, SUMMARY
from permway.errors import Fault, refuse
from permway.report import words
from permway_api.cli.output import save, say
from permway_api.cli.plan import WorkerCount
from permway_api.cli.tools import EXAMPLE_KM, example_tables
from permway_worker.config import ADDRESSES, Config, every_core, variable
from permway_worker.lifetime import shutdown_on_signals
from permway_worker.logs import log_to_stderr
from permway_worker.scratch import scratch_folder

DEFAULT_DATA, _DEMO_OUT = Path("permway-data"), Path("permway-demo")
Data = Annotated[Path, typer.Option(metavar="DIR", help="Holds the job database.")]


def serve(
    host: Annotated[
        str, typer.Option(metavar="H", help="A loopback address, or any once a token exists.")
    ] = "127.0.0.1",
    port: Annotated[
        int, typer.Option(min=0, max=65535, metavar="P", help="0: any free one.")
    ] = 8000,
    data: Data = DEFAULT_DATA,
    workers: WorkerCount = None,
) -> None:
    """Run the HTTP service, with its broker and workers."""
    config = Config.from_environment()
    log_to_stderr(config.log_format)
    with shutdown_on_signals() as shutdown:
        from permway_api.server import serving

        with serving(config, host, port, data, workers or every_core()) as url:
            say(f"permway is at {url} (the API's own docs: {url}/docs). Ctrl-C ends it.")
            shutdown.wait()


def worker(
    jobs: Annotated[
        int, typer.Option(min=1, metavar="N", help="Long jobs to run at once, beside quick ones.")
    ] = 4,
    host: Annotated[str, typer.Option(metavar="H", help="The address for --port.")] = "127.0.0.1",
    port: Annotated[
        int | None, typer.Option(min=1, max=65535, metavar="P", help="Serve /metrics here.")
    ] = None,
) -> None:
    """Run jobs for a cluster, which the PERMWAY_ variables name."""
    config = Config.from_environment()
    remedy = "A runner needs the database, broker and scheduler."
    refuse(
        Fault("is not set", remedy, setting=variable(name))
        for name in ADDRESSES
        if not getattr(config, name)
    )
    log_to_stderr(config.log_format)
    with shutdown_on_signals() as shutdown:
        from prometheus_client import start_http_server

        from permway_worker.worker import work

        if port:
            start_http_server(port, host)
        work(config, jobs, shutdown)


def demo(
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where the results go.")] = _DEMO_OUT,
    workers: WorkerCount = None,
) -> None:
    """Start the service and plan a whole generated railway over HTTP."""
    from permway.core.summary import Summary
    from permway.jobs.request import Request
    from permway.tables.sources import Source
    from permway_api.cli.running import on_server
    from permway_api.client import Client
    from permway_api.server import serving

    folder.ensure_writable(out, [])
    say("Starting the service. The first run also compiles its kernels.", error=True)
    whole = catalog.find(catalog.ALL)
    km = whole.example_km or EXAMPLE_KM
    with (
        scratch_folder() as data,
        serving(
            Config(log_format="none"), "127.0.0.1", 0, Path(data), workers or every_core()
        ) as url,
    ):
        say(f"{whole.question}, on a generated railway of {km:,} km")
        texts = example_tables(whole.name, km, 0)
        tables = {name: Source(f"{name}.csv", text) for name, text in texts.items()}
        files = on_server(Client(url), Request(whole.name, tables, {}), {})
    code = save(files, out)
    say(f"\n{out / REPORT}: {words.answer(Summary.parse(files[SUMMARY]))}")
    raise typer.Exit(code)
