"""Each level of the grinding planner beside the paper's method, and whole closed loops."""

import time

import numpy as np
import pandas as pd

from benchmarks.memory import command
from permway.grinding import closed_loop, clusters, example
from permway.grinding.decide import decide
from permway.grinding.path import Machine
from permway.grinding.sections import MM_PER_KM
from permway.grinding.settings import GrindingSettings
from permway.search.clock import Clock
from permway.search.executor import Executor
from tests.support.grinding import START, TABLE_4, appendix_c2, case, plan


def timed(function, *arguments):
    started = time.perf_counter()
    return function(*arguments), time.perf_counter() - started


def against_pattern_search(data):
    """Both decide each month of one closed loop, from the same state."""
    for prediction in ("paper", "squats"):
        months = []

        def both(outlook, rails, settings, month, executor, until, months=months):
            rival = settings.model_copy(update={"method": "pattern_search"})
            exact, seconds = timed(decide, outlook, rails, settings, month, Executor(), 1)
            found, slow = timed(decide, outlook, rails, rival, month, Executor(), 1)
            if settings.policy == "chance" and settings.months == 60:
                ours, theirs = (tuple(d.scores.sum(axis=0).round(6)) for d in (exact, found))
                months.append((seconds, slow, theirs == ours, theirs < ours))
            return exact

        closed_loop.decide = both
        try:
            plan(
                **case(data.parent / "cases"),
                months=60,
                prediction=prediction,
                growth_sequence=TABLE_4[0],
            )
        finally:
            closed_loop.decide = decide
        seconds, slow, same, better = np.mean(months, axis=0)
        yield {
            "Prediction": prediction,
            "Pattern search, ms a month": f"{1000 * slow:.0f}",
            "`auto`, ms": f"{1000 * seconds:.2f}",
            "Ratio": f"{slow / seconds:.0f}",
            "Months at the optimum": f"{same:.0%}",
            "Months below it": f"{better:.0%}",
        }


def against_appendix_c2(data):
    """One slot on the first squats of the paper-like line."""
    squats = pd.read_csv(data.parent / "cases" / "grinding-squats.csv")
    machine = Machine.of(GrindingSettings())
    for km, hours in ((1.5, 1), (2.5, 1.5), (5, 2)):
        own = squats[squats["km"] < km].sort_values("km")
        at_km, length_mm = own["km"].to_numpy(), own["length_mm"].to_numpy(float, copy=True)
        runs, at_mm = np.array([[0.0, km * MM_PER_KM]]), (at_km * MM_PER_KM).round()
        tariff = np.zeros(round(60 * hours) + 1)
        inputs = runs, at_mm, np.zeros(len(own), int), length_mm, machine, 1, tariff
        clusters.best(*inputs)
        (_, cover, proven), seconds = timed(clusters.best, *inputs)
        clock = Clock(time.time() + 300)
        (theirs, solved), slow = timed(appendix_c2, at_km, length_mm, 0, km, hours, clock)
        assert proven
        yield {
            "Marked km": km,
            "Squats": len(own),
            "Hours of work": hours,
            "HiGHS, s": f"{slow:.2f}{'' if solved else ', unproven'}",
            "Recursion, ms": f"{1000 * seconds:.1f}",
            "Ratio": f"{slow / seconds:,.0f}",
            "HiGHS's cover, mm": f"{theirs:,.1f}",
            "Ours": f"{cover:,.1f}",
        }


def closed_loops(data):
    """The whole command, with the three other policies."""
    plan(**case(data.parent / "cases"))  # so that nothing is compiled on the clock
    short = {name: pd.read_csv(path) for name, path in case(data.parent / "cases").items()}
    long = dict(zip(short, example.line("L", 250, np.random.default_rng(0)), strict=True))
    for line, tables, months, joint in (
        ("25 km", short, 60, "false"),
        ("250 km, 4,500 squats", long, 12, "false"),
        ("250 km, 4,500 squats", long, 12, "true"),
    ):
        settings = {"start": START, "months": months, "joint": joint}
        summary, seconds, megabytes = command("plan grinding", tables, settings)
        yield {
            "Line": line,
            "Months": months,
            "`joint`": joint,
            "Whole command, s": f"{seconds:.1f}",
            "Search, s": f"{summary['seconds']:.2f}",
            "Peak, all processes": f"{megabytes:,.0f} MB",
            "Cost": f"{summary['cost']:,.0f}",
            "Work cost": f"{summary['figures']['work_cost']:,.0f}",
        }


def table_1(data):
    """For each policy its cost, and in brackets how far it passes the limit."""
    for prediction in ("paper", "squats"):
        for run, sequence in enumerate(TABLE_4, 1):
            settings = {"months": 60, "prediction": prediction, "growth_sequence": sequence}
            rows = plan(**case(data.parent / "cases"), **settings).tables["policies"]
            yield {"Prediction": prediction, "Run": run} | {
                f"`{policy}`": f"{cost:,.0f}" + (f" ({worst / 40 - 1:.1%})" if worst > 40 else "")
                for policy, cost, worst in rows[["policy", "cost", "worst_mm"]].to_numpy()
            }
