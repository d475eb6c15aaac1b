"""Each level of the grinding planner beside the paper's method, and whole closed loops."""

import time

import numpy as np
import pandas as pd

from benchmarks.memory import command
from benchmarks.table import Row, cost_and_gap, faster
from permway.execution.clock import Clock
from permway.execution.executor import Executor
from permway.planners.grinding import example
from permway.planners.grinding.inputs import GrindingSettings
from permway.planners.grinding.problem.sections import MM_PER_KM
from permway.planners.grinding.solve import closed_loop
from permway.planners.grinding.solve.decisions.decide import decide
from permway.planners.grinding.solve.work import clusters
from permway.planners.grinding.solve.work.marked_track import Machine, Targets
from tests.support.grinding import START, TABLE_4, appendix_c2, case, plan, squats_at


def timed(function, *arguments):
    started = time.perf_counter()
    return function(*arguments), time.perf_counter() - started


def against_pattern_search(data):
    """Both decide each month of one closed loop, from the same state."""
    for prediction in ("paper", "squats"):
        months = []

        def both(model, rails, settings, month, executor, start, months=months):
            rival = settings.model_copy(update={"method": "pattern_search"})
            exact, seconds = timed(decide, model, rails, settings, month, Executor())
            found, slow = timed(decide, model, rails, rival, month, Executor())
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
        yield Row(
            f"Grinding, deciding a month on 25 km, `prediction` {prediction}",
            f"{1000 * seconds:.2f} ms",
            f"pattern search from 100 starts: {1000 * slow:.0f} ms",
            faster(slow, seconds),
            f"the search meets the optimum in {same:.0%} of 60 months, beats it in {better:.0%}",
        )


def against_appendix_c2(data):
    """One slot on the first squats of the paper-like line."""
    squats = pd.read_csv(data.parent / "cases" / "grinding-squats.csv")
    machine = Machine.of(GrindingSettings())
    for km, hours in ((1.5, 1), (2.5, 1.5), (5, 2)):
        own = squats[squats["km"] < km].sort_values("km")
        at_km, length_mm = own["km"].to_numpy(), own["length_mm"].to_numpy(float, copy=True)
        runs, at_mm = np.array([[0.0, km * MM_PER_KM]]), (at_km * MM_PER_KM).round()
        costs = clusters.Costs(cluster=1.0, time=np.zeros(round(60 * hours) + 1))
        inputs = runs, Targets(at_mm, np.zeros(len(own), int), length_mm), machine, costs
        clusters.best(*inputs)
        (_, cover, proven), seconds = timed(clusters.best, *inputs)
        clock = Clock(time.time() + 300)
        (theirs, solved), slow = timed(appendix_c2, at_km, length_mm, 0, km, hours, clock)
        assert proven
        yield Row(
            f"Grinding, clusters for {hours} h among {len(own)} squats",
            f"{1000 * seconds:.1f} ms",
            f"Appendix C.2 in HiGHS: {slow:.2f} s",
            faster(slow, seconds, not solved),
            f"covers {cover:,.1f} mm; HiGHS {theirs:,.1f}",
        )


def closed_loops(data):
    """The whole command, with the four other policies."""
    plan(**case(data.parent / "cases"))  # so that nothing is compiled on the clock
    short = {name: pd.read_csv(path) for name, path in case(data.parent / "cases").items()}
    summary, seconds, megabytes = command("plan grinding", short, {"start": START, "months": 60})
    yield Row(
        "Grinding, 60 months on 25 km, the whole command",
        f"{seconds:.1f} s, {megabytes:,.0f} MB; search {summary['seconds']:.2f} s",
        quality=cost_and_gap(summary, "worst_first"),
    )
    long = dict(zip(short, example.line("L", 250, np.random.default_rng(0)), strict=True))
    loop, joint = (
        command("plan grinding", long, {"start": START, "months": 12, "joint": joint})
        for joint in ("false", "true")
    )
    ours, theirs = (own.summary["figures"]["work_cost"] for own in (joint, loop))
    yield Row(
        "Grinding, 12 months on 250 km, joint, the whole command",
        f"{joint.seconds:.1f} s, {joint.megabytes:,.0f} MB; work cost {ours:,.0f}",
        f"the loop: {loop.seconds:.1f} s; work cost {theirs:,.0f}",
        f"{ours / theirs:.2f} of the work cost",
        cost_and_gap(joint.summary),
    )


def table_1(data):
    """For each policy its cost, and in brackets how far it passes the limit."""

    def policies(prediction, sequence):
        settings = {"months": 60, "prediction": prediction, "growth_sequence": sequence}
        rows = plan(**case(data.parent / "cases"), **settings).tables["policies"]
        return rows.set_index("policy")

    def row(instance, found, quality):
        told = {
            policy: f"{cost:,.0f}" + f" ({worst / 40 - 1:.1%})" * (worst > 40)
            for policy, cost, worst in found[["cost", "worst_mm"]].itertuples()
        }
        others = "; ".join(f"`{name}`: {told[name]}" for name in told if name != "chance")
        ratio = ", ".join(
            f"{found['cost']['chance'] / found['cost'][rule]:.2f} of `{rule}`"
            for rule in ("worst_first", "fixed")
        )
        return Row(instance, told["chance"], others, ratio, quality)

    for run, sequence in enumerate(TABLE_4, 1):
        yield row(f"Grinding's Table 1, run {run}", policies("paper", sequence), "no bound")
    runs = pd.concat(policies("squats", sequence) for sequence in TABLE_4).groupby("policy")
    found = runs.agg({"cost": "mean", "worst_mm": "max"})
    yield row("… with the default prediction: mean cost, worst passing", found, "no bound")


def limit_cases():
    """Large and awkward inputs, for benchmarks/time_limit.py."""
    random, usual, national = np.random.default_rng(0), example.example(100, 0), 27_000
    dense = {"squats": squats_at(random.uniform(0, 25, 20_000), random.uniform(30, 45, 20_000))}
    lines = np.repeat([f"L{number}" for number in range(5_000)], 3)
    tiny = {"squats": squats_at(random.uniform(0, 5, len(lines)), 39, lines)}
    cases = [
        ("100 km for 240 months", usual, {"months": 240}),
        ("100 km for 600 months, cyclic", usual, {"months": 600, "policy": "cyclic"}),
        ("100 km with a horizon of 60 months", usual, {"horizon_months": 60, "max_sections": 2}),
        ("20,000 squats on 25 km", dense, {"months": 12}),
        ("20,000 squats on 25 km, joint", dense, {"joint": True}),
        ("5,000 tiny lines", tiny, {"months": 12}),
        ("5,000 tiny lines, pattern search", tiny, {"method": "pattern_search"}),
        (f"{national:,} km", example.example(national, 0), {"months": 12, "max_sections": 300}),
    ]
    return [(words, tables, {"start": START} | settings) for words, tables, settings in cases]
