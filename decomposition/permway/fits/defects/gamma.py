"""Growth of a defect as a gamma process: the paper's section 3.1."""

from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from permway.arrays import Floats
from permway.fits.defects.inputs import LEAST_POWER, MOST_POWER

_LOG_LIMIT = 12.0  # The logarithms of the scaled c and u are sought within this of 0.
_NEARLY_ZERO = 1e-3  # A smaller slope is flat, and a smaller distance to a limit is on it.
_TINY = 1e-300  # It takes the place of 0 where 0 has no logarithm or no answer.
_FIGURES = 8  # These are more than the data holds, and survive a round trip through gamma.csv.


@dataclass(frozen=True)
class GammaProcess:
    """Growth in t days follows a gamma law with shape c * t^b and rate u, which is per inch.

    The fields keep the paper's letters, since they are the columns of gamma.csv.
    """

    c: float
    b: float
    u: float

    def p_exceeds(self, margin_in: Floats, days: Floats | float) -> Floats:
        """The chance that growth passes the margin. It is 1 where there is no margin."""
        shape = self.c * np.power(days, self.b)
        chance = special.gammaincc(shape, self.u * np.maximum(margin_in, _TINY))
        return np.where(margin_in > 0, chance, 1.0)


def fit(
    days: Floats, growth_in: Floats, resolution_in: float, power: float | None
) -> GammaProcess | None:
    """The likeliest process, with b = `power` or free, or None if the likelihood has no maximum.

    As in the paper's (1), a pair that grew by x adds the logarithm of the gamma density:
        shape * log(rate) + (shape - 1) * log(x) - rate * x - log(Gamma(shape))
    A gamma law never gives 0, so an unchanged reading adds the logarithm of the chance of growth
    below half the resolution.
    """
    grew = growth_in > 0
    if len(np.unique(growth_in[grew])) < 2:
        return None
    # In units of the mean time and growth, the search starts near its answer.
    unit_days, unit_in = days.mean(), growth_in.mean()
    time, growth = days / unit_days, growth_in[grew] / unit_in
    log_growth = np.log(growth)
    unseen_growth = resolution_in / 2 / unit_in

    def negative_log_likelihood(point: Floats) -> float:
        log_c, log_rate, b = point if power is None else (*point, power)
        shapes, rate = np.exp(log_c) * time**b, np.exp(log_rate)
        shape = shapes[grew]
        seen = shape * log_rate + (shape - 1) * log_growth - rate * growth - special.gammaln(shape)
        unseen = np.log(np.maximum(special.gammainc(shapes[~grew], rate * unseen_growth), _TINY))
        return -float(seen.sum() + unseen.sum()) / len(days)

    start, bounds = [0.0, 0.0], [(-_LOG_LIMIT, _LOG_LIMIT)] * 2
    if power is None:
        start, bounds = [*start, 1.0], [*bounds, (LEAST_POWER, MOST_POWER)]
    found = optimize.minimize(
        negative_log_likelihood,
        np.array(start),
        method="L-BFGS-B",
        jac="3-point",
        bounds=bounds,
        options={"ftol": 1e-14},
    )
    log_c, log_rate, b = found.x if power is None else (*found.x, power)
    # At a limit of b the best fit is there, and usable. At a limit of the others there is none.
    at_a_limit = max(abs(log_c), abs(log_rate)) > _LOG_LIMIT - _NEARLY_ZERO
    if at_a_limit or np.abs(found.jac[:2]).max() > _NEARLY_ZERO:
        return None
    c, u = np.exp(log_c) / unit_days**b, np.exp(log_rate) / unit_in
    return GammaProcess(*(float(f"{value:.{_FIGURES}g}") for value in (c, b, u)))
