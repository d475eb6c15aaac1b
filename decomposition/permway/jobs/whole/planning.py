"""Each planner's job within the whole: what it is told of the machines and the other plans."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, cast

import numpy as np
import pandas as pd

from permway import catalog
from permway.execution.executor import Executor
from permway.jobs import stages
from permway.jobs.request import Request
from permway.jobs.steps import Outcome
from permway.jobs.whole import renewing
from permway.jobs.whole.capacity import Capacity
from permway.jobs.whole.earlier import (
    OWN,
    previous_tampings,
    previous_visits,
    segments_since_renewed,
)
from permway.jobs.whole.inputs import (
    DONE,
    GEOMETRY,
    GRINDING,
    PREVIOUS,
    PROGRAMME,
    RENEWAL,
    TAMPING,
)
from permway.jobs.whole.railway import FIRST_TABLES, LATE_COST_PER_DAY, SHARES, Railway
from permway.jobs.whole.renewing import Renewals
from permway.jobs.whole.stretches import PLACE, ascending, meetings
from permway.jobs.whole.works import all_works
from permway.planners.grinding.inputs import DAYS_A_MONTH
from permway.planners.programme.results.obstacles import BY_ITSELF, WAITS_FOR
from permway.planners.tamping.problem.prepare import TampingProblem
from permway.railway import works
from permway.tables.reader import Hints, read_table
from permway.tables.sheet import Sheet
from permway.tables.sources import Source
from permway.tables.writer import to_csv

SEPARATE_TAMPING, SEPARATE_PROGRAMME = f"separate/{TAMPING}", f"separate/{PROGRAMME}"
OUR_WORKS = "the works"  # In place of a file's name.
_MOVES_A_WORK, _MOST_MOVES = 500, 3_500_000  # The programme's search gets so many moves.
_SECOND_TRY_SHARE = 0.5  # The baseline's second programme gets this share of the first's time.
BASELINE_SHARE = SHARES[TAMPING] + (1 + _SECOND_TRY_SHARE) * SHARES[PROGRAMME]  # Of the time limit.

Files = dict[str, bytes]


@dataclass(frozen=True)
class Planning:
    """The steps of the whole railway. Each runs one process, and returns its result's files.

    A step that has nothing to do returns no files.
    """

    railway: Railway
    extents: pd.DataFrame
    charted: bool = True
    # The next three are what a first programme has shown. See feedback.py.
    # By kind of work: the share of the machines' capacity that its planner may count on.
    capacity_shares: Mapping[str, float] = field(default_factory=dict)
    given_up: Collection[str] = ()  # The ids of the renewals that cannot be counted on.
    may_be_late: Collection[str] = ()  # The ids of works that are better late than not at all.
    time_share: float = 1.0  # Of each step's usual time.

    @cached_property
    def capacity(self) -> Capacity:
        return Capacity(self.railway, self.extents)

    def _km_in(self, kind: str, days: float) -> float | None:
        return self.capacity.km_in(kind, days * self.capacity_shares.get(kind, 1.0))

    def _run(self, request: Request, executor: Executor, *, charted: bool = True) -> Files:
        settings = {
            **request.settings,
            "time_limit": request.read_settings().time_limit * self.time_share,
        }
        return stages.files_of(
            replace(request, settings=settings, charted=charted and self.charted), executor
        )

    def _setting(self, step: str, name: str) -> Any:
        """One of a planner's settings: as the user gave it, or else by the preset."""
        given = {"preset": self.railway.settings.preset} | self.railway.settings.of_step(step)
        return getattr(catalog.find(step).settings.read(given), name)

    def plain(self, executor: Executor, step: str) -> Files:
        """A step that needs to know nothing of the others."""
        if FIRST_TABLES[step] not in self.railway.tables:
            return {}
        return self._run(self.railway.request(step), executor)

    def renewal(self, executor: Executor) -> Files:
        """Plan the renewals. That planner takes no capacity in kilometres, so the machines'
        capacity becomes a budget, at the price of renewing all three components.
        """
        railway, tables = self.railway, dict[str, Source]()
        if FIRST_TABLES[RENEWAL] not in railway.tables:
            return {}
        has_budget = (
            self._setting(RENEWAL, "budget") is not None or f"{RENEWAL}.budgets" in railway.tables
        )
        km = pd.Series(self.capacity.km_by_night(works.RENEWAL)).groupby(railway.nights.year).sum()
        km = km[km.index.isin(railway.years) & (km > 0)]
        if len(km) and not has_budget:
            budgets = pd.DataFrame(
                {
                    "year": km.index,
                    "budget": (km * self._setting(RENEWAL, "all_three_cost")).round(),
                }
            )
            tables["budgets"] = Source("the machines' capacity", to_csv(budgets))
        return self._run(railway.request(RENEWAL, tables), executor)

    def grinding(self, executor: Executor) -> Files:
        """Plan the grinding, with as many sections a month as the grinders can work."""
        if FIRST_TABLES[GRINDING] not in self.railway.tables:
            return {}
        sections = self.railway.given(f"{GRINDING}.sections")
        section_km = (
            self._setting(GRINDING, "section_km")
            if sections is None
            else (sections["to_km"] - sections["from_km"]).abs().mean()
        )
        km = self._km_in(works.GRINDING, DAYS_A_MONTH)
        most = km and max(1, math.floor(km / section_km))
        return self._run(self.railway.request(GRINDING, max_sections=most), executor)

    def _tamping_request(self, tables: Mapping[str, Source | None] | None = None) -> Request | None:
        if not (self.railway.has(GEOMETRY) or FIRST_TABLES[TAMPING] in self.railway.tables):
            return None
        km = self._km_in(works.TAMPING, self._setting(TAMPING, "step_days"))
        return self.railway.request(TAMPING, {**self._taken_over, **(tables or {})}, capacity_km=km)

    @cached_property
    def _taken_over(self) -> dict[str, Source | None]:
        """Tamping's tables as the last programme, and what is done of it, have changed them."""
        settings, tables = self.railway.settings, segments_since_renewed(self.railway)
        frozen_days = float(
            settings.tamping.get("frozen_days", settings.programme.get("frozen_nights", 0))
        )
        # The planner freezes whole steps.
        held_days = frozen_days and frozen_days + self._setting(TAMPING, "step_days")
        if (rows := previous_tampings(self.railway, held_days)) is not None:
            name = self.railway.tables[f"{TAMPING}.{PREVIOUS}"].name
            tables[PREVIOUS] = Source(name, to_csv(rows))
        return tables

    @cached_property
    def _all_segments(self) -> tuple[Sheet, TampingProblem] | None:
        if (request := self._tamping_request()) is None:
            return None
        sheets, problem = request.read()
        return sheets["segments"], cast(TampingProblem, problem)

    @property
    def track(self) -> TampingProblem | None:
        """The tamping problem of the whole track, with no renewal."""
        return self._all_segments[1] if self._all_segments else None

    @cached_property
    def renewals(self) -> Renewals:
        track = self.track if self.railway.has(RENEWAL) else None
        return renewing.scheduled(
            self.railway, track, self.capacity.km_by_night(works.RENEWAL), self.given_up
        )

    def tamping(self, executor: Executor) -> Files:
        """Plan the tamping, without the segments that a renewal reaches in time."""
        if self._all_segments is None:
            return {}
        sheet, problem = self._all_segments
        rows, spared = (
            sheet.understood(),
            renewing.spared_segments(self.railway, problem, self.renewals),
        )
        places = ascending(sheet.frame[PLACE])
        is_spared = pd.MultiIndex.from_frame(places).isin(pd.MultiIndex.from_frame(spared))
        rows = rows[~is_spared]
        if rows.empty:
            return {}
        tables: dict[str, Source | None] = dict.fromkeys(self.railway.layers_of(TAMPING))
        request = self._tamping_request(
            tables | {"segments": Source(sheet.file, to_csv(rows, exact=True))}
        )
        assert request
        return self._run(_off_spared_track(request, spared, places[~is_spared]), executor)

    def tamping_by_itself(self, executor: Executor) -> Files:
        """Plan the baseline's tamping, which knows of no renewal."""
        request = self._tamping_request()
        return (
            {}
            if request is None or executor.expired()
            else self._run(request, executor, charted=False)
        )

    def programme(self, executor: Executor) -> Files:
        return self._run(
            self._programme_request(all_works(self.railway, self.renewals, TAMPING)), executor
        )

    def programme_by_trades(self, executor: Executor) -> Files:
        """Plan the baseline's programme: each planner's own works, with each kind booked as if it
        were alone.
        """
        if executor.expired() or (
            self._tamping_request() and not self.railway.has(SEPARATE_TAMPING)
        ):
            return {}
        nothing = renewing.scheduled(self.railway, None, np.zeros(len(self.railway.nights)), ())
        rows, files = all_works(self.railway, nothing, SEPARATE_TAMPING), Files()
        planning = self
        with executor.progress.weighted(first=4, again=1):
            for _ in range(2):
                request = planning._programme_request(rows)
                request = replace(request, settings={**request.settings, "method": "separate"})
                files = planning._run(request, executor, charted=False)
                # As in the real plan, work that did not fit may then be late.
                railway = self.railway.after(**{SEPARATE_PROGRAMME: Outcome(files)})
                late = self.crowded_out(railway.table(SEPARATE_PROGRAMME, "exceptions"))
                if late.empty or executor.expired():
                    break
                planning = replace(
                    self, may_be_late=set(late["work"]), time_share=_SECOND_TRY_SHARE
                )
        return files

    def crowded_out(self, exceptions: pd.DataFrame) -> pd.DataFrame:
        """The exceptions for which other works are to blame, so that a later night may do."""
        causes = exceptions["cause"]
        is_crowded = ~causes.isin(BY_ITSELF) & ~causes.str.startswith(WAITS_FOR)
        return exceptions[is_crowded & (exceptions["kind"] != works.RENEWAL)]

    def _programme_request(self, rows: pd.DataFrame) -> Request:
        railway = self.railway
        # The user's own works keep their dates. So do tampings where some months are closed, since
        # a late one could slip into those.
        is_let_off = rows["id"].isin(self.may_be_late) & (rows["step"] != OWN)
        if railway.settings.tamping.get("closed_months"):
            is_let_off &= rows["step"] != TAMPING
        rows = rows.assign(
            late_cost_per_day=rows["late_cost_per_day"].mask(is_let_off, LATE_COST_PER_DAY)
        )
        tables = {"works": Source(OUR_WORKS, to_csv(rows))}
        if (visits := previous_visits(railway, rows)) is not None:
            visits = visits[visits["work"] != ""].drop(columns=["previous_work", "kind", "track"])
            tables[PREVIOUS] = Source(
                railway.tables[f"{PROGRAMME}.{PREVIOUS}"].name, to_csv(visits)
            )
        if (pins := railway.given(f"{PROGRAMME}.pins")) is not None:
            tables["pins"] = Source(
                railway.tables[f"{PROGRAMME}.pins"].name,
                to_csv(pins[pins["work"].isin(rows["id"])]),
            )
        return railway.request(
            PROGRAMME, tables, iterations=min(_MOVES_A_WORK * len(rows), _MOST_MOVES)
        )


def _off_spared_track(request: Request, spared: pd.DataFrame, kept: pd.DataFrame) -> Request:
    """Leave out the rows of `done` and `previous` that lie only on spared segments.

    The tamping planner is not given those segments, and would warn that the rows lie on none.
    """
    parts = request.parts
    for place, (name, file) in enumerate(parts):
        if name in (DONE, PREVIOUS):
            table = next(own for own in request.planner.tables if own.name == name)
            rows = ascending(read_table(table, file, Hints(verbatim=True)).frame)
            unseen = set(meetings(rows, spared)["row"]) - set(meetings(rows, kept)["row"])
            seen = rows[~rows.index.isin(unseen)][[*PLACE, "date"]]
            parts[place] = name, Source(file.name, to_csv(seen)) if unseen else file
    return Request.of(request.process, parts, request.settings, accepted_on=request.accepted_on)
