"""`auto` beside the plain recursion, the two grids, and a national network through the service."""

import io
import tempfile
import time
from pathlib import Path

import pandas as pd

from benchmarks.memory import PeakMemory
from tests.support.renewal import START, Plain, example, plan, recursion
from tests.support.service import Service

GROWTH = {"discount_rate": 0.03, "traffic_growth": 0.01}


def case(data):
    sections = pd.read_csv(data.parent / "cases" / "renewal-sections.csv")
    plan(sections[:1])  # so that nothing is loaded on the clock
    return sections


def against_plain_recursion(data):
    """The plain one is timed without its tables of costs, and `auto` with them."""
    sections = case(data)
    Plain(sections.iloc[0]).optimum()
    for name, settings in (("Defaults", {}), ("3 % discount, 1 % growth", GROWTH)):
        result, plain_seconds, total = plan(sections, **settings), 0, 0
        for row in sections.to_dict("records"):
            plain = Plain(row, **settings)
            started = time.perf_counter()
            total += plain.km * recursion(plain.yearly, plain.prices, plain.discount, plain.tied)
            plain_seconds += time.perf_counter() - started
        assert result.status == "optimal"
        assert abs(result.cost / total - 1) < 1e-8
        seconds = result.summary["seconds"]
        with_rest = seconds + result.summary["timings"]["baselines"]
        yield {
            "Settings": name,
            "Plain, ms a section": f"{1000 * plain_seconds / len(sections):.0f}",
            "`auto`, ms": f"{1000 * seconds / len(sections):.2f}",
            "Ratio": f"{plain_seconds / seconds:.0f}",
            "With baselines and what-ifs, ms": f"{1000 * with_rest / len(sections):.1f}",
        }


def against_exhaustive_grid(data):
    first = None
    for name, sections in (("200 sections", case(data)), ("2,700 km", example(2_700))):
        optimum = plan(sections).cost
        for search, settings in {
            "exhaustive": {"search": "exhaustive"},
            "staged": {},
            "staged, with the catalogue": {"catalogue": True},
        }.items():
            summary = plan(sections, method="strategy", **settings).summary
            first = summary if search == "exhaustive" else first
            share = summary["figures"]["simulations"] / first["figures"]["simulations"]
            yield {
                "Input": name,
                "Grid": search,
                "Simulations, of exhaustive": f"{share:.1%}",
                "Search, s": f"{summary['seconds']:.2f}",
                "Above exhaustive": f"{summary['cost'] / first['cost'] - 1:.3%}",
                "Above the optimum": f"{summary['cost'] / optimum - 1:.2%}",
            }


def national_network(_):
    """From upload to download."""
    sections = example(27_000).to_csv(index=False).encode()
    with tempfile.TemporaryDirectory() as folder, Service(Path(folder)) as service:
        small = example(1).to_csv(index=False).encode()
        service.wait(service.submit(planner="renewal", sections=small, start_year=START))
        settings = {"gap": 0}
        for name in ("none", "115 % of that plan's mean"):
            with PeakMemory(service.process.pid) as peak:
                started = time.perf_counter()
                job = service.submit(
                    planner="renewal", sections=sections, start_year=START, **settings
                )
                while "finished" not in service.status(job):
                    time.sleep(0.5)
                service.file(job, "all.zip")
                seconds = time.perf_counter() - started
            summary = service.summary(job)
            yield {
                "Budget": name,
                "Whole job, s": f"{seconds:.0f}",
                "Search, s": f"{summary['seconds']:.0f}",
                "Baselines and what-ifs, s": f"{summary['timings']['baselines']:.0f}",
                "Peak, all processes": f"{peak.megabytes:,.0f} MB",
                "Cost": f"{summary['cost'] / 1e6:,.0f} million",
                "Proven gap": f"{summary['gap']:.2%}",
            }
            budget = pd.read_csv(io.BytesIO(service.file(job, "budget.csv")))
            settings = {"budget": 1.15 * budget["renewal"][:50].mean()}
