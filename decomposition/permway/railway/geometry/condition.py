"""From the table of segments to their condition at the start of a plan."""

import datetime

import numpy as np
import pandas as pd
from pydantic import BaseModel

from permway.arrays import Floats
from permway.errors import counted, refuse
from permway.railway.geometry.decay import Decay, aged
from permway.railway.geometry.done import Spells, without_work
from permway.tables.reader import Sheet

_MOST_E_FOLDINGS = 200  # of growth with no tamping, beyond which numbers overflow


def at_start(
    segments: pd.DataFrame,
    sheet: Sheet,
    start: datetime.date,
    steps: int,
    step_days: int,
    settings: BaseModel,
    ageing_days: int = 1,
    spells: Spells | None = None,
) -> tuple[Decay, list[str]]:
    """With the warnings. The settings have the recovery of segments that have none.

    A reading is aged day by day, so that the length of a plan's steps does not change it. Only the
    replay of a result of version 0.1.0 needs other `ageing_days`. `spells` has the work done since.
    """

    def column(name: str, default: float = 0.0) -> Floats:
        return segments[name].fillna(default).to_numpy(float)

    linear, rate = column("growth_mm_per_day"), column("growth_rate_per_day")
    age_days = (pd.Timestamp(start) - segments["date"]).dt.days.fillna(0).to_numpy(float)
    growths = ["growth_mm_per_day", "growth_rate_per_day"]
    no_growth = segments.index[segments[growths].isna().all(axis=1)]
    days = np.maximum(age_days, 0) + steps * step_days
    refuse(
        sheet.blanks(
            no_growth,
            next((name for name in growths if name in sheet.headers), growths[0]),
            "A segment needs growth_mm_per_day or growth_rate_per_day. Write 0 for no growth.",
        )
        + sheet.faults(
            segments.index[rate * days > _MOST_E_FOLDINGS],
            "growth_rate_per_day",
            "is too fast to compute with",
            "Check its unit: a rate for a year goes in growth_rate_per_year.",
        )
    )
    given, warnings = dict(settings), []
    if later := int((age_days < 0).sum()):
        dated = counted(later, "reading is", "readings are")
        warnings.append(f"{dated} dated after the start, and taken as the condition on it.")
    spells = spells or without_work(segments, start)
    if (age_days > 0).any():
        tamped = counted(int(spells.begins_tamped.sum()), "tamping")
        since = f"with the {tamped} of segments since that the table done gives."
        warnings.append(
            f"Readings are aged to {start}, by up to {counted(round(age_days.max()), 'day')}, "
            + (since if spells.begins_tamped.any() else "as if nothing had been tamped since.")
        )
    decay = Decay(
        sd_mm=column("sd_mm"),
        factor=np.exp(rate * step_days),
        rise_mm=linear * step_days,
        slope=column("recovery_slope", given["recovery_slope"]),
        offset_mm=column("recovery_offset_mm", given["recovery_offset_mm"]),
        limit_mm=column("limit_mm"),
        from_step=np.ones(len(segments), np.int64),
    )
    sd_mm = decay.sd_mm
    for spell_days, is_tamped in zip(spells.days.T, spells.begins_tamped.T, strict=True):
        sd_mm = np.where(is_tamped, decay.tamped(sd_mm), sd_mm)
        sd_mm = aged(sd_mm, linear, rate, spell_days, ageing_days)
    return decay._replace(sd_mm=sd_mm), warnings
