"""When each renewal may be done, and what the other trades can leave to it."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import pandas as pd

from permway.arrays import Floats
from permway.jobs.whole.inputs import GRINDING, RENEWAL, TAMPING
from permway.jobs.whole.railway import Railway
from permway.jobs.whole.stretches import PLACE, ascending, meetings, without
from permway.planners.renewal.results.works import FOLLOW_UP_DAYS
from permway.planners.renewal.results.works import works as renewal_works
from permway.planners.tamping.problem.practice.errors import Growth
from permway.planners.tamping.problem.prepare import TampingProblem
from permway.railway import works

_ROOM = 2  # A renewal's dates leave the machines so many times the nights that it needs.
SETTLING_DAYS = 4 * 7  # The tamping after a renewal is done within so long of its last date.
_RESULTS = ("ballast", "rail")  # New ballast spares tamping, and new rail spares grinding.


class Renewals(NamedTuple):
    works: pd.DataFrame  # With the tampings that follow them.
    # The stretches with `ballast` or `rail` that the others may count on, with their work's
    # `earliest` and `latest`.
    relied_on: pd.DataFrame


def renewed_stretches(railway: Railway) -> pd.DataFrame:
    """Each section that is renewed in the programme's years, with `ballast` and `rail`."""
    rows = railway.table(RENEWAL, "renewals")
    return rows[rows["year"].isin(railway.years)][[*PLACE, "year", *_RESULTS]].astype(
        dict.fromkeys(_RESULTS, bool)
    )


def in_their_years(railway: Railway) -> pd.DataFrame:
    """The renewals and their tampings, as far as the programme covers their years."""
    rows = renewal_works(railway.table(RENEWAL, "work_sites"), railway.years)
    spare = pd.to_timedelta(FOLLOW_UP_DAYS * (rows["kind"] == works.RENEWAL), "D")
    latest = rows["latest"].mask(
        rows["latest"] > railway.nights[-1] - spare, railway.nights[-1] - spare
    )
    earliest = rows["earliest"].mask(rows["earliest"] < railway.nights[0], railway.nights[0])
    return rows.assign(earliest=earliest, latest=latest)


def last_safe_nights(problem: TampingProblem) -> Floats:
    """[segment]: the last night through which it keeps its limits and margins with no tamping."""
    planned = problem.risk.planned(problem.forecast)
    steps = Growth.of(planned).steps_between(planned.sd_mm, planned.limit_mm)
    return np.minimum.reduceat(
        np.floor(steps * problem.settings.step_days) - 1, problem.first_reading
    )


def scheduled(
    railway: Railway, tamping: TampingProblem | None, km_by_night: Floats, given_up: Collection[str]
) -> Renewals:
    """Each renewal is due before its track needs other work, as far as the machines can get there.

    The most urgent go first. Where one cannot be in time, that other work is done, and the renewal
    waits until it has been of use, unless it is booked already. Nothing counts on a renewal that
    is `given_up`.
    """
    rows, start = in_their_years(railway), railway.nights[0]
    sites = rows[(rows["kind"] == works.RENEWAL) & ~rows["id"].isin(given_up)]
    stretches = renewed_stretches(railway)
    met = meetings(stretches, sites)
    met = met[
        stretches["year"][met["row"]].to_numpy()
        == sites["earliest"].dt.year[met["other"]].to_numpy()
    ]
    stretches = (
        stretches.loc[met["row"]].assign(site=met["other"].to_numpy()).reset_index(drop=True)
    )
    needs = _needs(railway, stretches, tamping)
    first, last = ((sites[end] - start).dt.days for end in ("earliest", "latest"))
    # The sites queue for the machines. `by_then_km` is what those can renew by each night's end,
    # and `booked_km` is how much of that the sites so far have taken.
    by_then_km, booked_km, dates = np.cumsum(km_by_night), 0.0, {}
    booked_until = _booked_until(railway, sites)
    for site in sorted(
        sites.index, key=lambda own: (first[own], min(needs.get(own, [np.inf])), own)
    ):
        km = sites["to_km"][site] - sites["from_km"][site]
        booked_km = max(booked_km, by_then_km[first[site]] - km_by_night[first[site]]) + km
        if site in booked_until:
            in_time = (need for need in needs.get(site, []) if need >= booked_until[site])
            dates[site] = first[site], int(min(next(in_time, last[site]), last[site]))
        elif by_then_km[last[site]] > 0:
            dates[site] = _dates(
                first[site], last[site], needs.get(site, []), by_then_km, booked_km, km
            )
    days = pd.DataFrame(list(dates.values()), list(dates), ["earliest", "latest"], dtype=float)
    for end in days:
        rows.loc[days.index, end] = start + pd.to_timedelta(days[end], "D")
    # The tamping that follows a renewal is due soon after that renewal's last night.
    due = (
        rows["after"].map(rows.set_index("id")["latest"]) + pd.Timedelta(days=SETTLING_DAYS)
        if len(rows)
        else rows["latest"]
    )
    rows["latest"] = rows["latest"].mask(due < rows["latest"], due)
    stretches = stretches[stretches["site"].isin(days.index)]
    return Renewals(rows, stretches.join(rows[["earliest", "latest"]], on="site"))


def _booked_until(railway: Railway, sites: pd.DataFrame) -> dict[int, int]:
    """By site: the last night that the earlier programme has for it, if that is still to come."""
    if (visits := railway.earlier_visits) is None:
        return {}
    visits = visits[visits["work"].str.startswith(f"{works.RENEWAL}:")]
    met = meetings(sites, visits).join(visits["date"], on="other")
    met = met.join(sites[["earliest", "latest"]], on="row")
    dates = met[met["date"].between(met["earliest"], met["latest"])].groupby("row")["date"].max()
    return dict(zip(dates.index, (dates - railway.nights[0]).dt.days, strict=True))


def _needs(
    railway: Railway, stretches: pd.DataFrame, tamping: TampingProblem | None
) -> dict[int, list[float]]:
    """By site: the last night of each piece of work that its renewal could spare, in order."""
    ground = railway.table(GRINDING, "works")
    wanted = [("rail", ground[PLACE].assign(night=(ground["latest"] - railway.nights[0]).dt.days))]
    if tamping:
        wanted.append(("ballast", tamping.segments[PLACE].assign(night=last_safe_nights(tamping))))
    needs: dict[int, list[float]] = {}
    for component, rows in wanted:
        met = meetings(rows, stretches[stretches[component]])
        for site, night in zip(
            stretches["site"][met["other"]], rows["night"][met["row"]], strict=True
        ):
            needs.setdefault(site, []).append(night)
    return {site: sorted(nights) for site, nights in needs.items()}


def _dates(
    first: int, last: int, needs: list[float], by_then_km: Floats, booked_km: float, km: float
) -> tuple[int, int]:
    """A site's earliest and latest night, within its `first` and `last`.

    `needs` are the nights by which its track needs other work. The renewal is due by the first of
    them that the machines can meet. It waits until after each earlier one, as long as it can then
    still be finished by `last`.
    """

    def finished(earliest: int) -> int:
        needed_km = max(booked_km, by_then_km[min(earliest, last)] + _ROOM * km)
        return int(by_then_km.searchsorted(needed_km))

    earliest = first
    for need in needs:
        if need >= min(finished(earliest), last):
            return earliest, int(min(need, last))
        if finished(int(need) + 1) > last:
            break
        earliest = max(earliest, int(need) + 1)
    return earliest, last


def spared_segments(railway: Railway, problem: TampingProblem, renewals: Renewals) -> pd.DataFrame:
    """The segments that get new ballast all over before they could pass a limit. None is pinned."""
    segments = problem.segments[PLACE].assign(night=last_safe_nights(problem))
    stretches = renewals.relied_on[renewals.relied_on["ballast"]]
    met = meetings(segments, stretches)
    latest = (stretches["latest"] - railway.nights[0]).dt.days[met["other"]].to_numpy()
    left = without(segments, met[latest <= segments["night"][met["row"]].to_numpy()]).index
    pins = railway.given(f"{TAMPING}.pins")
    if pins is not None:
        left = left.append(pd.Index(meetings(segments, ascending(pins))["row"]))
    return segments[~segments.index.isin(left)][PLACE]
