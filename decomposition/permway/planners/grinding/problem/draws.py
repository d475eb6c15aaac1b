"""What chance brings in the closed loop. Every policy meets the same draws."""

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from permway.execution.executor import piece_seed
from permway.planners.grinding.inputs import GrindingSettings
from permway.planners.grinding.problem.sections import holding

_MEAN_PER_VARIANCE = 3  # The paper's 3 new squats a month have a variance of 1.
_MOST_DEVIATIONS = 3  # A new squat's length lies within so many standard deviations of the mean.
_DIGITS = 3  # Drawn values are rounded, so that new_squats.csv holds them exactly.


def growth_sequence(settings: GrindingSettings) -> list[int]:
    """Each month's scenario, numbered from 1."""
    random, chances = np.random.default_rng(piece_seed(settings.seed, "growth")), settings.chances
    return list((random.choice(len(chances), settings.months, p=chances) + 1).tolist())


def new_squats(sections: pd.DataFrame, settings: GrindingSettings) -> pd.DataFrame:
    """The new squats of Appendix A, for any network. Each is there from the end of its `month`."""
    random = np.random.default_rng(piece_seed(settings.seed, "new squats"))
    mean, months = settings.new_squats_per_month or 0, settings.months
    unrounded = random.normal(mean, np.sqrt(mean / _MEAN_PER_VARIANCE), months)
    # Rounding at random keeps a mean that is well under 1.
    counts = np.floor(unrounded + random.random(months)).clip(0).astype(int)
    month = np.repeat(np.arange(months), counts)
    # The tracks are laid end to end, and each is drawn in proportion to its length.
    km = (sections["to_km"] - sections["from_km"]).to_numpy()
    track_km = pd.Series(km).groupby([sections["line"], sections["track"]], sort=False).sum()
    ends_km, reached_km = track_km.cumsum().to_numpy(), km.cumsum()
    track = ends_km.searchsorted(random.uniform(0, ends_km[-1], len(month)))
    # The place along it is normal about its middle, and cut off at its ends.
    tail = ndtr(-0.5 / settings.new_squat_spread)
    share = 0.5 + settings.new_squat_spread * ndtri(random.uniform(tail, 1 - tail, len(month)))
    along_km = ends_km[track] - share * track_km.to_numpy()[track]
    own = sections.iloc[np.minimum(reached_km.searchsorted(along_km), len(km) - 1)]
    at_km = (own["to_km"] - (reached_km[own.index] - along_km)).round(_DIGITS)
    deviations = random.normal(size=len(month)).clip(-_MOST_DEVIATIONS, _MOST_DEVIATIONS)
    length_mm = (settings.new_squat_mm + settings.new_squat_sd_mm * deviations).clip(0)
    found = own[["line", "track"]].assign(
        km=at_km.clip(own["from_km"], own["to_km"]),
        length_mm=length_mm.round(_DIGITS),
        month=month,
    )
    return found.assign(section=holding(sections, found)).reset_index(drop=True)
