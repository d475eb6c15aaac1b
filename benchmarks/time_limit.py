"""How long each process goes on after its time limit or a stop, on large and awkward input."""

import threading
import time

from benchmarks import defects, grinding, levels, lifetimes, renewal, shifts, tamping
from benchmarks.table import Row
from permway import catalog
from permway.execution.executor import Executor
from permway.jobs.request import Request
from permway.tables.sources import from_python

WITH_LIMIT_CASES = {
    "tamping": tamping,
    "shifts": shifts,
    "defects": defects,
    "renewal": renewal,
    "grinding": grinding,
    "fit-levels": levels,
    "fit-lifetimes": lifetimes,
}
# The geometry of 18,000 km has nearly as many rows as a table may.
FITS_KM = {"fit-geometry": 18_000, "fit-defects": 27_000}
_SECONDS = 2


def overrun(process, tables, settings):
    """The most seconds that `solve` takes beyond a limit of 0, a limit of 2 s, or a stop at 2 s."""
    planner = catalog.find(process)
    sources = {name: from_python(name, rows) for name, rows in tables.items()}
    problem, found = Request(process, sources, settings).read()[1], []
    if planner.complete:
        planner.complete(problem)
    for limit, stop in ((0, 0), (_SECONDS, 0), (300, _SECONDS)):
        executor = Executor()
        executor.warm_up(planner.warm_up)
        timer, started = threading.Timer(stop, executor.stop), time.perf_counter()
        if stop:
            timer.start()
        with executor.time_limit(limit):
            planner.solve(problem, executor)
        timer.cancel()
        found.append(max(0.0, time.perf_counter() - started - (stop or limit)))
    return max(found)


def overruns(_):
    cases = {name: module.limit_cases() for name, module in WITH_LIMIT_CASES.items()}
    for name, km in FITS_KM.items():
        cases[name] = [(f"the example of {km:,} km", catalog.find(name).example(km, 0), {})]
    for process, own in cases.items():
        seconds = {words: overrun(process, tables, settings) for words, tables, settings in own}
        worst = max(seconds, key=seconds.get)
        among = f"the worst of {len(seconds)} inputs, " * (len(seconds) > 1)
        yield Row(
            f"`{process}` beyond its time limit or a stop: {among}{worst}",
            f"{seconds[worst]:.1f} s",
        )
