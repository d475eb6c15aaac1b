"""Whether two tables mean the same track, where one of them may name none."""

import numpy as np
import pandas as pd

from permway.arrays import Flags


def lines_of_several_tracks(*tables: pd.DataFrame) -> set[str]:
    """The lines for which the tables, taken together, name more than one track."""
    named = pd.concat([table[["line", "track"]].drop_duplicates() for table in tables])
    tracks = named[named["track"] != ""].groupby("line")["track"].nunique()
    return set(tracks.index[tracks > 1])


def same_track(
    one: "pd.Series[str]", other: "pd.Series[str]", has_several: Flags
) -> tuple[Flags, Flags]:
    """For pairs of rows on one line: whether they are surely on one track, and whether they may be.

    A blank stands for the line's only track. On a line with several, it may be any of them.
    """
    first, second = one.to_numpy(), other.to_numpy()
    is_blank = (first == "") | (second == "")
    surely = np.asarray(~has_several | ((first == second) & ~is_blank), bool)
    return surely, np.asarray(surely | is_blank, bool)
