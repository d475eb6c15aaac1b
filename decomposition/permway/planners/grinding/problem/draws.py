"""What chance brings in the closed loop. Every policy meets the same."""

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from permway.execution.executor import piece_seed
from permway.planners.grinding.inputs import GrindingSettings
from permway.planners.grinding.problem.sections import holding


def growth_sequence(settings: GrindingSettings) -> list[int]:
    random = np.random.default_rng(piece_seed(settings.seed, "growth"))
    chances = np.array(settings.probabilities) / sum(settings.probabilities)
    return list((random.choice(len(chances), settings.months, p=chances) + 1).tolist())


def new_squats(sections: pd.DataFrame, settings: GrindingSettings) -> pd.DataFrame:
    """Appendix A, for any network. Each is there from the end of its `month`."""
    random = np.random.default_rng(piece_seed(settings.seed, "new squats"))
    mean, months = settings.new_squats_per_month or 0, settings.months
    # The paper's 3 a month have a variance of 1. Rounding at random keeps a small mean.
    counts = np.floor(random.normal(mean, np.sqrt(mean / 3), months) + random.random(months))
    month = np.repeat(np.arange(months), counts.clip(0).astype(int))
    km = (sections["to_km"] - sections["from_km"]).to_numpy()
    track_km = pd.Series(km).groupby([sections["line"], sections["track"]], sort=False).sum()
    ends_km, reached_km = track_km.cumsum().to_numpy(), km.cumsum()
    track = ends_km.searchsorted(random.uniform(0, ends_km[-1], len(month)))
    tail = ndtr(-0.5 / settings.new_squat_spread)
    share = 0.5 + settings.new_squat_spread * ndtri(random.uniform(tail, 1 - tail, len(month)))
    along_km = ends_km[track] - share * track_km.to_numpy()[track]
    own = sections.iloc[np.minimum(reached_km.searchsorted(along_km), len(km) - 1)]
    at_km = (own["to_km"] - (reached_km[own.index] - along_km)).round(3)
    spread_mm = settings.new_squat_sd_mm * random.normal(size=len(month)).clip(-3, 3)
    found = own[["line", "track"]].assign(
        km=at_km.clip(own["from_km"], own["to_km"]),
        length_mm=(settings.new_squat_mm + spread_mm).clip(0).round(3),
        month=month,
    )
    return found.assign(section=holding(sections, found)).reset_index(drop=True)
