"""Each section's longest gap between trains, night by night."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from permway.arrays import Flags, Floats, Ints
from permway.errors import Fault, InputError, counted
from permway.railway.network.graph import Network
from permway.railway.timetable.feeds import Timetable
from permway.railway.timetable.occupation import Ways, occupations
from permway.railway.timetable.trips import routes_of
from permway.tables.files.gtfs import feeds_in
from permway.tables.parsing.clock_times import DAY_MINUTES
from permway.tables.sources import Source

# All three are minutes from the midnight at which the night's date begins.
EVENING, MORNING = 20 * 60, DAY_MINUTES + 8 * 60  # A gap is looked for between these.
NEXT_NIGHT = DAY_MINUTES + 6 * 60  # What starts from here on belongs to the next date.


class Gaps(NamedTuple):
    """Nights with the same trains are of one `kind`. With no gap, a window closes as it opens."""

    kind: Ints  # [night]
    opens: Floats  # [section, kind]
    closes: Floats  # [section, kind]
    has_trains: Flags  # [section]
    notes: list[str]


def night_gaps(
    source: Source, network: Network, nights: pd.DatetimeIndex, handover_minutes: float
) -> Gaps:
    feeds, notes = feeds_in(source)
    ways, parts, runs = Ways(network), list[pd.DataFrame](), list[Flags]()
    has_trains = np.zeros(len(network.sections), bool)
    for feed in feeds:
        timetable = Timetable(feed, routes_of(feed), None, nights[0])
        held = occupations(timetable, ways)
        service = timetable.services.get_indexer(pd.Index(timetable.trips["service_id"]))
        if held.empty or not timetable.trips_a_day(service).any():
            feed.note("no train calls at the points")
            continue
        is_covered = timetable.covered_days(service)
        _note_uncovered(timetable, is_covered, nights)
        ever_runs = np.any(timetable.calendar.runs, axis=1)[held["service"]]
        has_trains[held["section"][ever_runs & (held["is_on_its_way"] > 0)]] = True
        # A train of yesterday or of tomorrow may be there in the night too.
        for days_later in range(-int(held["last"].max() / 60 // DAY_MINUTES), 2):
            first = held["first"] / 60 + days_later * DAY_MINUTES - handover_minutes
            last = held["last"] / 60 + days_later * DAY_MINUTES + handover_minutes
            own = held.assign(first=first, last=last, service=held["service"] + sum(map(len, runs)))
            parts.append(own[(last > EVENING) & (first < MORNING)])
            runs.append(_running(timetable, is_covered, nights + pd.Timedelta(days=days_later)))
    if not parts:
        remedy = "Name each point by its stop's id, code or name. Buses do not count."
        raise InputError(Fault("has no train that calls at any of the points", remedy, source.name))
    trains = pd.concat(parts).sort_values(["section", "first"])
    kinds, kind = np.unique(np.concatenate(runs).T, axis=0, return_inverse=True)
    found = [_longest(trains[own[trains["service"]]], len(has_trains)) for own in kinds]
    opens, closes = (np.column_stack(own) for own in zip(*found, strict=True))
    notes += [note for feed in feeds for note in feed.notes]
    return Gaps(kind, opens, closes, has_trains, list(dict.fromkeys(notes)))


def _running(timetable: Timetable, is_covered: Flags, dates: pd.DatetimeIndex) -> Flags:
    """[service, date]. On a date that the feed does not cover, every service runs that ever runs
    on that day of the week: to guess which of them do could put a crew in front of a train.
    """
    days, runs = timetable.calendar.days, timetable.calendar.runs
    found = np.zeros((len(runs), len(dates)), bool)
    for weekday in set(dates.day_of_week):
        alike = is_covered & (days.day_of_week == weekday)
        ever = np.any(runs[:, alike if alike.any() else is_covered], axis=1)
        found[:, dates.day_of_week == weekday] = ever[:, None]
    day = days.get_indexer(dates)
    known = day >= 0
    found[:, known] = runs[:, day[known]] | (found[:, known] & ~is_covered[day[known]])
    return found


def _note_uncovered(timetable: Timetable, is_covered: Flags, nights: pd.DatetimeIndex) -> None:
    if len(left := nights[~nights.isin(timetable.calendar.days[is_covered])]):
        timetable.feed.note(
            f"the feed does not cover {counted(len(left), 'night')} from {left[0]:%Y-%m-%d} to "
            f"{left[-1]:%Y-%m-%d}. They get every train that it has on that day of the week. "
            "Plan again when their timetable is out"
        )


def _longest(trains: pd.DataFrame, sections: int) -> tuple[Floats, Floats]:
    """The trains are in order of section and time. Each gap follows a train, or the evening."""
    section = trains["section"]
    after_trains = pd.DataFrame(
        {
            "section": section,
            "opens": trains["last"].groupby(section).cummax(),
            "closes": trains["first"].groupby(section).shift(-1).fillna(MORNING),
        }
    )
    first_train = (
        trains.groupby("section")["first"].min().reindex(range(sections), fill_value=MORNING)
    )
    evenings = pd.DataFrame(
        {"section": range(sections), "opens": EVENING, "closes": first_train.to_numpy()}
    )
    gaps = pd.concat(
        [evenings, after_trains[after_trains["opens"] < NEXT_NIGHT]], ignore_index=True
    )
    best = gaps.loc[(gaps["closes"] - gaps["opens"]).groupby(gaps["section"]).idxmax()]
    opens = best["opens"].to_numpy(float)
    return opens, np.maximum(best["closes"].to_numpy(float), opens)
