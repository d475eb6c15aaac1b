"""Replays a written plan year by year, and holds every table to what comes out."""

from collections.abc import Iterator, Mapping
from functools import partial
from itertools import compress

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import pdtr

from permway.arrays import Flags, Floats
from permway.core.checking import (
    differs,
    locate_whole,
    order_of_runs,
    repeated,
    run_ends,
    tell_cells,
    tell_rows,
)
from permway.core.planner import Replay
from permway.planners.renewal.check.cells import compared, differs_or_blank
from permway.planners.renewal.check.departures import true_changes, wrong_deferred
from permway.planners.renewal.check.limits import Service
from permway.planners.renewal.inputs import COMPONENT_COUNT, COMPONENTS, SLEEPERS_INDEX, YEARS_LAID
from permway.planners.renewal.outputs import AT_LIMIT, BOOKED, FROZEN, REASONS, REPAIR_BAND, WORN
from permway.planners.renewal.problem.prepare import RenewalProblem
from permway.planners.renewal.problem.weibull import renewal_function
from permway.railway.materials import WOOD

_MEAN_ROUNDING = 1e-6  # A band may be that of a mean which differs by this share.
_SAME_WEAR = 1e-9


def check(problem: RenewalProblem, tables: Mapping[str, pd.DataFrame]) -> Replay:
    replay = _Replay(problem, tables["renewals"])
    broken = [
        *replay.misplaced,
        *replay.pins(),
        *replay.wooden_sleepers(),
        *replay.reasons(tables["renewals"]),
        *replay.work_sites(tables["work_sites"], tables["renewals"]),
        *replay.budget(tables["budget"]),
        *replay.sections(tables["sections"]),
        *replay.service.exceptions(tables.get("exceptions")),
        *_missing_or_stray(problem, tables),
    ]
    if "deferred" in tables:
        broken += wrong_deferred(problem, replay.renewed, tables["deferred"])
    if "changes" in tables:
        key = ["previous_year", "year"]
        broken += compared("changes", tables["changes"], replay.changes, problem.sections, key)
    reported = replay.yearly[: problem.settings.report_years]
    figures = {
        "sections": len(problem.km),
        "track_km": round(problem.km.sum(), 6),
        "renewals": replay.renewed.any(axis=0).sum(),
        "work_sites": len(tables["work_sites"]),
        "peak_renewal": reported["renewal"].max(),
        "all_three_share": replay.all_three_share(),
        **{f"mean_{name}": reported[name].mean() for name in ("renewal", "repairs", "upkeep")},
    }
    cost, unmet = float(replay.costs.sum()), list(replay.over_budget())
    if "exceptions" in tables:
        figures["exceptions"] = len(tables["exceptions"])
        figures["overdue_km_years"] = problem.km @ replay.service.overdue.sum(axis=(0, 2))
    if "deferred" in tables:
        figures["deferred_sites"] = len(tables["deferred"])
    if problem.previous:
        figures |= {"changes": len(replay.changes), "spent": cost - replay.changes["cost"].sum()}
    replayed = {name: float(value) for name, value in figures.items()}
    return Replay(cost, replayed, broken, unmet, is_partial=bool(replay.service.overdue.any()))


def _missing_or_stray(problem: RenewalProblem, tables: Mapping[str, pd.DataFrame]) -> Iterator[str]:
    applies = {
        "exceptions": problem.settings.has_limits,
        "deferred": problem.has_budget and not problem.settings.is_from_first_release,
        "changes": problem.previous is not None,
    }
    for name, is_needed in applies.items():
        if is_needed != (name in tables):
            yield f"{name}.csv is {'missing' if is_needed else 'no table of this plan'}."


def _is_quantile(written: ArrayLike, mean: Floats, chance: float) -> bool:
    """Whether each count is the least that a Poisson law stays at or under with this chance."""
    count, mean = np.asarray(written, dtype=float), np.maximum(mean, 0)
    is_enough = pdtr(count, mean * (1 - _MEAN_ROUNDING)) >= chance
    is_least = (count == 0) | (pdtr(count - 1, mean * (1 + _MEAN_ROUNDING)) < chance)
    return bool((is_enough & is_least).all())


class _Replay:
    """The rows of renewals.csv as arrays. Each public method yields the breaches of one rule."""

    def __init__(self, problem: RenewalProblem, rows: pd.DataFrame) -> None:
        self.problem, settings = problem, problem.settings
        self.calendar, self._materials = problem.timeline.years, settings.materials()
        self._is_planned = np.isin(list(COMPONENTS), settings.components)
        self._tell = partial(tell_cells, problem.sections, lambda year: str(self.calendar[year]))
        section = locate_whole(problem.sections, rows)
        year, parts = rows["year"].to_numpy(int) - self.calendar[0], rows[list(COMPONENTS)]
        price = settings.prices()[parts.to_numpy(int) @ list(COMPONENTS.values())]
        placed = (section >= 0) & ~repeated(section, year)
        placed &= (year >= 0) & (year < settings.years) & parts.to_numpy(bool).any(axis=1)
        cost = price * problem.km[section] * problem.surcharge[section]
        faults = {
            "renews nothing on a section and in a year of the plan, or is there twice": ~placed,
            "has the wrong cost": placed & differs(rows["cost"], cost),
        }
        wrong = {what: pd.Series(flags, rows.index) for what, flags in faults.items()}
        self.misplaced = list(tell_rows("renewals", wrong))
        cells = section[placed], year[placed]
        # The replay goes year by year, so each year's cells lie together in memory.
        by_year = problem.booked.shape[::-1]
        self.renewed = np.zeros((COMPONENT_COUNT, *by_year), bool).swapaxes(1, 2)
        self.renewed[:, *cells] = parts.to_numpy(bool)[placed].T
        self.spent = np.zeros(by_year).T
        self.spent[cells] = cost[placed]
        # For each placed row of renewals.csv, in the order of years and sections: its place.
        self._rows = np.flatnonzero(placed)[np.lexsort(cells)]
        self._wear_taken_out: list[Floats] = []  # [year][component, renewal]
        self.costs, self.yearly = self._run()
        self.service = Service(problem, self.renewed)
        bits = np.zeros_like(problem.booked)
        bits[cells] = parts.to_numpy(int)[placed] @ list(COMPONENTS.values())
        self.changes = true_changes(problem, bits)
        np.add.at(self.costs, self.changes["section"].to_numpy(int), settings.change_cost)

    def _worn(self, wear: Floats, wooden: Flags, mgt: Floats) -> Floats:
        """Return the wear [component, section] after one more year of this traffic."""
        rail, concrete, ballast, wood = (made_of.life(mgt) for made_of in self._materials)
        gains = 1 / np.array([rail, np.where(wooden, wood, concrete), ballast])
        return np.asarray(wear + gains * self._is_planned[:, None])

    def _failures(self, wear: Floats, wooden: Flags) -> Floats:
        """[component, section]: how often each of its pieces has failed by this wear."""
        *usual, wood = self._materials
        found = np.array([renewal_function(m.shape, w) for m, w in zip(usual, wear, strict=True)])
        found[SLEEPERS_INDEX, wooden] = renewal_function(wood.shape, wear[SLEEPERS_INDEX, wooden])
        return found

    def _past_wear(self) -> Floats:
        """Work out the wear at the start. With no history, past traffic was the first year's."""
        problem, traffic = self.problem, self.problem.traffic
        ages, known = problem.age_years.T, traffic.with_history
        wear = ages * self._worn(np.zeros(1), problem.wooden, traffic.future_mgt[:, 0])
        wear[:, known] = 0
        for ago, mgt in enumerate(traffic.past_mgt.T):
            later = self._worn(wear[:, known], problem.wooden[known], mgt)
            wear[:, known] = np.where(ages[:, known] > ago, later, wear[:, known])
        return np.asarray(wear)

    def _run(self) -> tuple[Floats, pd.DataFrame]:
        """Return each section's discounted cost, and the rows that budget.csv should have."""
        problem, settings, km = self.problem, self.problem.settings, self.problem.km
        wear, ages, wooden = self._past_wear().copy(), problem.age_years.T.copy(), problem.wooden
        costs, rows, failures = np.zeros(len(km)), [], self._failures(wear, wooden)
        for year, strided_mgt in enumerate(problem.traffic.future_mgt.T):
            new, mgt = self.renewed[:, :, year], strided_mgt.copy()
            worked = np.flatnonzero(new.any(axis=0))
            self._wear_taken_out.append(np.where(new[:, worked], wear[:, worked], -np.inf))
            wear[new], ages[new], failures[new] = 0, 0, 0
            wooden = wooden & ~new[SLEEPERS_INDEX]
            later, repairs = self._worn(wear, wooden, mgt), np.zeros(len(km))
            later_failures = self._failures(later, wooden)
            row = {"year": self.calendar[year], "renewal": self.spent[:, year].sum()}
            for kind, made_of in enumerate(self._materials):
                part = SLEEPERS_INDEX if kind == WOOD else kind
                failed_km = km * (later_failures[part] - failures[part])
                if part == SLEEPERS_INDEX:
                    failed_km *= wooden == (kind == WOOD)
                repairs += made_of.repair_cost * failed_km
                name, pieces = [*COMPONENTS][part], made_of.pieces_per_km * failed_km.sum()
                row[f"{name}_repairs"] = row.get(f"{name}_repairs", 0) + pieces
                row[f"{name}_km"] = km[new[part]].sum()
                row[f"{name}_age_years"] = (
                    np.average(ages[part], weights=km) if self._is_planned[part] else np.nan
                )
            upkeep = km * (settings.upkeep_cost + settings.upkeep_cost_per_mgt * mgt)
            upkeep *= 1 + settings.upkeep_rise * wear.mean(axis=0)
            costs += (self.spent[:, year] + repairs + upkeep) / (1 + settings.discount_rate) ** year
            rows.append(row | {"repairs": repairs.sum(), "upkeep": upkeep.sum()})
            wear, ages, failures = later, ages + 1, later_failures
        return costs, pd.DataFrame(rows).assign(lacking=problem.overspend(self.spent.sum(axis=0)))

    def pins(self) -> Iterator[str]:
        for (name, bit), renewed in zip(COMPONENTS.items(), self.renewed, strict=True):
            booked, forbidden = self.problem.booked & bit > 0, self.problem.forbidden & bit > 0
            pinned = self.problem.pinned & bit > 0
            yield from self._tell(pinned & booked & ~renewed, f"{name} booked, but not renewed")
            yield from self._tell(pinned & forbidden & renewed, f"{name} renewed, but forbidden")
            if name not in self.problem.settings.components:
                yield from self._tell(renewed, f"{name} renewed, but not among the components")
            if previous := self.problem.previous:
                is_changed = previous.frozen & ~pinned & (renewed != (previous.renewed & bit > 0))
                yield from self._tell(is_changed, f"{name} not as previously planned, but frozen")

    def reasons(self, table: pd.DataFrame) -> Iterator[str]:
        if "reason" not in table:
            return
        problem, rows, deadlines = self.problem, table.iloc[self._rows], self.service.deadlines
        year, section = np.nonzero(self.renewed.any(axis=0).T)
        said, latest = rows["reason"].to_numpy(str), deadlines.min(axis=0)
        booked, wear = problem.booked[section, year], np.hstack(self._wear_taken_out)
        is_most_worn = wear >= wear.max(axis=0) - _SAME_WEAR
        is_true = np.select(
            [booked & problem.pinned[section, year] > 0, booked > 0, latest <= year],
            [said == BOOKED, said == FROZEN, said == np.array(AT_LIMIT)[deadlines.argmin(axis=0)]],
            (is_most_worn & (said == np.array(WORN)[:, None])).any(axis=0),
        )
        wrong = {
            "has the wrong reason": pd.Series(~is_true, rows.index),
            "has the wrong latest_year": rows["latest_year"].fillna(np.inf)
            != self.calendar[0] + latest,
        }
        yield from tell_rows("renewals", wrong)

    def wooden_sleepers(self) -> Iterator[str]:
        _, sleepers, ballast = self.renewed
        first = np.arange(sleepers.shape[1]) == sleepers.argmax(axis=1)[:, None]
        alone = self.problem.wood_needs_ballast[:, None] & first & sleepers & ~ballast
        return self._tell(alone, "wooden sleepers under heavy traffic renewed without the ballast")

    def work_sites(self, table: pd.DataFrame, renewals: pd.DataFrame) -> Iterator[str]:
        problem, renewed = self.problem, self.renewed.max(axis=0)
        starts, ends = run_ends(renewed, problem.touches_previous)
        years = table["year"].to_numpy(int) - self.calendar[0]
        order = order_of_runs(problem.sections, table, years, starts, ends)
        year, section = np.nonzero(renewed.T)
        km, parts = problem.km[section], self.renewed[:, section, year]
        of_renewals = {f"{name}_km": km * its for name, its in zip(COMPONENTS, parts, strict=True)}
        of_renewals |= {"cost": self.spent[section, year], "length_km": km}
        of_renewals |= {"sections": np.ones(len(km))}
        firsts = np.flatnonzero(starts[section, year])
        if order is None or any(
            differs(table[name].iloc[order], np.add.reduceat(values, firsts)).any()
            for name, values in of_renewals.items()
        ):
            yield "work_sites.csv does not hold the work of renewals.csv."
        elif "reason" in table:
            said = renewals["reason"].iloc[self._rows]
            has_reason = np.column_stack([said == reason for reason in REASONS])
            true = np.logical_or.reduceat(has_reason, firsts)
            # Few sites differ in their reasons, so each set of them is put into words once.
            _, samples, like = np.unique(
                true @ (1 << np.arange(len(REASONS))), return_index=True, return_inverse=True
            )
            words = np.array(["; ".join(compress(REASONS, own)) for own in true[samples]], object)
            if table["reason"].iloc[order].tolist() != words[like].tolist():
                yield "work_sites.csv does not hold the reasons of renewals.csv."

    def all_three_share(self) -> float:
        reported = self.renewed[:, :, : self.problem.settings.report_years]
        renewed_km = self.problem.km @ reported.any(axis=0).sum(axis=1)
        together_km = self.problem.km @ reported.all(axis=0).sum(axis=1)
        return float(together_km / renewed_km) if renewed_km else 0.0

    def budget(self, table: pd.DataFrame) -> Iterator[str]:
        caps = np.where(np.isfinite(self.problem.budget), self.problem.budget, np.nan)
        true = self.yearly.assign(budget=caps)[: self.problem.settings.report_years]
        if table["year"].tolist() != true["year"].tolist():
            yield "budget.csv does not hold each reported year once."
            return
        wrong = [str(name) for name in true if differs_or_blank(table[name], true[name].to_numpy())]
        wrong += [
            f"{mean}_{end}"
            for mean in (f"{name}_repairs" for name in COMPONENTS)
            for end, chance in REPAIR_BAND.items()
            if not _is_quantile(table[f"{mean}_{end}"], true[mean].to_numpy(), chance)
        ]
        if wrong:
            yield f"budget.csv is wrong in: {', '.join(wrong)}."

    def sections(self, table: pd.DataFrame) -> Iterator[str]:
        known, has_work = self.problem.sections, self.renewed.max(axis=0)
        places = locate_whole(known, table)
        if not np.array_equal(np.sort(places), np.arange(len(known))):
            yield "sections.csv does not hold each section once."
            return
        first_year = np.where(has_work.any(axis=1), self.calendar[has_work.argmax(axis=1)], np.nan)
        true = {"cost": self.costs, "first_renewal_year": first_year}
        true |= {
            name: np.where(is_planned, known[name], np.nan)
            for name, is_planned in zip(YEARS_LAID, self._is_planned, strict=True)
        }
        for name, cells in true.items():
            if differs_or_blank(table[name], cells[places]):
                yield f"sections.csv does not hold the {name} of each section."

    def over_budget(self) -> Iterator[str]:
        problem, spent = self.problem, self.spent.sum(axis=0)
        for year in np.flatnonzero(problem.overspend(spent)):
            over = f"over the budget of {problem.budget[year]:,.2f}"
            yield f"In {self.calendar[year]} renewal takes {spent[year]:,.2f}, {over}."
