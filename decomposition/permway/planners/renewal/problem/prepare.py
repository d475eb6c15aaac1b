"""From the tables to sections in order, each with its ages, traffic and pins."""

import datetime
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from permway.arrays import Bits, Flags, Floats, Ints
from permway.errors import Fault, counted, gathered, listing, refuse
from permway.planners.renewal.inputs import LAID
from permway.planners.renewal.problem import ages, traffic
from permway.planners.renewal.problem.pins import pinned
from permway.planners.renewal.problem.traffic import Traffic
from permway.planners.renewal.settings import MATERIALS, PRICES, UNREPORTED_YEARS, RenewalSettings
from permway.railway.stretches import ascending, cut, lengths_km, own_ends, side_by_side, touching
from permway.tables.reader import Sheet

_MOST_CELLS = 50_000_000  # sections times years
_USUAL_MGT, _MOST_MGT = 60, 1e5


@dataclass(frozen=True)
class RenewalProblem:
    """Every array has the order of `sections`: along each line and track."""

    settings: RenewalSettings
    warnings: list[str]
    sections: pd.DataFrame
    own_positions: list[str]  # its two columns with the ends as they were written, or none
    calendar: Ints  # [year]
    km: Floats
    joined: Flags  # to the section before
    surcharge: Floats  # the factor on its renewal prices
    age_years: Ints  # [section, component]
    wooden: Flags
    tied: Flags  # its wooden sleepers go only with the ballast
    traffic: Traffic
    booked: Bits  # [section, year]
    forbidden: Bits  # [section, year]
    budget: Floats  # [year]; infinite where there is none

    def lacking(self, spent: Floats) -> Floats:
        """[year]: by how much this passes the budget, where that is more than rounding error."""
        return np.where(spent > self.budget * (1 + 1e-9), spent - self.budget, 0.0)


def prepare(sheets: Mapping[str, Sheet], settings: RenewalSettings) -> RenewalProblem:
    sheet, start_year = sheets["sections"], settings.start_year or datetime.date.today().year
    years = max(settings.years, settings.report_years + UNREPORTED_YEARS)
    refuse([*_price_faults(settings), *_life_faults(settings)])
    with gathered(ages.faults(sheet, start_year)):
        sections = side_by_side(sheet)[0]
    sections, warnings = ages.laid(sections, sheet)
    sections = sections.fillna({"traffic_growth": settings.traffic_growth, "tracks": 1})
    shortness = (1 - (sections["to_km"] - sections["from_km"]) / settings.short_km).clip(lower=0)
    breaks = [ascending(sheets["pins"])] if "pins" in sheets else []
    breaks += [traffic.stretches(sheets["traffic"])] if "traffic" in sheets else []
    sections = cut(sections.assign(shortness=shortness), breaks, own_ends(sheet))
    if len(sections) * years > _MOST_CELLS:
        message = f"times {len(sections):,} sections is over the limit of {_MOST_CELLS:,}"
        refuse([Fault(message, "Plan fewer lines at a time.", value=str(years), setting="years")])

    age_years = start_year - sections[list(LAID)].to_numpy(np.int64)
    loads, stray = traffic.by_year(
        sections, sheets.get("traffic"), start_year, years, int(age_years.max())
    )
    if loads.future_mgt.max() > _MOST_MGT:
        message = f"takes the traffic past {_MOST_MGT:,.0f} MGT a year"
        remedy, own = "0.01 is 1 per cent a year.", sheet.frame["traffic_growth"].dropna().index
        rows = own.intersection(sections.index[loads.future_mgt.max(axis=1) > _MOST_MGT])
        refuse(sheet.faults(rows, "traffic_growth", message, remedy))
        refuse([Fault(message, remedy, setting="traffic_growth")])
    today_mgt = np.maximum(loads.future_mgt[:, 0], sections["traffic_mgt"] / sections["tracks"])
    wooden = (sections["sleeper_type"] == "wood").to_numpy()
    tied = wooden & np.asarray(today_mgt >= settings.heavy_traffic_mgt)
    km = lengths_km(sections)
    calendar = start_year + np.arange(years)
    budget, uncapped = _budget(sheets.get("budgets"), settings, calendar)
    warnings += [*stray, *uncapped, *_doubts(sections, km, loads), *_assumed(settings, years)]
    surcharge = 1 + settings.short_surcharge * sections["shortness"].to_numpy()
    if (long := km * surcharge * settings.all_three_cost > budget.max()).any() and budget.any():
        warnings.append(
            f"{counted(long.sum(), 'section')} ({km[long].sum():,.6g} km) would cost more to "
            "renew whole than any year's budget, and a section is renewed all along. Split such "
            "rows."
        )
    return RenewalProblem(
        settings.model_copy(update={"start_year": start_year, "years": years}),
        warnings,
        sections.reset_index(drop=True),
        own_ends(sheet),
        calendar,
        km,
        touching(sections),
        surcharge,
        age_years,
        wooden,
        tied,
        loads,
        *pinned(sheets.get("pins"), sections, tied, start_year, years),
        budget,
    )


def _price_faults(settings: RenewalSettings) -> Iterator[Fault]:
    prices = settings.prices()
    for bits, name in PRICES.items():
        part = max((part for part in PRICES if part & bits == part), key=lambda part: prices[part])
        if prices[part] > prices[bits]:
            message = f"is less than {PRICES[part]}, {prices[part]:,.0f}, which it includes"
            remedy = "Set all seven renewal prices together."
            yield Fault(message, remedy, value=f"{prices[bits]:.12g}", setting=name)


def _life_faults(settings: RenewalSettings) -> Iterator[Fault]:
    for name, material in zip(MATERIALS, settings.materials(), strict=True):
        either = f"Give one of {name}_life_mgt and {name}_life_years."
        if (material.life_mgt is None) == (material.life_years is None):
            yield Fault("leaves no life, or two", either, setting=f"{name}_life_mgt")
        slope = f"{name}_life_slope_years"
        if material.life_mgt and material.life_slope_years not in (0, _default(slope)):
            yield Fault(f"has no effect without {name}_life_years", "Give that too.", setting=slope)


def _default(name: str) -> object:
    return RenewalSettings.model_fields[name].default


def _budget(
    sheet: Sheet | None, settings: RenewalSettings, calendar: Ints
) -> tuple[Floats, list[str]]:
    budget = np.full(len(calendar), np.inf if settings.budget is None else settings.budget)
    if sheet is None:
        return budget, []
    refuse(sheet.repeats("year"))
    given = sheet.frame.set_index("year")["budget"]
    listed = given.reindex(calendar).to_numpy()
    budget, warnings = np.where(np.isnan(listed), budget, listed), []
    if outside := sorted(set(given.index.astype(int)) - set(calendar)):
        warnings.append(f"{sheet.file}: years outside the plan are not used: {listing(outside)}.")
    if len(free := calendar[np.isinf(budget)]):
        warnings.append(
            f"{counted(len(free), 'year has', 'years have')} no budget, first in {free[0]}, so "
            "work that is put off may pile up there. The setting budget caps such years."
        )
    return budget, warnings


def _doubts(sections: pd.DataFrame, km: Floats, loads: Traffic) -> Iterator[str]:
    today_mgt = loads.future_mgt[:, 0]
    if (heavy := today_mgt > _USUAL_MGT).any():
        yield (
            f"{km[heavy].sum():,.6g} km carry over {_USUAL_MGT} MGT a year on one track, up to "
            f"{today_mgt.max():.4g}. If that is a whole line's traffic, give the column tracks."
        )
    if (shared := (sections["tracks"] > 1) & (sections["track"] == "")).any():
        yield (
            f"On {km[shared].sum():,.6g} km several tracks share the traffic, but a row is costed "
            "as one track. Give each track a row to cost them all."
        )


def _assumed(settings: RenewalSettings, years: int) -> Iterator[str]:
    if years > settings.years:
        yield (
            f"years is raised to {years}, since the last {UNREPORTED_YEARS} of any horizon see "
            "too few renewals to be reported."
        )
    figures = [
        name
        for name in RenewalSettings.model_fields
        if name.endswith(("_cost", "_per_mgt", "_shape", "_life_mgt", "_life_years"))
        and name not in settings.model_fields_set
        and name != "least_life_years"
        and getattr(settings, name) is not None
    ]
    if figures:
        yield (
            "These prices and lives are illustrative defaults, not your railway's: "
            f"{listing(figures, 30)}."
        )
