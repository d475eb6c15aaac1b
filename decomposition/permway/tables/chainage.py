"""Kilometres that are not 1,000 m long, as after a line was straightened or diverted.

A position is then its post and the metres beyond it, and is planned as a running distance: the
post, the metres, and what all kilometres before it are longer or shorter than 1,000 m.
"""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Self

import numpy as np
import pandas as pd

from permway.arrays import Floats
from permway.tables.parsing import positions
from permway.tables.parsing.positions import KM_DIGITS, METRES_PER_KM

SAME_KM = 1e-6
_LONGEST_M = 9_999
_END = re.compile(r"(.+?)[ :]+(\d{1,6}) ?\+ ?(\d{1,4}(?:\.\d+)?)")


@dataclass(frozen=True)
class Chainage:
    lengths_m: Mapping[str, Mapping[int, float]] = field(default_factory=dict)  # By line and post.

    def __bool__(self) -> bool:
        return bool(self.lengths_m)

    @classmethod
    def of(cls, ends: Iterable[str]) -> Self:
        """From the setting kilometre_ends, in which "A 7+1150" is where 8+000 of line A lies."""
        lengths: dict[str, dict[int, float]] = {}
        for end in ends:
            if not (match := _END.fullmatch(end.strip())) or not float(match[3]):
                raise ValueError("is not a line and a position. Write it as A 7+1150.")
            length_m = float(match[3])
            if lengths.setdefault(match[1], {}).setdefault(int(match[2]), length_m) != length_m:
                raise ValueError("gives one kilometre two ends. Keep one.")
        return cls(lengths)

    @classmethod
    def shown_by(cls, lines: "pd.Series[str]", texts: "pd.Series[str]", km: Floats) -> Self:
        """From positions such as 8+000 beside their running distances, as a result has them.

        A kilometre's length shows where both it and the next one have a position.
        """
        posts, metres = posts_and_metres(texts)
        shift_m = ((km - posts) * METRES_PER_KM - metres).round(3)
        rows = pd.DataFrame({"line": lines.to_numpy(), "post": posts, "shift_m": shift_m})
        rows = rows[(posts % 1 == 0) & ~np.signbit(posts)].drop_duplicates(["line", "post"])
        met = rows.merge(rows.assign(post=rows["post"] - 1), on=["line", "post"])
        met["length_m"] = (METRES_PER_KM + met["shift_m_y"] - met["shift_m_x"]).round(3)
        met = met[(met["length_m"] != METRES_PER_KM) & met["length_m"].between(1, _LONGEST_M)]
        lengths: dict[str, dict[int, float]] = {}
        for line, post, length_m in met[["line", "post", "length_m"]].to_numpy():
            lengths.setdefault(line, {})[int(post)] = float(length_m)
        return cls(lengths)

    def with_lines_of(self, other: "Chainage") -> "Chainage":
        """With the other's kilometres on those lines of which this one says nothing."""
        return Chainage({**other.lengths_m, **self.lengths_m})

    def ends(self) -> list[str]:
        return [
            f"{line} {positions.post_as_text(float(post), length_m)}"
            for line, own in sorted(self.lengths_m.items())
            for post, length_m in sorted(own.items())
        ]

    def shift_km(self, lines: "pd.Series[str]", posts: Floats) -> Floats:
        """What is added to each position to give its running distance."""
        shift = np.zeros(len(posts))
        for line, own in self.lengths_m.items():
            on_line = (lines == line).to_numpy()
            for post, length_m in own.items():
                shift[on_line & (posts >= post + 1)] += length_m / METRES_PER_KM - 1
        return shift

    def running_km(self, lines: "pd.Series[str]", posts: Floats, metres: Floats) -> Floats:
        km = np.copysign(np.abs(posts) + metres / METRES_PER_KM, posts)
        return np.asarray((km + self.shift_km(lines, posts)).round(KM_DIGITS) + 0.0)

    def as_text(self, line: str, running_km: float) -> str:
        shift_km = 0.0
        for post, length_m in sorted(self.lengths_m.get(line, {}).items()):
            metres = (running_km - shift_km - post) * METRES_PER_KM
            if metres < 0:
                break
            if metres < length_m - SAME_KM * METRES_PER_KM:
                return positions.post_as_text(float(post), metres)
            shift_km += length_m / METRES_PER_KM - 1
        return positions.as_text(running_km - shift_km)


def posts_and_metres(texts: "pd.Series[str]") -> tuple[Floats, Floats]:
    """The two parts of each position such as 12+345, and NaN for any other."""
    codes, distinct = pd.factorize(texts.fillna(""))
    parts = [positions.post_and_metres(text) or (np.nan, np.nan) for text in distinct]
    posts, metres = np.array(parts, float).reshape(-1, 2)[codes].T
    return posts, metres
