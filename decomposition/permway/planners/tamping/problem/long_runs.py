"""Curves that need tamping, and that no step's capacity can take."""

import numpy as np
import pandas as pd

from permway.arrays import Flags, Floats
from permway.core.checking import place_name
from permway.errors import counted
from permway.planners.tamping.problem.curves import SPARE_KM, Alignment
from permway.railway.stretches import lengths_km

_MOST_NAMED = 3


def too_long(alignment: Alignment, km: Floats, allowed: Flags, capacity_km: Floats) -> Flags:
    """[segment]: whether it may be tamped in some step, but its run fits none of those steps."""
    run_km = alignment.run_km(km)
    if (run_km <= capacity_km.min() + SPARE_KM).all():
        return np.zeros(len(km), bool)
    possible, fits = alignment.possible(allowed), run_km[:, None] <= capacity_km + SPARE_KM
    return np.asarray(possible.any(axis=1) & ~(possible & fits).any(axis=1))


def told(segments: pd.DataFrame, alignment: Alignment, stuck: Flags) -> str:
    """Where the runs of the `stuck` segments are, and what capacity they need. Blank for none."""
    first, past = alignment.reaches
    run_km, places = alignment.run_km(lengths_km(segments)), np.flatnonzero(stuck)
    _, one_each = np.unique(alignment.block_starts.cumsum()[places], return_index=True)
    places = places[one_each][np.argsort(-run_km[places[one_each]], kind="stable")]
    sentences = []
    for place in places[:_MOST_NAMED]:
        run = segments.iloc[first[place]].copy()
        run["to_km"] = segments["to_km"].iloc[past[place] - 1]
        what = (
            "curve, with the straights that it draws in," if alignment.curve[place] else "segment"
        )
        sentences.append(
            f"{place_name(run)}: this {what} needs one run of {run_km[place]:.9g} km, which is "
            "more than the capacity of any step that is open to it."
        )
    if more := len(places[_MOST_NAMED:]):
        sentences.append(f"{counted(more, 'more run is', 'more runs are')} too long as well.")
    if sentences:
        sentences.append(
            f"To tamp {'it' if len(places) == 1 else 'them all'}, capacity_km must be at least "
            f"{run_km[places[0]]:.9g}, if only in single steps of the table periods."
        )
    return " ".join(sentences)
