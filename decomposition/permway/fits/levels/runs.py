"""The samples as runs, each still packed."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from permway.arrays import Floats
from permway.core.planner import Plan
from permway.fits.levels.inputs import LevelSettings
from permway.tables.packs import Pack
from permway.tables.parsing.positions import METRES_PER_KM

_METRE_DIGITS = 6


@dataclass(frozen=True)
class Run:
    line: str
    track: str
    date: pd.Timestamp
    packs: tuple[Pack, ...]
    channels: dict[str, tuple[str, ...]]  # By quantity, the columns that it is taken from.

    @property
    def samples(self) -> int:
        return sum(pack.rows for pack in self.packs)

    @property
    def ends_m(self) -> tuple[float, float]:
        ends_km = np.array([pack.ranges["km"] for pack in self.packs])
        low_m, high_m = _metres(np.array([ends_km.min(), ends_km.max()]))
        return float(low_m), float(high_m)

    def read(self, name: str) -> tuple[Floats, Floats]:
        """The positions in metres and the values of a column's filled cells, as they were given."""
        own = [pack for pack in self.packs if name in pack.ranges]
        km, mm = (
            np.concatenate([np.zeros(0), *(pack.column(column) for pack in own)])
            for column in ("km", name)
        )
        is_filled = ~np.isnan(mm)
        return _metres(km[is_filled]), mm[is_filled]


@dataclass(frozen=True)
class Track:
    runs: list[Run]  # The reference, and then the others by date.
    matched_by: str  # The quantity by which they are lined up.


@dataclass(frozen=True)
class Survey:
    settings: LevelSettings
    warnings: list[str]
    tracks: list[Track]
    own_position: str | None  # The input's column of positions, if they were not plain km.
    own_unit: str | None  # The unit of its readings, if that was not mm.
    # The plan that was just made of these samples, which spares the job's own check a second fit.
    made: list[Plan] = field(default_factory=list)


def _metres(km: Floats) -> Floats:
    """Rounded, so that a sample on a segment's edge is not put before it by the last bit."""
    return (km * METRES_PER_KM).round(_METRE_DIGITS)
