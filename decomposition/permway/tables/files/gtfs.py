"""The files of a GTFS feed, and the days on which its services run."""

import io
import zipfile
from collections.abc import Callable, Iterator
from pathlib import PurePosixPath

import numpy as np
import pandas as pd

from permway.arrays import Flags
from permway.errors import Fault, InputError
from permway.tables.files.archives import BROKEN_ZIP, refuse_a_bomb
from permway.tables.parsing.dates import WEEKDAYS
from permway.tables.sources import MOST_BYTES, Source

_EXPORT_AGAIN = "Export the feed again."
_OWN_FILES = ("agency.txt", "routes.txt", "stop_times.txt", "stops.txt", "trips.txt")
_MOST_NESTING = 2
_ROWS_AT_ONCE = 500_000
_LAST_DAY = pd.Timestamp(2199, 1, 1)
_MOST_DAYS = 1_500  # Some feeds claim to run for a century.

Keep = Callable[[pd.DataFrame], "pd.Series[bool]"]


def is_feed(source: Source) -> bool:
    """Whether it is a zip with a feed's files, or with further zips that have them."""
    return _holds_a_feed(source.content, _MOST_NESTING)


def _holds_a_feed(content: bytes, nesting: int) -> bool:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            parts = archive.infolist()
            if any(PurePosixPath(part.filename).name.casefold() in _OWN_FILES for part in parts):
                return True
            inner = [part for part in parts if part.filename.casefold().endswith(".zip")]
            is_small = sum(part.file_size for part in inner) <= MOST_BYTES
            return (
                nesting > 0
                and is_small
                and any(_holds_a_feed(archive.read(part), nesting - 1) for part in inner)
            )
    except (ValueError, *BROKEN_ZIP):
        return False


class Feed:
    def __init__(self, source: Source) -> None:
        self.name, self._archive = source.name, zipfile.ZipFile(io.BytesIO(source.content))
        refuse_a_bomb(source.name, self._archive)
        self._parts = {PurePosixPath(part).name: part for part in self._archive.namelist()}

    def has(self, name: str) -> bool:
        return f"{name}.txt" in self._parts

    def fault(self, name: str, message: str, value: str | None = None) -> InputError:
        return InputError(Fault(message, _EXPORT_AGAIN, f"{self.name}, {name}.txt", value=value))

    def table(
        self, name: str, needed: list[str], optional: tuple[str, ...] = (), keep: Keep | None = None
    ) -> pd.DataFrame:
        """One file as text. `keep` picks rows as they are read, as a national feed has millions."""
        if not self.has(name):
            raise self.fault(name, "is missing")
        wanted, parts = [*needed, *optional], []
        for rows in self._chunks(name, wanted):
            rows = rows.rename(columns=str.strip).apply(lambda column: column.str.strip())
            if missing := [column for column in needed if column not in rows]:
                raise self.fault(name, f"has no column {missing[0]}")
            rows = rows.reindex(columns=wanted).astype(str).fillna("")
            parts.append(rows[keep(rows)] if keep else rows)
        return pd.DataFrame(pd.concat(parts, ignore_index=True))

    def _chunks(self, name: str, columns: list[str]) -> Iterator[pd.DataFrame]:
        try:
            with self._archive.open(self._parts[f"{name}.txt"]) as file:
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

    def calendar(self, services: pd.Index, near: pd.Timestamp) -> tuple[pd.DatetimeIndex, Flags]:
        """The days that the services span, and [service, day] whether each runs."""
        if not self.has("calendar") and not self.has("calendar_dates"):
            raise self.fault("calendar", "is missing")
        weekly = self._of(services, "calendar", [*WEEKDAYS, "start_date", "end_date"])
        single = self._of(services, "calendar_dates", ["date", "exception_type"])
        first, last = (self._dates("calendar", weekly[end]) for end in ("start_date", "end_date"))
        dates = self._dates("calendar_dates", single["date"])
        added = single["exception_type"] == "1"
        ends = pd.concat([first, last, dates[added]])
        days = pd.date_range(ends.min(), ends.max()) if len(ends) else pd.DatetimeIndex([])
        skipped = max(0, min(int(days.searchsorted(near)) - 7, len(days) - _MOST_DAYS))
        days = days[skipped : skipped + _MOST_DAYS]
        runs, at = np.zeros((len(services), len(days)), bool), days.to_numpy()
        within = (first.to_numpy()[:, None] <= at) & (at <= last.to_numpy()[:, None])
        on_weekday = (weekly[list(WEEKDAYS)] == "1").to_numpy(bool)[:, days.day_of_week]
        np.logical_or.at(
            runs, services.get_indexer(pd.Index(weekly["service_id"])), within & on_weekday
        )
        day = days.get_indexer(pd.DatetimeIndex(dates))
        service = services.get_indexer(pd.Index(single["service_id"]))
        runs[service[day >= 0], day[day >= 0]] = added[day >= 0]
        return days, runs

    def _of(self, services: pd.Index, name: str, columns: list[str]) -> pd.DataFrame:
        columns = ["service_id", *columns]
        if not self.has(name):
            return pd.DataFrame(columns=columns, dtype=str)
        return self.table(name, columns, keep=lambda rows: rows["service_id"].isin(services))
