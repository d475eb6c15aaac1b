"""The plan before this one, matched to today's segments and steps."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from permway.arrays import Flags
from permway.errors import Fault, InputError, counted
from permway.planners.tamping.problem.curves import Alignment
from permway.railway.stretches import ascending, covered_shares, parts_on
from permway.railway.timeline import Timeline
from permway.tables.sheet import Sheet

_MATCHED_SHARE = 0.5  # A segment had a tamping if the previous plan tamped more than this of it.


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
    sheet: Sheet, segments: pd.DataFrame, timeline: Timeline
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
    places, when = np.divmod(dates.index.to_numpy(np.int64), steps)
    tamped = np.zeros((len(segments), min(steps, step_of_row.max(initial=-1) + 1)), bool)
    tamped[places, when] = True
    notes = (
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
    return Previous(tamped, dates.set_axis(pd.MultiIndex.from_arrays([places, when]))), warnings


def frozen(
    previous: Previous, frozen_steps: int, alignment: Alignment, allowed: Flags, pinned: Flags
) -> tuple[Flags, Flags]:
    """What stays as it was planned, and what is still allowed. Pins and closures go before it."""
    kept = previous.over(allowed.shape[1]) & alignment.possible(allowed)
    kept[:, frozen_steps:] = False
    still_allowed = allowed.copy()
    still_allowed[:, :frozen_steps] &= alignment.drawn_in(kept | pinned)[:, :frozen_steps]
    return kept, still_allowed
