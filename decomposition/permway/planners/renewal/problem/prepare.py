"""From the tables to sections in order, each with its ages, traffic and pins."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from permway.arrays import Bits, Flags, Floats, Ints
from permway.core.costs import illustrative
from permway.errors import Fault, counted, gathered, listing, refuse
from permway.planners.renewal.inputs import (
    ALL,
    BALLAST,
    LIMIT_SETTINGS,
    PRICE_SETTINGS,
    SLEEPERS,
    UNREPORTED_YEARS,
    YEARS_LAID,
    RenewalSettings,
)
from permway.planners.renewal.problem import ages, scope
from permway.planners.renewal.problem.overrides import overridden
from permway.planners.renewal.problem.pins import read_pins
from permway.planners.renewal.problem.previous import Previous, read_previous, with_frozen
from permway.planners.renewal.problem.traffic import Traffic, traffic_by_year, traffic_stretches
from permway.railway.materials import MATERIALS
from permway.railway.stretches import ascending, cut, lengths_km, own_ends, side_by_side, touching
from permway.railway.timeline import Timeline
from permway.tables.reader import Sheet

_MOST_SECTION_YEARS = 50_000_000
_USUAL_MGT = 60  # More than this on one track gets a warning.
_MOST_MGT = 1e5
_BUDGET_ROUNDING = 1e-9  # Spending may pass a budget by this share of it.
_PRICE_ENDINGS, _LIFE_ENDINGS = ("_cost", "_per_mgt"), ("_shape", "_life_mgt", "_life_years")
_MOST_DEFAULTS_TOLD = 30


@dataclass(frozen=True)
class RenewalProblem:
    """Every array has the order of `sections`: along each line and track."""

    settings: RenewalSettings
    warnings: list[str]
    sections: pd.DataFrame
    own_positions: list[str]  # These columns hold the ends as written, if in another unit.
    timeline: Timeline
    km: Floats
    touches_previous: Flags
    surcharge: Floats  # A short section's renewal prices are multiplied by this.
    age_years: Ints  # [section, component]
    wooden: Flags
    wood_needs_ballast: Flags  # Under heavy traffic wooden sleepers go only with the ballast.
    traffic: Traffic
    # These three are [section, year]. Frozen years book and forbid as pins do, and a component
    # that is not planned is always forbidden.
    booked: Bits
    forbidden: Bits
    pinned: Bits  # These are booked or forbidden by a pin.
    previous: Previous | None
    budget: Floats  # [year], infinite where there is none

    @property
    def has_budget(self) -> bool:
        return bool(np.isfinite(self.budget).any())

    def overspend(self, spent: Floats) -> Floats:
        """By how much each year's spending passes its budget, beyond rounding error."""
        return np.where(spent > self.budget * (1 + _BUDGET_ROUNDING), spent - self.budget, 0.0)


def prepare(sheets: Mapping[str, Sheet], settings: RenewalSettings) -> RenewalProblem:
    start_year = settings.start_year or settings.today.year
    years = max(settings.years, settings.report_years + UNREPORTED_YEARS)
    timeline = Timeline.calendar_years(start_year, years)
    refuse([*_price_faults(settings), *_life_faults(settings)])
    sections, warnings = _read_sections(sheets, settings, timeline)
    age_years = start_year - sections[list(YEARS_LAID)].to_numpy(np.int64)
    traffic, of_traffic = traffic_by_year(
        sections, sheets.get("traffic"), timeline, age_years.max()
    )
    _refuse_runaway_traffic(sheets["sections"], sections, traffic)
    today_mgt = np.maximum(traffic.future_mgt[:, 0], sections["traffic_mgt"] / sections["tracks"])
    _refuse_short_limits(settings, traffic)
    planned = settings.planned
    wooden = (sections["sleeper_type"] == "wood").to_numpy() & bool(planned & SLEEPERS)
    heavy_wood = wooden & np.asarray(today_mgt >= settings.heavy_traffic_mgt)
    wood_needs_ballast = heavy_wood & bool(planned & BALLAST)
    budget, of_budget = _read_budget(sheets.get("budgets"), settings, timeline.years)
    booked, forbidden = read_pins(
        sheets.get("pins"), sections, wood_needs_ballast, timeline, planned
    )
    pinned = booked | forbidden
    previous, of_previous = read_previous(sheets.get("previous"), sections, settings, timeline)
    if previous and settings.frozen_years:
        booked, forbidden, of_frozen = with_frozen(
            previous, booked, forbidden, sections, wood_needs_ballast
        )
        of_previous += of_frozen
    forbidden |= ALL ^ planned
    warnings += [*of_traffic, *overridden(sheets, sections, settings, traffic), *of_budget]
    warnings += [*of_previous, *scope.left_out(sheets["sections"], settings, wooden, heavy_wood)]
    problem = RenewalProblem(
        settings=settings.model_copy(update={"start_year": start_year, "years": years}),
        warnings=warnings,
        sections=sections.reset_index(drop=True),
        own_positions=own_ends(sheets["sections"]),
        timeline=timeline,
        km=lengths_km(sections),
        touches_previous=touching(sections),
        surcharge=1 + settings.short_surcharge * sections["shortness"].to_numpy(),
        age_years=age_years,
        wooden=wooden,
        wood_needs_ballast=wood_needs_ballast,
        traffic=traffic,
        booked=booked,
        forbidden=forbidden,
        pinned=pinned,
        previous=previous,
        budget=budget,
    )
    problem.warnings.extend([*_doubts(problem), *_assumed(settings, years), *_too_long(problem)])
    placeholders = scope.default_prices(settings, bool(wooden.any()), previous is not None)
    problem.warnings.extend(illustrative(settings, placeholders))
    return problem


def _read_sections(
    sheets: Mapping[str, Sheet], settings: RenewalSettings, timeline: Timeline
) -> tuple[pd.DataFrame, list[str]]:
    """Return the sections, cut where a pin or a row of traffic ends, and warnings."""
    sheet, years = sheets["sections"], timeline.periods
    with gathered(ages.impossible_years(sheet, timeline.start.year)):
        sections, _ = side_by_side(sheet)
    sections, warnings = ages.fill_unknown_years(sections, sheet, settings.planned)
    sections = sections.fillna({"traffic_growth": settings.traffic_growth, "tracks": 1})
    # The surcharge goes by the uncut length, so that a pin does not make its section dearer.
    shortness = (1 - (sections["to_km"] - sections["from_km"]) / settings.short_km).clip(lower=0)
    breaks = [ascending(sheets["pins"])] if "pins" in sheets else []
    breaks += [traffic_stretches(sheets["traffic"])] if "traffic" in sheets else []
    sections = cut(sections.assign(shortness=shortness), breaks, own_ends(sheet))
    if len(sections) * years > _MOST_SECTION_YEARS:
        message = f"times {len(sections):,} sections is over the limit of {_MOST_SECTION_YEARS:,}"
        refuse([Fault(message, "Plan fewer lines at a time.", value=str(years), setting="years")])
    return sections, warnings


def _refuse_runaway_traffic(sheet: Sheet, sections: pd.DataFrame, traffic: Traffic) -> None:
    """The fault lies with the rows that have a growth of their own, or else with the setting."""
    if len(runaway := sections.index[traffic.future_mgt.max(axis=1) > _MOST_MGT]):
        message = f"takes the traffic past {_MOST_MGT:,.0f} MGT a year"
        remedy = "0.01 is 1 per cent a year."
        rows = sheet.frame["traffic_growth"].dropna().index.intersection(runaway)
        refuse(sheet.faults(rows, "traffic_growth", message, remedy))
        refuse([Fault(message, remedy, setting="traffic_growth")])


def _refuse_short_limits(settings: RenewalSettings, traffic: Traffic) -> None:
    """A component serves whole years, so it must be allowed to carry one year's traffic."""
    most_mgt = traffic.future_mgt.max()
    message = f"is less than one year's traffic, which reaches {most_mgt:,.4g} MGT"
    remedy = "Give all that the component may carry in its life, in million gross tonnes."
    refuse(
        Fault(message, remedy, value=f"{limit:g}", setting=name)
        for name in scope.in_use(settings, LIMIT_SETTINGS)
        if name.endswith("_mgt") and (limit := getattr(settings, name)) and limit < most_mgt
    )


def _price_faults(settings: RenewalSettings) -> Iterator[Fault]:
    """Renewing more may never cost less."""
    prices = settings.prices()
    for bits, name in PRICE_SETTINGS.items():
        part = max((part for part in PRICE_SETTINGS if part & bits == part), key=prices.__getitem__)
        if prices[part] > prices[bits] and bits & settings.planned == bits:
            message = f"is less than {PRICE_SETTINGS[part]}, {prices[part]:,.0f}, which it includes"
            remedy = "Set all seven renewal prices together."
            yield Fault(message, remedy, value=f"{prices[bits]:.12g}", setting=name)


def _life_faults(settings: RenewalSettings) -> Iterator[Fault]:
    for name, material in zip(MATERIALS, settings.materials(), strict=True):
        either = f"Give one of {name}_life_mgt and {name}_life_years."
        if (material.life_mgt is None) == (material.life_years is None):
            yield Fault("leaves no life, or two", either, setting=f"{name}_life_mgt")
        slope = f"{name}_life_slope_years"
        default = RenewalSettings.model_fields[slope].default
        if material.life_mgt and material.life_slope_years not in (0, default):
            yield Fault(f"has no effect without {name}_life_years", "Give that too.", setting=slope)


def _read_budget(
    sheet: Sheet | None, settings: RenewalSettings, calendar: Ints
) -> tuple[Floats, list[str]]:
    """Return the budget of each calendar year, and warnings."""
    budget = np.full(len(calendar), np.inf if settings.budget is None else settings.budget)
    if sheet is None:
        return budget, []
    refuse(sheet.repeats("year"))
    given = sheet.frame.set_index("year")["budget"]
    listed = given.reindex(calendar).to_numpy()
    budget, warnings = np.where(np.isnan(listed), budget, listed), []
    if settings.budget is not None and not np.isnan(listed).any():
        warnings.append(
            f"The setting budget has no effect: {sheet.file} overrides it in every year."
        )
    if outside := sorted(set(given.index.astype(int)) - set(calendar)):
        warnings.append(f"{sheet.file}: years outside the plan are not used: {listing(outside)}.")
    if len(free := calendar[np.isinf(budget)]):
        warnings.append(
            f"{counted(len(free), 'year has', 'years have')} no budget, first in {free[0]}, so "
            "work that is put off may pile up there. The setting budget caps such years."
        )
    return budget, warnings


def _too_long(problem: RenewalProblem) -> Iterator[str]:
    """Warn of sections that no year's budget can pay for."""
    km, budget = problem.km, problem.budget
    long = km * problem.surcharge * problem.settings.prices()[ALL] > budget.max()
    if long.any() and budget.any():
        yield (
            f"{counted(long.sum(), 'section')} ({km[long].sum():,.6g} km) would cost more to renew "
            "whole than any year's budget, and a section is renewed all along. Split such rows."
        )


def _doubts(problem: RenewalProblem) -> Iterator[str]:
    """Warn of traffic that may have been meant for another number of tracks."""
    sections, km, today_mgt = problem.sections, problem.km, problem.traffic.future_mgt[:, 0]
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
    """Warn of what the plan rests on that the user did not set."""
    if years > settings.years:
        yield (
            f"years is raised to {years}, since the last {UNREPORTED_YEARS} of any horizon see "
            "too few renewals to be reported."
        )
    # Under that preset the prices have a warning of their own, with their values.
    is_railway = settings.preset == "railway"
    endings = _LIFE_ENDINGS if is_railway else _PRICE_ENDINGS + _LIFE_ENDINGS
    defaults = [
        name
        for name in scope.in_use(settings, RenewalSettings.model_fields)
        if name.endswith(endings)
        and name not in settings.model_fields_set
        and name not in ("least_life_years", "change_cost")
        and getattr(settings, name) is not None
    ]
    if defaults:
        yield (
            f"These {'lives' if is_railway else 'prices and lives'} are illustrative defaults, not "
            "your railway's: "
            f"{listing(defaults, _MOST_DEFAULTS_TOLD)}."
        )
