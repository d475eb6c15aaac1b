"""Growth of a defect as a gamma process: the paper's section 3.1."""

from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from permway.arrays import Floats

_POWERS = (0.05, 5.0)
_LOG_SHAPES = (-12.0, 12.0)
_LOG_RATES = (-12.0, 12.0)


@dataclass(frozen=True)
class GammaProcess:
    """Growth in t days follows a gamma law with shape c * t^b and rate u."""

    c: float
    b: float
    u: float

    def p_exceeds(self, margin_in: Floats, days: Floats | float) -> Floats:
        """The chance that growth passes the margin. It is 1 where there is no margin."""
        shape = self.c * np.power(days, self.b)
        chance = special.gammaincc(shape, self.u * np.maximum(margin_in, 1e-300))
        return np.where(margin_in > 0, chance, 1.0)


def fit(
    days: Floats, growth_in: Floats, resolution_in: float, power: float | None
) -> GammaProcess | None:
    """Maximum likelihood, the paper's (1), with b = `power` or free. None if there is no maximum.

    An unchanged reading counts as growth below half the resolution: a gamma law never gives 0.
    """
    grew = growth_in > 0
    if len(np.unique(growth_in[grew])) < 2:
        return None
    # In units of the mean time and growth, the search starts near its answer.
    unit_days, unit_in = days.mean(), growth_in.mean()
    time, growth = days / unit_days, growth_in[grew] / unit_in
    log_growth, unseen = np.log(growth), resolution_in / 2 / unit_in

    def misfit(point: Floats) -> float:
        shape = np.exp(point[0]) * time ** (point[2] if power is None else power)
        rate, seen = np.exp(point[1]), shape[grew]
        density = seen * point[1] + (seen - 1) * log_growth - rate * growth - special.gammaln(seen)
        below = np.maximum(special.gammainc(shape[~grew], rate * unseen), 1e-300)
        return -float(density.sum() + np.log(below).sum()) / len(days)

    bounds = [_LOG_SHAPES, _LOG_RATES, _POWERS][: 3 if power is None else 2]
    start = np.array([0.0, 0.0, 1.0][: len(bounds)])
    found = optimize.minimize(
        misfit, start, method="L-BFGS-B", jac="3-point", bounds=bounds, options={"ftol": 1e-14}
    )
    # At a limit of b the best fit is there, and usable. At a limit of the others there is none.
    if np.abs(found.jac[:2]).max() > 1e-3 or np.abs(found.x[:2]).max() > _LOG_SHAPES[1] - 1e-3:
        return None
    b = found.x[2] if power is None else power
    c, u = np.exp(found.x[0]) / unit_days**b, np.exp(found.x[1]) / unit_in
    # Eight figures are more than the data holds, and survive a round trip through gamma.csv.
    return GammaProcess(*(float(f"{value:.8g}") for value in (c, b, u)))
