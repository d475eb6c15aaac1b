"""The top of the result: its tables and summary, made of the steps' own files, and their check."""

import math
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any, cast

import pandas as pd

from permway import __version__, catalog
from permway.core.costs import cost_meaning, in_money
from permway.core.result import REPORT, SUMMARY, WORKBOOK, summary_file
from permway.core.summary import FORMAT, Status, Summary
from permway.errors import CheckError, counted, listing
from permway.jobs.steps import Outcome, StepFailedError
from permway.jobs.whole import outputs
from permway.jobs.whole.earlier import segments_since_renewed
from permway.jobs.whole.inputs import (
    DEFECTS,
    GEOMETRY,
    GRINDING,
    LIFETIMES,
    PROGRAMME,
    RENEWAL,
    TAMPING,
    WholeSettings,
)
from permway.jobs.whole.planning import OUR_WORKS, SEPARATE_PROGRAMME, SEPARATE_TAMPING
from permway.jobs.whole.prepare import runs
from permway.jobs.whole.railway import FIRST_TABLES, Railway
from permway.jobs.whole.results import findings, ledger
from permway.jobs.whole.results.cautions import cautions
from permway.jobs.whole.results.charts import charts
from permway.jobs.whole.results.condition import passes
from permway.planners.tamping.problem.prepare import TampingProblem
from permway.report import words
from permway.report.excerpts import Excerpt
from permway.report.page import page
from permway.report.workbook import workbook
from permway.tables.sources import Source
from permway.tables.writer import to_csv

FOLDERS = (
    GEOMETRY,
    LIFETIMES,
    RENEWAL,
    TAMPING,
    GRINDING,
    DEFECTS,
    PROGRAMME,
    SEPARATE_TAMPING,
    SEPARATE_PROGRAMME,
)
FAILED, NOT_RUN = "failed", "not run"
_SEPARATE = "separate"
_MOST_ROWS_SHOWN = 8
_SAME_HOURS = 1e-3


def kept_as(table: str) -> str:
    return f"inputs/{table}.{'zip' if table == 'timetable' else 'csv'}"


class Whole:
    """All that follows from the steps' results."""

    def __init__(self, railway: Railway) -> None:
        self.railway = railway

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        railway, track = self.railway, None
        if railway.has(GEOMETRY) or FIRST_TABLES[TAMPING] in railway.tables:
            tables = dict.fromkeys(("pins", "previous")) | segments_since_renewed(railway)
            track = cast(TampingProblem, railway.request(TAMPING, tables).read()[1])
        return {
            "costs": ledger.costs(railway, PROGRAMME),
            "exceptions": findings.exceptions(railway, passes(railway, track)),
            "avoided": findings.avoided(railway),
            "changes": findings.changes(railway),
        }

    @property
    def cost(self) -> float:
        return float(self.tables["costs"]["cost"].sum())

    def of_items(self, *items: str) -> float:
        costs = self.tables["costs"]
        return round(float(costs["cost"][costs["item"].isin(items)].sum()), 2)

    def _figure(self, step: str, name: str) -> float:
        return self.railway.summary(step).figures.get(name, 0) if self.railway.has(step) else 0

    @cached_property
    def figures(self) -> dict[str, float]:
        avoided, exceptions = self.tables["avoided"], self.tables["exceptions"]
        of_programme = ("shifts", "possessions", "shared_possessions", "lacking_hours")
        return {
            "spent": self.of_items(*outputs.SPENT),
            "risk_of_defects_left": self.of_items(outputs.RISK),
            "works": len(self.railway.table(PROGRAMME, "works")),
            **{name: self._figure(PROGRAMME, name) for name in of_programme},
            "exceptions": len(exceptions),
            "segments_over_limit": int((exceptions["what"] == findings.OVER_THE_LIMIT).sum()),
            "expected_over_limit": self._figure(TAMPING, "expected_over_limit"),
            "avoided_works": len(avoided),
            "avoided_km": round(float((avoided["to_km"] - avoided["from_km"]).sum()), 6),
            "changes": len(self.tables["changes"]),
        }

    @cached_property
    def separate_cost(self) -> float | None:
        """It is None unless both programmes leave as much required work undone."""
        both = (PROGRAMME, SEPARATE_PROGRAMME)
        if not all(map(self.railway.has, both)):
            return None
        ours, theirs = (self._figure(step, "lacking_hours") for step in both)
        if abs(ours - theirs) > _SAME_HOURS:
            return None
        return float(ledger.costs(self.railway, SEPARATE_PROGRAMME)["cost"].sum())

    def steps(self) -> Iterator[dict[str, Any]]:
        railway = self.railway
        for step in FOLDERS:
            if railway.has(step):
                own = railway.summary(step)
                yield {
                    "step": step,
                    "status": own.status,
                    "message": own.message,
                    "report": f"{step}/{REPORT}",
                }
            elif failure := railway.earlier[step].failure:
                yield {"step": step, "status": FAILED, "message": failure}
            elif step in FIRST_TABLES:
                why = (
                    "It had no track to plan."
                    if runs(step, railway.tables)
                    else f"There is no table {FIRST_TABLES[step]}."
                )
                yield {"step": step, "status": NOT_RUN, "message": why}

    def status(self, failed: list[str]) -> Status:
        if not self.railway.has(PROGRAMME):
            return "infeasible"
        return "partial" if failed or self.infeasible or self.figures["exceptions"] else "feasible"

    @cached_property
    def infeasible(self) -> list[str]:
        """The planners whose plans break their own rules. That of defects is left out, since the
        programme gives its repairs to other crews.
        """
        steps = filter(self.railway.has, (RENEWAL, TAMPING, GRINDING))
        return [step for step in steps if self.railway.summary(step).status == "infeasible"]

    def sentences(self, failed: list[str], not_run: list[str]) -> Iterator[str]:
        figures, kinds = self.figures, self.tables["exceptions"]["what"].value_counts()
        if failed:
            yield f"The result lacks the work of these steps, which failed: {listing(failed)}."
        for step in self.infeasible:
            yield f"The step {step} is infeasible: {self.railway.summary(step).message}"
        if self.railway.has(PROGRAMME):
            shifts, closed = figures["shifts"], figures["possessions"]
            yield (
                f"The programme has {counted(shifts, 'shift')} and "
                f"{counted(closed, 'possession')}, and spends {words.money(figures['spent'])}."
            )
        else:
            yield "There is no programme, so no work has a date, and the cost is no plan's."
        if counts := [f"{what} ({count:,})" for what, count in kinds.items()]:
            yield f"exceptions.csv has: {listing(counts)}."
        if expected := figures["expected_over_limit"]:
            yield (
                "Given the errors of the readings, the number of segments that are expected to "
                f"pass a limit is {expected:,.1f}, at the tamping plan's own dates."
            )
        if risk := figures["risk_of_defects_left"]:
            yield f"The defects that are left carry a risk of {words.money(risk)}."
        if spared := figures["avoided_works"]:
            km = figures["avoided_km"]
            yield f"Renewals spare {counted(spared, 'piece')} of other work, on {km:,.1f} km."
        if not_run:
            yield f"These steps did not run: {listing(not_run)}."


def _failed(steps: list[dict[str, Any]]) -> list[str]:
    return [own["step"] for own in steps if own["status"] == FAILED and own["step"] in FIRST_TABLES]


def result_files(
    railway: Railway, notices: list[str], warnings: list[str], *, is_stopped: bool, charted: bool
) -> dict[str, bytes]:
    whole, settings = Whole(railway), railway.settings
    steps = list(whole.steps())
    summaries = {step: railway.summary(step) for step in FOLDERS if railway.has(step)}
    if not summaries:
        raise StepFailedError(" ".join(own["message"] for own in steps if own["status"] == FAILED))
    files = {f"{name}.csv": to_csv(rows) for name, rows in whole.tables.items()}
    files |= {kept_as(name): file.content for name, file in railway.tables.items()}
    files |= {
        f"{step}/{n}": file for step in summaries for n, file in railway.earlier[step].files.items()
    }
    if PROGRAMME in summaries:
        _ensure_nothing_is_lost(whole, summaries[PROGRAMME])
    failed, not_run = _failed(steps), [own["step"] for own in steps if own["status"] == NOT_RUN]
    timings = {step: round(sum(own.timings.values()), 4) for step, own in summaries.items()}
    told = [
        f"{step}: {text}"
        for step, own in summaries.items()
        if step in FIRST_TABLES
        for text in own.warnings
        if not text.startswith(f"{OUR_WORKS}: columns")
    ]
    notices = [
        *notices,
        *(
            f"The step {own['step']} failed. {own['message']}"
            for own in steps
            if own["step"] in failed
        ),
    ]
    summary = Summary(
        format=FORMAT,
        version=__version__,
        process=catalog.ALL,
        status=whole.status(failed),
        message=" ".join(whole.sentences(failed, not_run)),
        cost=whole.cost,
        cost_meaning=cost_meaning(
            "that of the programme, of materials and repairs, and of the risk of the defects left, "
            + in_money(settings),
            f"over {settings.nights:,} nights from {settings.start}",
            placeholders=[
                f"those of {step}"
                for step in (RENEWAL, GRINDING, DEFECTS)
                if step in summaries and "illustrative" in str(summaries[step].warnings)
            ],
        ),
        bound=None,
        gap=None,
        baselines={_SEPARATE: whole.separate_cost},
        baselines_cut_off=[_SEPARATE] if is_stopped and SEPARATE_PROGRAMME not in summaries else [],
        saving_against=None
        if whole.separate_cost is None or failed or whole.infeasible
        else _SEPARATE,
        figures=whole.figures,
        settings=settings.as_used(),
        notices=notices,
        warnings=list(dict.fromkeys([*notices, *warnings, *cautions(railway), *told])),
        stopped_early=is_stopped or any(own.stopped_early for own in summaries.values()),
        seconds=round(sum(own.seconds for own in summaries.values()), 4),
        timings=timings,
        files=sorted([*files, REPORT, WORKBOOK]),
        steps=steps,
    )
    declared = {table.name: table for table in outputs.OUTPUTS}
    excerpts = [
        Excerpt(n, declared[n].description, whole.tables[n], _MOST_ROWS_SHOWN)
        for n in ("exceptions", "avoided", "changes")
    ]
    drawn = (
        charts(railway, whole.tables) if charted else "The runs of so large a sweep have no charts."
    )
    issued = {
        name: railway.table(PROGRAMME, name)
        for name in ("visits", "shifts", "possessions", "works")
    }
    excerpts += [
        Excerpt(f"{PROGRAMME}/{own.name}", own.description, issued[own.name], _MOST_ROWS_SHOWN)
        for own in catalog.find(PROGRAMME).outputs
        if own.name in issued
    ]
    return files | {
        SUMMARY: summary_file(summary.as_dict()),
        REPORT: page(catalog.find(catalog.ALL), summary, drawn, excerpts[:1], excerpts[1:]),
        WORKBOOK: workbook(summary, whole.tables | issued),
    }


def _ensure_nothing_is_lost(whole: Whole, programme: Summary) -> None:
    """The ledger shares out the programme's own cost, which its check has replayed."""
    railway = whole.railway
    defects, given = railway.table(DEFECTS, "works"), railway.works_of(PROGRAMME)
    risk = defects["skip_cost"][~defects["id"].isin(given["id"])].sum()
    expected = (programme.cost or 0) + whole.of_items(outputs.MATERIALS) + risk
    if not math.isclose(whole.cost, expected, rel_tol=1e-8, abs_tol=0.05):
        raise CheckError(f"costs.csv adds up to {whole.cost:,.2f}, and not to {expected:,.2f}.")


def broken_rules(summary: Summary, files: Mapping[str, bytes]) -> list[str]:
    """Makes the top tables again from the inputs and the steps' results, and compares."""
    settings = WholeSettings.read(summary.settings)
    inputs = (name.removeprefix("inputs/") for name in files if name.startswith("inputs/"))
    tables = {name.rpartition(".")[0]: Source(name, files[f"inputs/{name}"]) for name in inputs}
    earlier = {
        step: Outcome(
            {
                n.removeprefix(f"{step}/"): file
                for n, file in files.items()
                if n.startswith(f"{step}/")
            }
        )
        for step in FOLDERS
    }
    whole = Whole(Railway(settings, tables, earlier))
    broken = [
        f"{name}.csv does not follow from the steps' results."
        for name, rows in whole.tables.items()
        if files.get(f"{name}.csv", b"").splitlines() != to_csv(rows).splitlines()
    ]
    true: dict[str, object] = {
        "status": whole.status(_failed(summary.steps)),
        "cost": whole.cost,
        "figures": whole.figures,
    }
    true |= {"baselines": {_SEPARATE: whole.separate_cost}, "bound": None}
    return broken + [
        f"The summary's {key} is {getattr(summary, key)}, but the steps' results give {value}."
        for key, value in true.items()
        if getattr(summary, key) != value
    ]
