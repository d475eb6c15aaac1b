"""Where a plan departs from the limits, from the plan with no budget, and from the previous one."""

import numpy as np
import pandas as pd

from permway.arrays import Bits, Flags, Ints
from permway.planners.renewal.inputs import BALLAST, COMPONENTS, SLEEPERS, SLEEPERS_INDEX
from permway.planners.renewal.outputs import ADDED, ALTERED, BARRED, DROPPED, MOVED, NO_MONEY
from permway.planners.renewal.problem import changes
from permway.planners.renewal.problem.changes import Changes
from permway.planners.renewal.problem.limits import Limits
from permway.planners.renewal.problem.model import NO_YEAR, Sections
from permway.planners.renewal.problem.prepare import RenewalProblem
from permway.planners.renewal.results.reasons import in_words
from permway.planners.renewal.results.yearly import calendar_years
from permway.planners.renewal.solve.solution import Solution
from permway.railway.places import places, spans
from permway.railway.stretches import lengths_km

BY_PIN, BY_LIMIT, BY_BUDGET = "a pin asks for it", "a limit asks for it", "it fits the budget"
_BY_METHOD = {"auto": "it lowers the cost", "strategy": "the strategy has it so"}


def exceptions(problem: RenewalProblem, limits: Limits, renewed: Bits) -> pd.DataFrame:
    """A row for each component that is overdue, the earliest first."""
    services = np.array(limits.services(renewed))
    services = services[:, services[-2] < services[-1]]
    section, part, due, until = services[:, services[-2].argsort(kind="stable")]
    has_new_sleepers = np.logical_or.accumulate(renewed[section] & SLEEPERS > 0, axis=1)
    is_wood = problem.wood_needs_ballast[section] & (part == SLEEPERS_INDEX)
    needed = 1 << part | BALLAST * (is_wood & ~has_new_sleepers[np.arange(len(due)), due])
    years = np.arange(problem.settings.years)
    is_overdue = (due[:, None] <= years) & (years < until[:, None])
    was_allowed = (is_overdue & (problem.forbidden[section] & needed[:, None] == 0)).any(axis=1)
    return places(problem.sections, problem.own_positions, section).assign(
        component=pd.Index(list(COMPONENTS))[part],
        due_year=problem.timeline.years[due],
        year=calendar_years(problem.timeline, until),
        years_overdue=until - due,
        cost=(problem.km * problem.surcharge)[section] * problem.settings.prices()[needed],
        reason=np.where(was_allowed & problem.has_budget, NO_MONEY, BARRED),
    )


def deferred(problem: RenewalProblem, limits: Limits, solution: Solution) -> pd.DataFrame:
    """Neighbours that wait for the same work, from the same year to the same, are one site."""
    free, timeline = solution.without_budget, problem.timeline
    waits = _first_waits(free.renewed, solution.incumbent.decisions)
    section = np.flatnonzero((waits[0] < timeline.periods) & np.isfinite(free.cost))
    section = section[waits[0, section].argsort(kind="stable")]
    wanted, done, bits = waits = waits[:, section]
    is_alike = ~np.diff(waits, prepend=-1).any(axis=0) & (np.diff(section, prepend=-1) == 1)
    starts = ~(is_alike & problem.touches_previous[section])
    firsts, lasts = np.flatnonzero(starts), np.flatnonzero(np.roll(starts, -1))
    price = (problem.km * problem.surcharge)[section] * problem.settings.prices()[bits]
    extra_cost = solution.section_costs - (free.cost - limits.charges(free.renewed))
    sites = spans(problem.sections, problem.own_positions, section[firsts], section[lasts])
    year = calendar_years(timeline, done[firsts])
    return sites.assign(
        year_without_budget=timeline.years[wanted[firsts]],
        year=year,
        years_late=year - timeline.years[wanted[firsts]],
        **{name: bits[firsts] & bit > 0 for name, bit in COMPONENTS.items()},
        length_km=lengths_km(sites),
        renewal_cost=np.add.reduceat(price, firsts),
        extra_cost=np.add.reduceat(extra_cost[section], firsts),
    )


def _first_waits(wanted: Bits, planned: Bits) -> Ints:
    """Find each section's first year in which a component has had fewer renewals than wanted.

    The rows are that year, the year by which all such components have had one more, and their bits.
    A year that does not come is the horizon's end.
    """
    years, bits = wanted.shape[1], np.array(list(COMPONENTS.values()))

    def first(flags: Flags) -> Ints:
        return np.asarray(np.where(flags.any(axis=1), flags.argmax(axis=1), years))

    def so_far(renewed: Bits, bit: int) -> Ints:
        return np.asarray((renewed & bit > 0).cumsum(axis=1, dtype=np.int16))

    behind = np.array([first(so_far(planned, bit) < so_far(wanted, bit)) for bit in bits.tolist()])
    since = behind.min(axis=0)
    is_later = np.arange(years) > since[:, None]
    done = np.array([first(is_later & (planned & bit > 0)) for bit in bits.tolist()])
    return np.array([since, (done * (behind == since)).max(axis=0), bits @ (behind == since)])


def changed(
    problem: RenewalProblem, sections: Sections, limits: Limits, solution: Solution
) -> pd.DataFrame:
    """A row for each change from the previous plan, the earliest first."""
    renewed, timeline = solution.incumbent.decisions, problem.timeline
    found = changes.between(sections, renewed)
    order = np.where(found.year_before == NO_YEAR, found.year_after, found.year_before)
    section, before, after = found = Changes(*np.array(found)[:, order.argsort(kind="stable")])
    kinds = [before == NO_YEAR, after == NO_YEAR, before == after], [ADDED, DROPPED, ALTERED]
    names = list(COMPONENTS)
    return places(problem.sections, problem.own_positions, section).assign(
        change=np.select(*kinds, MOVED),
        previous_year=calendar_years(timeline, before),
        year=calendar_years(timeline, after),
        previous_work=in_words(_at(sections.previous, section, before), names, " and "),
        work=in_words(_at(renewed, section, after), names, " and "),
        cost=float(problem.settings.change_cost),
        why=_why(problem, sections.previous, limits, solution, found),
    )


def _at(cells: Bits, section: Ints, year: Ints) -> Bits:
    return np.asarray(cells[section, year] * (year != NO_YEAR))


def _why(
    problem: RenewalProblem, previous: Bits, limits: Limits, solution: Solution, found: Changes
) -> "pd.Series[str]":
    """A pin is why if the previous plan breaks one in either year, and a limit if that plan would
    have passed one by then. The budget is why if the plan without it has no such change.
    """
    section, before, after = found
    renewed, free = solution.incumbent.decisions, solution.without_budget.renewed
    breaks_pin = problem.booked & ~previous | problem.forbidden & previous
    by_pin = _at(breaks_pin, section, before) | _at(breaks_pin, section, after) > 0
    rows, _, deadlines, until = limits.services(previous)
    first_overdue = np.full(len(previous), problem.settings.years)
    np.minimum.at(first_overdue, rows[deadlines < until], deadlines[deadlines < until])
    by_limit = (first_overdue[section] <= np.maximum(before, after)) & (after != NO_YEAR)
    by_limit &= (after <= before) | (before == NO_YEAR)  # No limit asks for a later renewal.
    by_budget = _at(free ^ renewed, section, before) | _at(free ^ renewed, section, after) > 0
    causes = [by_pin, by_limit, by_budget & problem.has_budget], [BY_PIN, BY_LIMIT, BY_BUDGET]
    return pd.Series(np.select(*causes, _BY_METHOD[problem.settings.method]))
