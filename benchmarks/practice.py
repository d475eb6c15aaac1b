"""Tamping on real track: the preset's time, steadiness after a new run, and too little money."""

import time

import numpy as np

import permway
from benchmarks.table import Row, cost_and_gap
from permway import catalog
from permway.execution.executor import Executor
from permway.planners.tamping.solve import pieces
from permway.planners.tamping.solve.outline import solve
from tests.support.tamping import START, problem_of

NOISE_MM = 0.05
CHANGE_SHARE = 0.2  # of the cost of a tamping
TAMPING_COSTS = {"paper": 1, "railway": 900}
SEEDS = range(3)
CELL = ["line", "from_km", "date"]


def network(km, seed):
    return catalog.find("tamping").example(km, seed)["segments"]


def plan(segments, **inputs):
    """With the processor's seconds for all of it, the margins and the check included."""
    started = time.process_time()
    result = permway.plan("tamping", segments=segments, start=START, time_limit=3_600, **inputs)
    return result, time.process_time() - started


def against_paper_preset(_):
    plan(network(1, 0), preset="railway")  # so that nothing is loaded on the clock
    segments = network(400, 0)
    ours, seconds = plan(segments, preset="railway")
    prices = {"segment_cost": TAMPING_COSTS["railway"], "occasion_cost": 8_000, "run_cost": 300}
    for name, settings in (("its own prices", {}), ("the same prices", prices)):
        theirs, their_seconds = plan(segments, **settings)
        yield Row(
            f"Tamping, 400 km to a gap of 1 %: `preset=railway`, against `paper` with {name}",
            f"{seconds:.1f} s",
            f"{their_seconds:.1f} s, gap {theirs.summary['gap']:.2%}",
            f"{seconds / their_seconds:.2f} times the time",
            cost_and_gap(ours.summary, "age"),
        )


def after_a_new_run(_):
    for preset, tamping_cost in TAMPING_COSTS.items():
        kept, spent = np.zeros((2, len(SEEDS), 2))
        for seed in SEEDS:
            segments = network(100, seed)
            previous = plan(segments, preset=preset)[0].tables["tampings"]
            noise_mm = np.random.default_rng(seed).normal(0, NOISE_MM, len(segments))
            measured = segments.assign(sd_mm=segments["sd_mm"] + noise_mm)
            steady = {"previous": previous, "change_cost": CHANGE_SHARE * tamping_cost}
            for place, inputs in enumerate((steady, {})):
                result, _ = plan(measured, preset=preset, **inputs)
                kept[seed, place] = len(previous[CELL].merge(result.tables["tampings"])) / len(
                    previous
                )
                spent[seed, place] = result.summary["figures"]["spent"]
        more = spent[:, 0] / spent[:, 1] - 1
        yield Row(
            f"Tamping after a new run, three networks of 100 km, `preset={preset}`",
            f"{kept[:, 0].mean():.0%} of the tampings stay, {kept[:, 0].min():.0%} at least",
            f"planned afresh: {kept[:, 1].mean():.0%}",
            f"{more.mean():+.1%} in money, {more.max():+.1%} at most",
        )


def against_rationing(_):
    case = {"segments": network(200, 0), "preset": "railway", "steps": 26, "gap": 0.03}
    whole, _ = plan(**case)
    case |= {"start": START, "budget": round(whole.summary["figures"]["spent"] / 2)}
    excess = {}
    for method in ("auto", "age"):
        problem = problem_of(case | {"method": method})
        excess[method] = pieces.network(problem)[0].excess(
            solve(problem, Executor()).incumbent.decisions
        )
    yield Row(
        "Tamping, a year on 200 km with half the money: the excess, in mm km days",
        f"{excess['auto']:,.0f}",
        f"`age`, the worst track first: {excess['age']:,.0f}",
        f"{excess['auto'] / excess['age']:.2f} of the excess",
        "not proven the least",
    )
