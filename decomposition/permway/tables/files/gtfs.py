"""The files of a GTFS feed, and the days on which its services run."""

import io
import zipfile
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from permway.arrays import Flags
from permway.errors import Fault, InputError, listing
from permway.tables.files.archives import BROKEN_ZIP, is_litter
from permway.tables.files.rows import MOST_UNPACKED_BYTES, too_much_unpacked
from permway.tables.parsing.dates import WEEKDAYS
from permway.tables.sources import MOST_BYTES, MOST_FILES, Source

_EXPORT_AGAIN = "Export the feed again."
_OWN_FILES = ("agency.txt", "routes.txt", "stop_times.txt", "stops.txt", "trips.txt")
_MOST_NESTING = 3
_ROWS_AT_ONCE = 500_000
_LAST_DAY = pd.Timestamp(2199, 1, 1)
_MOST_DAYS = 1_500  # Some feeds claim to run for a century.
_WEEKS_TO_LEARN_FROM = 8
_SPARE_DAYS = 1  # The last day's trains may run past midnight.
_BLANK_BYTES, _LONGEST_BLANK_BYTES = b"\xef\xbb\xbf \t\r\n,", 1_000

Keep = Callable[[pd.DataFrame], "pd.Series[bool]"]


def is_feed(source: Source) -> bool:
    """Whether it is a zip with a feed's files, or with further zips that have them."""
    return _holds_a_feed(source.content, _MOST_NESTING)


def _holds_a_feed(content: bytes, nesting: int) -> bool:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if _feed_folders(archive):
                return True
            inner = _zips(archive)
            is_small = sum(part.file_size for part in inner) <= MOST_BYTES
            return (
                nesting > 0
                and is_small
                and any(_holds_a_feed(archive.read(part), nesting - 1) for part in inner)
            )
    except (ValueError, *BROKEN_ZIP):
        return False


def feeds_in(source: Source) -> tuple[list["Feed"], list[str]]:
    """Every feed in a zip, in its folders and in the zips within, and what was not read."""
    found, notes, room = dict[frozenset[tuple[str, int]], Feed](), list[str](), MOST_UNPACKED_BYTES
    waiting, opened = [("", source.content, 0)], 0
    while waiting:
        path, content, depth = waiting.pop(0)
        if depth > _MOST_NESTING or (opened := opened + 1) > MOST_FILES:
            raise InputError(Fault("has too many archives within it", "Unpack them.", source.name))
        try:
            archive = zipfile.ZipFile(io.BytesIO(content))
            if (room := room - sum(part.file_size for part in archive.infolist())) < 0:
                raise too_much_unpacked(source.name)
            inner = [(part.filename, archive.read(part)) for part in _zips(archive)]
        except InputError:
            raise
        except (ValueError, *BROKEN_ZIP) as error:
            name = f"{source.name}, {path}" if path else source.name
            raise InputError(Fault(f"cannot be unpacked ({error})", _EXPORT_AGAIN, name)) from None
        waiting += [(_joined(path, name), own, depth + 1) for name, own in inner]
        folders = _feed_folders(archive)
        if not folders and not inner:
            notes.append(f"{path} is no GTFS feed, and is not read")
        for folder, parts in folders.items():
            feed = Feed(source.name, _joined(path, folder), archive, parts)
            sums = frozenset((name, part.CRC) for name, part in parts.items() if name != "shapes")
            if found.setdefault(sums, feed) is not feed:
                notes.append(f"{feed.path} is a copy of another feed, and counts once")
    feeds = list(found.values())
    if len(feeds) == 1:
        feeds[0].path = ""
    return feeds, notes


def _joined(path: str, name: str) -> str:
    return "".join(filter(str.isprintable, f"{path}/{name}")).strip("/")


def _zips(archive: zipfile.ZipFile) -> list[zipfile.ZipInfo]:
    named = (part for part in archive.infolist() if part.filename.casefold().endswith(".zip"))
    return [part for part in named if not is_litter(part.filename)]


def _feed_folders(archive: zipfile.ZipFile) -> dict[str, dict[str, zipfile.ZipInfo]]:
    """The text files of each folder that has a feed's, by their names without the ending."""
    folders: dict[str, dict[str, zipfile.ZipInfo]] = {}
    for part in sorted(archive.infolist(), key=lambda part: part.filename):
        folder, _, name = part.filename.replace("\\", "/").rpartition("/")
        if name.casefold().endswith(".txt") and not is_litter(part.filename):
            folders.setdefault(folder, {})[name.casefold().removesuffix(".txt")] = part
    return {
        folder: parts
        for folder, parts in folders.items()
        if any(f"{name}.txt" in _OWN_FILES for name in parts)
    }


class Calendar(NamedTuple):
    days: pd.DatetimeIndex
    runs: Flags  # [service, day]
    is_cancelled: Flags  # [service, day], by calendar_dates.txt
    is_vouched_for: Flags  # [day], by feed_info.txt


class Feed:
    """One feed. Its ids mean nothing in another."""

    def __init__(
        self, file: str, path: str, archive: zipfile.ZipFile, parts: dict[str, zipfile.ZipInfo]
    ) -> None:
        self.file, self.path, self._archive, self._parts = file, path, archive, parts
        self.notes: list[str] = []

    @property
    def name(self) -> str:
        return f"{self.file}, {self.path}" if self.path else self.file

    def note(self, text: str) -> None:
        self.notes.append(f"in {self.path}, {text}" if self.path else text)

    def has(self, name: str) -> bool:
        """An empty file is as good as none."""
        if name not in self._parts:
            return False
        if self._parts[name].file_size > _LONGEST_BLANK_BYTES:
            return True
        try:
            return bool(self._archive.read(self._parts[name]).strip(_BLANK_BYTES))
        except (ValueError, *BROKEN_ZIP) as error:
            raise self.fault(name, f"cannot be read ({error})") from None

    def optional(
        self, name: str, needed: list[str], optional: tuple[str, ...] = (), keep: Keep | None = None
    ) -> pd.DataFrame:
        """Like `table`, but a file that is missing or empty has no rows."""
        if not self.has(name):
            return pd.DataFrame(columns=[*needed, *optional], dtype=str)
        return self.table(name, needed, optional, keep)

    def fault(self, name: str, message: str, value: str | None = None) -> InputError:
        return InputError(Fault(message, _EXPORT_AGAIN, f"{self.name}, {name}.txt", value=value))

    def table(
        self, name: str, needed: list[str], optional: tuple[str, ...] = (), keep: Keep | None = None
    ) -> pd.DataFrame:
        """One file as text. `keep` picks rows as they are read, as a national feed has millions."""
        if name not in self._parts:
            raise self.fault(name, "is missing")
        wanted, parts = [*needed, *optional], []
        for rows in self._chunks(name, wanted):
            rows = pd.DataFrame({str(h).strip(): own.str.strip() for h, own in rows.items()})
            if missing := [column for column in needed if column not in rows]:
                raise self.fault(name, f"has no column {missing[0]}")
            rows = rows.reindex(columns=wanted).astype(str).fillna("")
            parts.append(rows[keep(rows)] if keep else rows)
        return pd.DataFrame(pd.concat(parts, ignore_index=True))

    def _chunks(self, name: str, columns: list[str]) -> Iterator[pd.DataFrame]:
        try:
            with self._archive.open(self._parts[name]) as file:
                yield from pd.read_csv(
                    file,
                    usecols=lambda header: header.strip() in columns,
                    dtype=str,
                    keep_default_na=False,
                    index_col=False,
                    encoding="utf-8-sig",
                    encoding_errors="replace",
                    chunksize=_ROWS_AT_ONCE,
                )
        except (ValueError, *BROKEN_ZIP) as error:
            raise self.fault(name, f"cannot be read ({error})") from None

    def seconds(self, name: str, times: "pd.Series[str]") -> "pd.Series[float]":
        """Times as seconds into the service day, which may pass 24 hours. A blank is NaN."""
        parts = times.str.extract(r"^([0-9]{1,3}):([0-5][0-9])(?::([0-5][0-9]))?$").astype(float)
        if (wrong := parts[0].isna() & (times != "")).any():
            raise self.fault(name, "is not a time", times[wrong].iloc[0])
        return parts[0] * 3600 + parts[1] * 60 + parts[2].fillna(0)

    def numbers(self, name: str, texts: "pd.Series[str]") -> "pd.Series[int]":
        if (wrong := ~texts.str.fullmatch(r"[0-9]{1,12}")).any():
            raise self.fault(name, f"is not a number, under {texts.name}", texts[wrong].iloc[0])
        return texts.astype(int)

    def _dates(self, name: str, texts: "pd.Series[str]") -> "pd.Series[pd.Timestamp]":
        dates = pd.to_datetime(texts, format="%Y%m%d", errors="coerce")
        if dates.isna().any():
            raise self.fault(name, "is not a date such as 20270201", texts[dates.isna()].iloc[0])
        return dates.mask(dates > _LAST_DAY, _LAST_DAY)

    def calendar(self, trips: "pd.Series[int]", near: pd.Timestamp) -> Calendar:
        """When the services run. `trips` has the number of trips of each, by its id."""
        if not self.has("calendar") and not self.has("calendar_dates"):
            raise self.fault("calendar", "is missing")
        services = trips.index
        weekly = self._of(services, "calendar", [*WEEKDAYS, "start_date", "end_date"])
        single = self._of(services, "calendar_dates", ["date", "exception_type"])
        first, last = (self._dates("calendar", weekly[end]) for end in ("start_date", "end_date"))
        if (first > last).any():
            raise self.fault(
                "calendar", "is after end_date", weekly["start_date"][first > last].min()
            )
        dates = self._dates("calendar_dates", single["date"])
        added = self._either("calendar_dates", single[["exception_type"]], "1", "2")[:, 0]
        ends = pd.concat([last, dates[added]])
        owners = pd.concat([weekly["service_id"], single["service_id"][added]])
        service_ends = ends.groupby(owners.to_numpy()).max()
        days = _days(pd.concat([first, dates[added]]), service_ends, trips, near)
        runs, at = np.zeros((len(services), len(days)), bool), days.to_numpy()
        within = (first.to_numpy()[:, None] <= at) & (at <= last.to_numpy()[:, None])
        on_weekday = self._either("calendar", weekly[list(WEEKDAYS)], "1", "0")[:, days.day_of_week]
        np.logical_or.at(
            runs, services.get_indexer(pd.Index(weekly["service_id"])), within & on_weekday
        )
        usually = runs.copy()
        day = days.get_indexer(pd.DatetimeIndex(dates))
        service = services.get_indexer(pd.Index(single["service_id"]))
        for does_run in (False, True):  # A day that is both removed and added has its trains.
            own = (day >= 0) & (added == does_run)
            runs[service[own], day[own]] = does_run
        undated = ~services.isin([*weekly["service_id"], *single["service_id"]])
        if undated.any():
            runs[undated, :-_SPARE_DAYS] = True
            names = listing(services[undated])
            self.note(f"these services are in no calendar, so are taken to run daily: {names}")
        return Calendar(days, runs, usually & ~runs, self._vouched_for(days))

    def _vouched_for(self, days: pd.DatetimeIndex) -> Flags:
        """Only between the dates in feed_info.txt does a feed claim to be complete."""
        info = self.optional("feed_info", [], ("feed_start_date", "feed_end_date"))
        first, last = (
            self._dates("feed_info", info[name][info[name] != ""]) for name in info.columns
        )
        return np.asarray(~(days < first.max()) & ~(days > last.min()))

    def _either(self, name: str, texts: pd.DataFrame, yes: str, no: str) -> Flags:
        for header, column in texts.items():
            if len(wrong := column[~column.isin((yes, no))]):
                raise self.fault(name, f"is neither {yes} nor {no}, under {header}", wrong.iloc[0])
        return (texts == yes).to_numpy(bool)

    def _of(self, services: pd.Index, name: str, columns: list[str]) -> pd.DataFrame:
        columns = ["service_id", *columns]
        return self.optional(name, columns, keep=lambda rows: rows["service_id"].isin(services))


def _days(
    starts: "pd.Series[pd.Timestamp]",
    ends: "pd.Series[pd.Timestamp]",
    trips: "pd.Series[int]",
    near: pd.Timestamp,
) -> pd.DatetimeIndex:
    """The days that the services span. `ends` has the last day of each, by its id.

    Of too many, those from `near` are kept, or from the last weeks in which most trips still ran.
    """
    if ends.empty:
        return pd.DatetimeIndex([])
    ends = ends.sort_values()
    ended = trips[ends.index].cumsum()
    most_end = ends[2 * ended >= ended.max()].iloc[0]
    days = pd.date_range(starts.min(), ends.max() + pd.Timedelta(days=_SPARE_DAYS))
    wanted = min(near - pd.Timedelta(weeks=1), most_end - pd.Timedelta(weeks=_WEEKS_TO_LEARN_FROM))
    skipped = max(0, min(int(days.searchsorted(wanted)), len(days) - _MOST_DAYS))
    return days[skipped : skipped + _MOST_DAYS]
