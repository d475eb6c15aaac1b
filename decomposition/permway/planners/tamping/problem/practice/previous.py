"""The plan before this one, matched to today's segments and steps."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from permway.arrays import Flags, Ints
from permway.errors import Fault, InputError, counted, listing
from permway.planners.tamping.problem.curves import Alignment
from permway.railway.geometry.done import on_which_track_is_unclear
from permway.railway.stretches import ascending, covered_shares, parts_on
from permway.railway.timeline import Timeline
from permway.tables.sheet import Sheet

_MATCHED_SHARE = 0.5  # A segment had a tamping if the previous plan tamped more than this of it.
_SAME_WORK_DAYS = 21  # A tamping that was done so shortly before a planned one is that one.


class Previous(NamedTuple):
    """Its span is from the start to the step of its last tamping. It says nothing of later ones."""

    tamped: Flags  # [segment, step in the span]
    dates: "pd.Series[pd.Timestamp]"  # By segment and step: each tamping's date as it was given.

    @property
    def span_steps(self) -> int:
        return int(self.tamped.shape[1])

    def over(self, steps: int) -> Flags:
        """[segment, step]: its tampings, in a plan of so many steps."""
        return np.pad(self.tamped, ((0, 0), (0, steps - self.span_steps)))


def read_previous(
    sheet: Sheet, done: Sheet | None, segments: pd.DataFrame, timeline: Timeline
) -> tuple[Previous, list[str]]:
    rows, steps = ascending(sheet), timeline.periods
    parts = parts_on(segments, rows)
    stray = len(rows) - parts["row"].nunique()
    if stray == len(rows) > 0:
        remedy = "Give an earlier plan of these lines and tracks, named as the segments are."
        raise InputError(
            Fault("is a plan of another network: it lies on no segment", remedy, sheet.file)
        )
    step_of_row = timeline.period_of(rows["date"]).to_numpy(np.int64)
    parts = parts.assign(step=step_of_row[parts["row"]], date=rows["date"].to_numpy()[parts["row"]])
    parts = parts[parts["step"].between(0, steps - 1)]
    parts["cell"] = parts["place"] * steps + parts["step"]
    is_matched = covered_shares(parts, "cell") > _MATCHED_SHARE
    dates = parts.groupby("cell")["date"].min()[is_matched]
    is_done = _is_done(dates, dates.index.to_numpy(np.int64) // steps, done, segments)
    dates = dates[~is_done]
    places, when = np.divmod(dates.index.to_numpy(np.int64), steps)
    tamped = np.zeros((len(segments), min(steps, step_of_row.max(initial=-1) + 1)), bool)
    tamped[places, when] = True
    notes = (
        (
            int(is_done.sum()),
            "tamping is",
            "tampings are",
            f"taken as done, since the table done has that segment within {_SAME_WORK_DAYS} days.",
        ),
        (
            int((dates.to_numpy() > timeline.dates[when]).sum()),
            "tamping is",
            "tampings are",
            "dated after the first day of a step. The plan dates work by that first day, so one "
            "that keeps its step gets an earlier date, and is not listed as a change. To keep the "
            "dates, start a whole number of steps after the previous plan did.",
        ),
        (stray, "row lies", "rows lie", "on no segment. Is it a plan of this network?"),
        (
            int((step_of_row < 0).sum()),
            "row is",
            "rows are",
            "dated before the start. That work counts as done only if the table done has it, or a "
            "later reading shows it.",
        ),
        (int((step_of_row >= steps).sum()), "row is", "rows are", "dated after this plan's end."),
        (
            int((~is_matched).sum()),
            "tamping covers",
            "tampings cover",
            "at most half of a segment, which is taken as not planned there.",
        ),
    )
    warnings = [
        f"{sheet.file}: {counted(count, one, many)} {why}"
        for count, one, many, why in notes
        if count
    ]
    if len(rows) and (absent := sorted(set(segments["line"]) - set(rows["line"]))):
        warnings.append(
            f"{sheet.file} has no work on these lines: {listing(absent)}. That is taken as meant, "
            "so work there counts as a change, and waits for the end of any frozen days."
        )
    return Previous(tamped, dates.set_axis(pd.MultiIndex.from_arrays([places, when]))), warnings


def _is_done(
    dates: "pd.Series[pd.Timestamp]", places: Ints, done: Sheet | None, segments: pd.DataFrame
) -> Flags:
    """Which of the planned tampings, with these dates and segments, were done a little early."""
    if done is None:
        return np.zeros(len(places), bool)
    rows = ascending(done)
    parts = parts_on(segments, rows)
    parts = parts[~on_which_track_is_unclear(segments, parts)]
    parts = parts[parts["high"] - parts["low"] > _MATCHED_SHARE]
    done_on = (
        pd.Series(rows["date"].to_numpy()[parts["row"]], parts["place"]).groupby(level=0).max()
    )
    early = dates.to_numpy("M8[s]") - np.asarray(done_on.reindex(places), "M8[s]")
    return np.asarray(early <= np.timedelta64(_SAME_WORK_DAYS, "D"))


def frozen(
    previous: Previous, frozen_steps: int, alignment: Alignment, allowed: Flags, pinned: Flags
) -> tuple[Flags, Flags]:
    """What stays as it was planned, and what is still allowed. Pins and closures go before it."""
    kept = previous.over(allowed.shape[1]) & alignment.possible(allowed)
    kept[:, frozen_steps:] = False
    still_allowed = allowed.copy()
    still_allowed[:, :frozen_steps] &= alignment.drawn_in((kept | pinned)[:, :frozen_steps])
    return kept, still_allowed
