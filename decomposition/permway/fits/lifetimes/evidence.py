"""What the records say of a written law. `check` uses this, and it shares no code with the fit.

With the shape k and a unit's log scale s, let x = k (ln time - s) and y = k (ln entry - s). The
unit's log likelihood is failed * (ln k + x - ln time) - e^x + e^y. The derivatives here are exact,
where the fit takes finite differences.
"""

import math
from collections.abc import Mapping
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from permway.arrays import Floats
from permway.fits.lifetimes.likelihood import LEAST_SCALE_YEARS, Units

Estimates = Mapping[str, float]  # They are by the names in the column `parameter`.

_Z_95 = NormalDist().inv_cdf(0.975)
_LEAST_AGE = 1e-300  # It keeps the logarithm of a new unit's age finite.


class Evidence(NamedTuple):
    """Derivatives are by the logarithms of the shape and of the lives in `_lives`."""

    log_likelihood: float
    gradient: Floats
    information: Floats  # This is minus the Hessian.


def scale_years(law: Estimates, traffic_mgt: Floats) -> Floats:
    if "life_mgt" in law:
        return law["life_mgt"] / traffic_mgt
    if "life_slope_years" not in law:
        return np.full_like(traffic_mgt, law["life_years"])
    years = law["life_years"] - law["life_slope_years"] * np.log(traffic_mgt)
    return np.asarray(np.maximum(years, LEAST_SCALE_YEARS))


def cancellation(law: Estimates, units: Units) -> float:
    """By how many times a scale magnifies the rounding of the parameters, at worst.

    It is large where a life with a slope is the difference of two nearly equal numbers.
    """
    if "life_slope_years" not in law:
        return 1.0
    _, lives = _lives(law, units)
    return math.inf if lives.min() <= LEAST_SCALE_YEARS else abs(law["life_years"]) / lives.min()


def _lives(law: Estimates, units: Units) -> tuple[Floats, Floats]:
    """Return the least and the most traffic's logarithms, and the lives under them."""
    ends_mgt = np.array([units.traffic_mgt.min(), units.traffic_mgt.max()])
    return np.log(ends_mgt), scale_years(law, ends_mgt)


def _shares(law: Estimates, units: Units) -> Floats:
    """This is [life, unit]: the share of a unit's scale that comes from each life."""
    if "life_slope_years" not in law:
        return np.ones((1, len(units.time)))
    (low, high), (_, busy_life) = _lives(law, units)
    of_busy = (np.log(units.traffic_mgt) - low) / (high - low) * busy_life
    share = of_busy / scale_years(law, units.traffic_mgt)
    return np.stack([1 - share, share])


def weigh(law: Estimates, units: Units) -> Evidence:
    shape, failed, shares = law["shape"], units.failed, _shares(law, units)
    log_scale = np.log(scale_years(law, units.traffic_mgt))
    log_time, log_entry = (np.log(age.clip(_LEAST_AGE)) for age in (units.time, units.entry))
    log_end, log_start = shape * (log_time - log_scale), shape * (log_entry - log_scale)
    end, start = np.exp(log_end), np.exp(log_start)
    log_likelihood = failed * (np.log(shape) + log_end - log_time) - end + start

    by_shape = failed * (1 + log_end) - end * log_end + start * log_start
    by_scale = shape * (end - start - failed)
    grown_end, grown_start = end * (1 + log_end), start * (1 + log_start)
    by_shape_twice = failed * log_end - grown_end * log_end + grown_start * log_start
    by_both = shape * (grown_end - grown_start - failed)
    by_scale_twice = -(shape**2) * (end - start)

    counts, counted_shares = units.counts, shares * units.counts
    by_lives = counted_shares @ by_scale
    hessian = np.empty((1 + len(shares),) * 2)
    hessian[0, 0] = (counts * by_shape_twice).sum()
    hessian[0, 1:] = hessian[1:, 0] = counted_shares @ by_both
    hessian[1:, 1:] = (counted_shares * (by_scale_twice - by_scale)) @ shares.T + np.diag(by_lives)
    gradient = np.append((counts * by_shape).sum(), by_lives)
    return Evidence(float((counts * log_likelihood).sum()), gradient, -hessian)


def half_widths(law: Estimates, units: Units, information: Floats) -> Floats:
    """Half of each parameter's 95 % interval, on the scale of `as_symmetric`."""
    jacobian = np.eye(len(law))
    if "life_slope_years" in law:
        (low, high), lives = _lives(law, units)
        jacobian[1:, 1:] = np.array([[high, -low], [1, -1]]) * lives / (high - low)
    return np.asarray(_Z_95 * np.sqrt(np.diag(jacobian @ np.linalg.inv(information) @ jacobian.T)))


def as_symmetric(values: Floats) -> Floats:
    """Put a value for each of a law's parameters on the scale on which its interval is symmetric.

    That is the logarithm, except for the two parameters of a life that has a slope.
    """
    shape, *life = values
    return np.array([np.log(shape), *(life if len(life) > 1 else np.log(life))])


def seen_survival(units: Units, ages: Floats) -> Floats:
    """Kaplan and Meier's estimate. A unit is at risk after its entry, and up to its end."""
    moments, place = np.unique(np.append(units.entry, units.time), return_inverse=True)
    entries, ends = np.split(place, 2)
    entering, leaving, failing = (
        np.bincount(own, units.counts * which, len(moments))
        for own, which in ((entries, 1), (ends, 1), (ends, units.failed))
    )
    at_risk = np.append(0, np.cumsum(entering - leaving)[:-1])
    surviving = np.append(1, np.cumprod(1 - failing / at_risk.clip(1)))
    return np.asarray(surviving[moments.searchsorted(ages, "right")])


def fitted_survival(law: Estimates, units: Units, ages: Floats) -> Floats:
    """From each age to the next, the hazard is the law's mean over the units then at risk."""
    scale, surviving = scale_years(law, units.traffic_mgt), np.ones(len(ages))
    for step in range(1, len(ages)):
        before, after = ages[step - 1], ages[step]
        at_risk = (units.entry < after) & (units.time > before)
        own, counts = scale[at_risk], units.counts[at_risk]
        hazard = (counts * ((after / own) ** law["shape"] - (before / own) ** law["shape"])).sum()
        surviving[step] = surviving[step - 1] * math.exp(-hazard / max(counts.sum(), 1))
    return surviving
