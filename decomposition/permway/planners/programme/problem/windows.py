"""When each section may be closed and at what cost, and the routes of the corridors."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from permway.arrays import Floats, Ints
from permway.errors import Fault, counted, listing, refuse
from permway.planners.programme.inputs import ProgrammeSettings
from permway.planners.programme.problem.checked import NONE, Windows
from permway.planners.programme.problem.fleet import nights_matched
from permway.railway.network.graph import Network
from permway.railway.stretches import TOUCH_KM
from permway.railway.timetable.gaps import NEXT_NIGHT, Gaps, night_gaps
from permway.tables.parsing.clock_times import DAY_MINUTES, minutes
from permway.tables.sheet import Sheet
from permway.tables.sources import Source

DEFAULT_START, DEFAULT_HOURS = "23:00", 6.0
_START, _HOURS, _COST = range(3)  # The three things that a row of the table windows can set.


def sections_under(sheet: Sheet, network: Network, warnings: list[str]) -> pd.DataFrame:
    """Pairs of a `row`, counted from 0, and a `section` that it touches. A blank matches all."""
    rows, extents = sheet.frame.assign(row=np.arange(len(sheet.frame))), network.extents
    lines = extents.rename_axis("line").reset_index()
    anywhere = rows[rows["line"] == ""].drop(columns="line").merge(lines, how="cross")
    placed = pd.concat([rows.merge(lines, on="line"), anywhere], ignore_index=True)
    start, end = placed["from_km"].fillna(-np.inf), placed["to_km"].fillna(np.inf)
    low_km, high_km = np.minimum(start, end), np.maximum(start, end)
    placed = placed.assign(
        from_km=np.maximum(low_km, placed["min"]), to_km=np.minimum(high_km, placed["max"])
    )
    is_spot = high_km - low_km <= TOUCH_KM
    placed = placed[placed["to_km"] - placed["from_km"] > np.where(is_spot, -TOUCH_KM, TOUCH_KM)]
    place, section = network.touched(placed.assign(to_km=placed[["from_km", "to_km"]].max(axis=1)))
    pairs = pd.DataFrame({"row": placed["row"].to_numpy()[place], "section": section})
    if len(idle := rows.index[~rows["row"].isin(pairs["row"])]):
        warnings.append(
            f"{sheet.file}: these rows lie on no section of the network, and have no effect. "
            f"Check their line and km: {sheet.rows_in_words(idle)}."
        )
    return pairs.sort_values(["section", "row"], ignore_index=True)


def windows_of(
    sheets: Mapping[str, Sheet],
    network: Network,
    used: Ints,
    nights: pd.DatetimeIndex,
    settings: ProgrammeSettings,
    warnings: list[str],
) -> Windows:
    """The windows of the `used` sections."""
    table, gaps = _Rows(sheets.get("windows"), network, nights, warnings), None
    if feed := sheets.get("timetable"):
        gaps = night_gaps(Source(feed.file, feed.feed), network, nights, settings.handover_minutes)
        warnings += _about_the_timetable(feed.file, gaps, network, used, table.sets_times)
    is_closed = nights.isin(pd.to_datetime(settings.closed_dates))
    profile, known = np.full(len(network.sections), NONE), dict[bytes, int]()
    at_default = 0
    for section in used:
        given = table.of(section)
        start, hours = given[_START], given[_HOURS]
        opens = np.where(np.isnan(start), _in_the_night(DEFAULT_START), start)
        closes = opens + 60 * np.where(np.isnan(hours), 0 if gaps else DEFAULT_HOURS, hours)
        if not gaps and np.isnan(hours).any():
            at_default += 1
        if gaps and gaps.has_trains[section]:
            opens, closes = gaps.opens[section, gaps.kind], gaps.closes[section, gaps.kind]
        is_open = (closes > opens) & (hours != 0) & ~is_closed
        own = [np.where(is_open, opens, np.inf), np.where(is_open, closes, -np.inf)]
        key = np.stack([*own, np.nan_to_num(given[_COST])]).tobytes()
        profile[section] = known.setdefault(key, len(known))
    if at_default:
        warnings.append(
            f"On {counted(at_default, 'section')} with work, no table gives the window of every "
            f"night. The others are taken as {DEFAULT_HOURS:g} hours, from {DEFAULT_START} unless "
            "a start is given."
        )
    # The keys of `known` are the profiles themselves: when each opens, closes, and what it costs.
    every = np.frombuffer(b"".join(known)).reshape(len(known), 3, len(nights))
    all_opens, all_closes, all_costs = (every[:, part].copy() for part in range(3))
    opens = all_opens.min(axis=0, initial=np.inf)
    closes = all_closes.max(axis=0, initial=-np.inf)
    if len(long := nights[:-1][closes[:-1] > opens[1:] + DAY_MINUTES]):
        warnings.append(
            f"A window of {long[0]:%Y-%m-%d} is still open when one of the next night begins, and "
            f"so in {counted(len(long), 'night')}. The order of works, overlaps and corridors go "
            "by nights, so check those hours by the clock."
        )
    return Windows(profile, all_opens, all_closes, all_costs)


def _in_the_night(time: str) -> float:
    """Minutes from the midnight before the night's evening, so that 01:00 comes after 23:00."""
    since_midnight = minutes(time)
    return since_midnight + DAY_MINUTES * (since_midnight + DAY_MINUTES < NEXT_NIGHT)


class _Rows:
    """The table windows, laid over the sections row by row."""

    def __init__(
        self, sheet: Sheet | None, network: Network, nights: pd.DatetimeIndex, warnings: list[str]
    ) -> None:
        self._rows: dict[int, tuple[int, ...]] = {}
        self._known = {tuple[int, ...](): np.full((3, len(nights)), np.nan)}
        self.sets_times = False
        if sheet is None or sheet.frame.empty:
            return
        rows, faults = sheet.frame, list[Fault]()
        self._nights = nights_matched(sheet, nights, faults).to_numpy()
        start = rows["start"].map(_in_the_night, na_action="ignore").astype(float)
        end = rows["end"].map(minutes, na_action="ignore").astype(float)
        to_its_end = (DAY_MINUTES - (start - end) % DAY_MINUTES) / 60
        self._values = np.column_stack([start, rows["hours"].fillna(to_its_end), rows["cost"]])
        faults += sheet.blanks(
            rows.index[end.notna() & start.isna()], "start", "An end needs a start."
        )
        at_odds = rows.index[(rows["hours"] > 0) & ((rows["hours"] - to_its_end).abs() > 1 / 60)]
        faults += sheet.faults(at_odds, "end", "is not start plus hours", "Give one of the two.")
        remedy = "A possession closes every track. Give the window in which all may be closed."
        faults += sheet.faults(rows.index[rows["track"] != ""], "track", "names one track", remedy)
        is_idle = np.isnan(self._values).all(axis=1)
        faults += sheet.blanks(rows.index[is_idle], "hours", "Give a start, hours or a cost.")
        refuse(faults)
        self.sets_times = bool((start.notna() | (rows["hours"] > 0)).any())
        pairs = sections_under(sheet, network, warnings)
        row = pairs["row"].to_numpy()
        self._rows = {
            int(str(own)): tuple(row[at].tolist())
            for own, at in pairs.groupby("section").indices.items()
        }

    def of(self, section: int) -> Floats:
        """The section's start, hours and cost, each by night. It is NaN where no row sets one."""
        rows = self._rows.get(section, ())
        if rows not in self._known:
            found = self._known[()].copy()
            for row in rows:
                for part in np.flatnonzero(~np.isnan(self._values[row])):
                    found[part, self._nights[row]] = self._values[row, part]
            self._known[rows] = found
        return self._known[rows]


def _about_the_timetable(
    file: str, gaps: Gaps, network: Network, used: Ints, has_own_times: bool
) -> list[str]:
    notes = [
        *gaps.notes,
        "a feed has no freight trains, empty runs or changes of the clock. Have the timetable "
        "office confirm each possession",
    ]
    unmatched = network.sections.iloc[used[~gaps.has_trains[used]]]
    if len(unmatched):
        names = unmatched["from_point"] + " to " + unmatched["to_point"]
        notes.append(
            "no trip matches these sections with work, so they have no window unless the table "
            f"windows gives them hours: {listing(names)}"
        )
    if has_own_times:
        notes.append("where it has trains, the windows' start and hours are not used, but for 0")
    return [f"{file}: {note}." for note in notes]


def routes_of(sheet: Sheet | None, network: Network, warnings: list[str]) -> pd.DataFrame:
    """The numbers of each `corridor`, `route` and `section` that go together."""
    if sheet is None or sheet.frame.empty:
        return pd.DataFrame(np.zeros((0, 3), np.int64), columns=["corridor", "route", "section"])
    rows, pairs = sheet.frame, sections_under(sheet, network, warnings)
    if lone := [
        str(n) for n, count in rows.groupby("corridor")["route"].nunique().items() if count < 2
    ]:
        warnings.append(f"{sheet.file}: these have one route, and so no effect: {listing(lone)}.")
    numbers = pd.DataFrame(
        {
            "corridor": rows.groupby("corridor").ngroup(),
            "route": rows.groupby(["corridor", "route"]).ngroup(),
        }
    )
    found = numbers.iloc[pairs["row"].to_numpy()].assign(section=pairs["section"].to_numpy())
    return found.drop_duplicates(ignore_index=True)
