"""The model that makes the readings likeliest, and how well they pin it down.

Noise, growth, recovery and the railway's habit of tamping are estimated together. Taken one at a
time they mislead: tampings pass for noise, and track that is tamped for a high reading seems to
recover more than it does.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from permway.arrays import Floats, Ints
from permway.fits.geometry.estimate.effort import Effort
from permway.fits.geometry.estimate.filtering import USUAL_MM, Model, RateClasses, run_filter
from permway.fits.geometry.readings import Readings

_MOST_ITERATIONS = 40
_LEAST_GAIN = 0.15  # In log likelihood. A gain of 0.5 is one standard error.
_STEP_SHARES = (1.0, 0.4, 0.1, 0.02)
_NUDGE = 1e-6
_FARTHEST_DEVIATIONS = 5.0  # No parameter goes further from its prior's centre.
_LEAST_NOISE_MM, _LEAST_RATE_SCATTER, _LEAST_RECOVERY_SCATTER_MM = 0.005, 0.2, 0.005
_MOST_SPIKE_SHARE, _MOST_LEAST_CHANCE = 0.1, 0.5
_LEAST_THRESHOLD_SCATTER_MM = 0.01
_HIGH_QUANTILE = 0.9
_FIRST_MM_PER_DAY = 3e-4  # This is where the search starts if no reading ever rises.

# The classes' log rates, in standard deviations from the median. The outer two are wide, so that a
# segment far from all others can still have its own rate.
_CLASS_SCORES = np.linspace(-2.4, 2.4, 7)
_CLASS_WIDTH, _OUTER_CLASS_WIDTH = 0.45, 0.8


class _Prior(NamedTuple):
    """A normal law of a free number, and the function that makes a parameter of it."""

    centre: float
    deviation: float
    value: Callable[[float], Any] = float


def _above(least: float, usual: float, deviation: float) -> _Prior:
    return _Prior(np.log(usual - least), deviation, lambda free: least + np.exp(free))


def _share(usual: float, deviation: float, most: float = 1.0) -> _Prior:
    return _Prior(special.logit(usual / most), deviation, lambda free: most * special.expit(free))


def _from_a_half(free: float) -> float:
    return float((1 + special.expit(free)) / 2)


def _priors(first_rate: float, usual_high_mm: float, has_records: bool) -> dict[str, _Prior]:
    """Wide laws, which only decide what the readings leave open."""
    return {
        "median_rate": _above(0, first_rate, 2.0),
        "rate_scatter": _above(_LEAST_RATE_SCATTER, 0.55, 0.7),
        "noise_mm": _above(_LEAST_NOISE_MM, 0.045, 0.8),
        "rising_noise_share": _share(0.3, 1.5),
        "unevenness": _above(0, 0.1, 0.8),
        "recovery_slope": _share(0.5, 0.6),
        "removed_mm": _Prior(0.8, 0.3),
        "recovery_scatter_mm": _above(_LEAST_RECOVERY_SCATTER_MM, 0.1, 1.2),
        "threshold_mm": _Prior(usual_high_mm, 0.6),
        "threshold_scatter_mm": _above(_LEAST_THRESHOLD_SCATTER_MM, 0.15, 1.5),
        "reading_share": _Prior(0.5, 0.4),
        "most_tamping_chance": _Prior(1.0, 1.5, _from_a_half),
        "foresight": _Prior(0.3, 0.5),
        "least_tamping_chance": _share(0.02, 2.0, _MOST_LEAST_CHANCE),
        "timing": _share(0.5, 0.7),
        "haste": _Prior(0.0, 0.5),
        "unrecorded_share": _share(0.05, 2.0) if has_records else _Prior(0.0, 1.0, lambda _: 1.0),
        "spike_share": _share(0.01, 1.0, _MOST_SPIKE_SHARE),
    }


class Estimate(NamedTuple):
    model: Model
    free: Floats  # The parameters as the search sees them.
    # Models one standard error away, along independent directions. The squares of what they change
    # in any figure add up to that figure's variance.
    neighbours: list[Model]
    segments: int  # How many it was fitted to.

    def standard_error(self, figure: Callable[[Model], float]) -> float:
        return float(np.linalg.norm([figure(own) - figure(self.model) for own in self.neighbours]))


def rate_classes(model: Model) -> RateClasses:
    """A log-normal law of the rates."""
    rate = model.median_rate * np.exp(model.rate_scatter * _CLASS_SCORES)
    width = np.full(len(rate), _CLASS_WIDTH * model.rate_scatter)
    width[[0, -1]] = np.maximum(width[0], _OUTER_CLASS_WIDTH)
    return RateClasses(rate, rate * width, special.softmax(-(_CLASS_SCORES**2) / 2))


def fit_model(
    readings: Readings,
    tamped_on: Ints,
    linear: bool,
    start: Estimate | None,
    most_readings: int,
    effort: Effort,
) -> Estimate:
    """The most probable model, by the method of Berndt, Hall, Hall and Hausman.

    That is Newton's method, with the sum of the squares of each reading's gradient for the
    curvature. The search is in units of each prior's deviation, on a sample of the segments.
    """
    high_mm = float(np.quantile(readings.sd_mm, _HIGH_QUANTILE))
    priors = _priors(_first_rate(readings, linear), high_mm, len(tamped_on) > 0)
    readings = sample(readings, most_readings)

    def model_at(free: Floats) -> Model:
        pairs = zip(priors.items(), free, strict=True)
        return Model(**{n: float(p.value(p.centre + p.deviation * own)) for (n, p), own in pairs})

    def log_likelihoods(free: Floats) -> Floats:
        model = model_at(free)
        return run_filter(model, rate_classes(model), readings, tamped_on, linear).log_likelihood

    free, unit = np.zeros(len(priors)) if start is None else start.free, np.eye(len(priors))
    here = log_likelihoods(free)
    for _ in range(_MOST_ITERATIONS):
        gradients = np.array([log_likelihoods(free + _NUDGE * own) - here for own in unit]) / _NUDGE
        curvature = np.einsum("ir,jr->ij", gradients, gradients) + unit
        step = np.linalg.solve(curvature, gradients.sum(axis=1) - free)
        step /= max(np.abs(step).max(), 1)
        for share in _STEP_SHARES:
            tried = (free + share * step).clip(-_FARTHEST_DEVIATIONS, _FARTHEST_DEVIATIONS)
            there = log_likelihoods(tried)
            if (gain := (there - here).sum() - (tried @ tried - free @ free) / 2) > 0:
                free, here = tried, there
                break
        if not (gain > _LEAST_GAIN and effort.take_step()):
            break
    directions = np.linalg.cholesky(np.linalg.inv(curvature)).T
    neighbours = [model_at(free + direction) for direction in directions]
    return Estimate(model_at(free), free, neighbours, int(readings.is_first.sum()))


def sample(readings: Readings, most_readings: int) -> Readings:
    """Segments that are spread evenly over those with two readings or more."""
    counts = np.bincount(readings.segment)
    useful = np.flatnonzero(counts > 1) if counts.max() > 1 else np.flatnonzero(counts)
    size = int(np.ceil(len(useful) * min(most_readings / counts[useful].sum(), 1)))
    chosen = useful[np.linspace(0, len(useful) - 1, size).round().astype(int)]
    taken = readings.take(np.isin(readings.segment, chosen))
    return taken._replace(segment=np.cumsum(taken.is_first) - 1)


def _first_rate(readings: Readings, linear: bool) -> float:
    """The median of the steps that rise. Tampings cannot pull that down to nothing."""
    rise_mm, days = np.diff(readings.sd_mm), np.diff(readings.day)
    rises = ~readings.is_first[1:] & (rise_mm > 0)
    mm_per_day = np.median(rise_mm[rises] / days[rises]) if rises.any() else _FIRST_MM_PER_DAY
    return float(mm_per_day if linear else mm_per_day / USUAL_MM)
