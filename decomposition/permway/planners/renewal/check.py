"""Replays a written plan year by year. It shares no code with the methods, or with their model."""

from collections.abc import Iterator, Mapping
from functools import partial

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
from permway.planners.renewal.inputs import COMPONENT_COUNT, COMPONENTS, SLEEPERS_INDEX, YEARS_LAID
from permway.planners.renewal.outputs import REPAIR_BAND
from permway.planners.renewal.problem.prepare import RenewalProblem
from permway.planners.renewal.problem.weibull import renewal_function
from permway.railway.materials import WOOD

_MEAN_ROUNDING = 1e-6  # A band may be that of a mean which differs by this share.


def check(problem: RenewalProblem, tables: Mapping[str, pd.DataFrame]) -> Replay:
    replay = _Replay(problem, tables["renewals"])
    broken = [
        *replay.misplaced,
        *replay.pins(),
        *replay.wooden_sleepers(),
        *replay.work_sites(tables["work_sites"]),
        *replay.budget(tables["budget"]),
        *replay.sections(tables["sections"]),
    ]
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
    replayed = {name: float(value) for name, value in figures.items()}
    return Replay(cost, replayed, broken, unmet, is_partial=False)


def _differs_or_blank(written: ArrayLike, true: Floats) -> bool:
    """Whether any cell differs. A blank agrees only with a blank."""
    cells = np.asarray(written, dtype=float)
    return bool((differs(cells, true) & ~(np.isnan(cells) & np.isnan(true))).any())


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
        self.renewed = np.zeros((COMPONENT_COUNT, *problem.booked.shape), bool)
        self.renewed[:, *cells] = parts.to_numpy(bool)[placed].T
        self.spent = np.zeros(problem.booked.shape)
        self.spent[cells] = cost[placed]
        self.costs, self.yearly = self._run()

    def _worn(self, wear: Floats, wooden: Flags, mgt: Floats) -> Floats:
        """Return the wear [component, section] after one more year of this traffic."""
        rail, concrete, ballast, wood = (made_of.life(mgt) for made_of in self._materials)
        return np.asarray(wear + 1 / np.array([rail, np.where(wooden, wood, concrete), ballast]))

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
        wear, ages, wooden = self._past_wear(), problem.age_years.T, problem.wooden
        costs, rows = np.zeros(len(km)), []
        for year, mgt in enumerate(problem.traffic.future_mgt.T):
            new = self.renewed[:, :, year]
            wear, ages = np.where(new, 0, wear), np.where(new, 0, ages)
            wooden = wooden & ~new[SLEEPERS_INDEX]
            later, repairs = self._worn(wear, wooden, mgt), np.zeros(len(km))
            row = {"year": self.calendar[year], "renewal": self.spent[:, year].sum()}
            for kind, made_of in enumerate(self._materials):
                part = SLEEPERS_INDEX if kind == WOOD else kind
                its = wooden == (kind == WOOD) if part == SLEEPERS_INDEX else slice(None)
                start, end = (renewal_function(made_of.shape, w[part, its]) for w in (wear, later))
                repairs[its] += made_of.repair_cost * km[its] * (end - start)
                name, pieces = [*COMPONENTS][part], made_of.pieces_per_km * km[its] * (end - start)
                row[f"{name}_repairs"] = row.get(f"{name}_repairs", 0) + pieces.sum()
                row[f"{name}_km"] = km[new[part]].sum()
                row[f"{name}_age_years"] = np.average(ages[part], weights=km)
            upkeep = km * (settings.upkeep_cost + settings.upkeep_cost_per_mgt * mgt)
            upkeep *= 1 + settings.upkeep_rise * wear.mean(axis=0)
            costs += (self.spent[:, year] + repairs + upkeep) / (1 + settings.discount_rate) ** year
            rows.append(row | {"repairs": repairs.sum(), "upkeep": upkeep.sum()})
            wear, ages = later, ages + 1
        return costs, pd.DataFrame(rows).assign(lacking=problem.overspend(self.spent.sum(axis=0)))

    def pins(self) -> Iterator[str]:
        for (name, bit), renewed in zip(COMPONENTS.items(), self.renewed, strict=True):
            booked, forbidden = self.problem.booked & bit > 0, self.problem.forbidden & bit > 0
            yield from self._tell(booked & ~renewed, f"{name} booked, but not renewed")
            yield from self._tell(forbidden & renewed, f"{name} renewed, but forbidden")

    def wooden_sleepers(self) -> Iterator[str]:
        _, sleepers, ballast = self.renewed
        first = np.arange(sleepers.shape[1]) == sleepers.argmax(axis=1)[:, None]
        alone = self.problem.wood_needs_ballast[:, None] & first & sleepers & ~ballast
        return self._tell(alone, "wooden sleepers under heavy traffic renewed without the ballast")

    def work_sites(self, table: pd.DataFrame) -> Iterator[str]:
        problem, renewed = self.problem, self.renewed.max(axis=0)
        starts, ends = run_ends(renewed, problem.touches_previous)
        years = table["year"].to_numpy(int) - self.calendar[0]
        order = order_of_runs(problem.sections, table, years, starts, ends)
        km = dict(zip(COMPONENTS, self.renewed * problem.km[:, None], strict=True))
        sums = {f"{name}_km": cells for name, cells in km.items()} | {"cost": self.spent}
        sums |= {"length_km": np.broadcast_to(problem.km[:, None], renewed.shape)}
        sums |= {"sections": np.broadcast_to(1.0, renewed.shape)}
        firsts = np.flatnonzero(starts.T[renewed.T])
        if order is None or any(
            differs(table[name].iloc[order], np.add.reduceat(cells.T[renewed.T], firsts)).any()
            for name, cells in sums.items()
        ):
            yield "work_sites.csv does not hold the work of renewals.csv."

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
        wrong = [
            str(name) for name in true if _differs_or_blank(table[name], true[name].to_numpy())
        ]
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
        true |= {name: known[name].to_numpy(float) for name in YEARS_LAID}
        for name, cells in true.items():
            if _differs_or_blank(table[name], cells[places]):
                yield f"sections.csv does not hold the {name} of each section."

    def over_budget(self) -> Iterator[str]:
        problem, spent = self.problem, self.spent.sum(axis=0)
        for year in np.flatnonzero(problem.overspend(spent)):
            over = f"over the budget of {problem.budget[year]:,.2f}"
            yield f"In {self.calendar[year]} renewal takes {spent[year]:,.2f}, {over}."
