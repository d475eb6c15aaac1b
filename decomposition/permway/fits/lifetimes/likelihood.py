"""A Weibull law by maximum likelihood, with censoring and late entry.

With the hazard added up as H(t) = (t / eta)^shape, a unit adds ln H'(time) if it failed, and
H(entry) - H(time) in any case.
"""

from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from permway.arrays import Flags, Floats

_Z_95 = float(special.ndtri(0.975))
# The parameters of eta(A) after the shape, under the names of the renewal planner's settings.
FORMS = {
    "constant": ("life_years",),
    "mgt": ("life_mgt",),
    "years": ("life_years", "life_slope_years"),
}


class Units(NamedTuple):
    time: Floats
    failed: Flags
    entry: Floats
    traffic_mgt: Floats

    def take(self, which: Flags) -> "Units":
        return Units._make(column[which] for column in self)


class Law(NamedTuple):
    form: str
    values: Floats  # the shape, and the form's parameters
    intervals: Floats  # [parameter, end], NaN where there is none
    log_likelihood: float

    def scale(self, traffic_mgt: Floats) -> Floats:
        if self.form == "years":
            return np.asarray(
                np.maximum(self.values[1] - self.values[2] * np.log(traffic_mgt), 1e-6)
            )
        return np.asarray(self.values[1] / traffic_mgt ** (self.form == "mgt"))

    def hazard(self, age: Floats, traffic_mgt: Floats) -> Floats:
        return np.asarray((age / self.scale(traffic_mgt)) ** self.values[0])

    def log_likelihoods(self, units: Units) -> Floats:
        return _terms(units, self.values[0], np.log(self.scale(units.traffic_mgt)))[0]

    @property
    def aic(self) -> float:
        return 2 * len(self.values) - 2 * self.log_likelihood


def _terms(units: Units, shape: float, log_scale: Floats) -> tuple[Floats, Floats, Floats]:
    """Each unit's log likelihood, and its slopes by the logarithms of the shape and the scale."""
    log_time, log_entry = (np.log(np.maximum(age, 1e-300)) for age in (units.time, units.entry))
    late, early = shape * (log_time - log_scale), shape * (log_entry - log_scale)
    until, before = np.exp(np.minimum(late, 200)), np.exp(np.minimum(early, 200))
    own = units.failed * (np.log(shape) + late - log_time) - until + before
    by_shape = units.failed * (1 + late) - until * late + before * early
    return own, by_shape, shape * (until - before - units.failed)


def of_shape(units: Units, shape: float) -> Law:
    """With no traffic and a given shape, the scale has a closed form."""
    exposure = (units.time**shape - units.entry**shape).sum()
    scale = max(exposure / max(units.failed.sum(), 0.5), 1e-12) ** (1 / shape)
    law = Law("constant", np.array([shape, scale]), np.full((2, 2), np.nan), 0.0)
    return law._replace(log_likelihood=float(law.log_likelihoods(units).sum()))


def fit(units: Units, form: str) -> Law | None:
    """None where the likelihood has no clear maximum."""
    log_traffic = np.log(units.traffic_mgt)
    low, span = log_traffic.min(), max(np.ptp(log_traffic), 1e-9)
    # `years` is searched by its lives at the least and the most traffic, which keeps all positive.
    far = (log_traffic - low) / span
    mix = np.stack(
        [1 - far, far] if form == "years" else [units.traffic_mgt ** -float(form == "mgt")]
    )

    def misfit(point: Floats) -> tuple[float, Floats]:
        point = point.clip(-30, 30)
        parts = mix * np.exp(point[1:, None])
        own, by_shape, by_scale = _terms(units, np.exp(point[0]), np.log(parts.sum(axis=0)))
        slope = np.r_[by_shape.sum(), (by_scale * parts / parts.sum(axis=0)).sum(axis=1)]
        return -own.sum() / failures, -slope / failures

    def slopes(point: Floats) -> Floats:
        return misfit(point)[1]

    def values(point: Floats) -> Floats:
        """The logarithms of those that are positive in every law."""
        if form != "years":
            return point
        slope_years = (np.exp(point[1]) - np.exp(point[2])) / span
        return np.array([point[0], np.exp(point[1]) + slope_years * low, slope_years])

    failures = max(int(units.failed.sum()), 1)
    start_scale = of_shape(
        units._replace(time=units.time / mix.sum(axis=0), entry=units.entry / mix.sum(axis=0)), 2
    )
    start = np.log(start_scale.values[[0, *[1] * len(mix)]])
    with np.errstate(all="ignore"):
        found = optimize.minimize(misfit, start, jac=True, method="BFGS", options={"gtol": 1e-9})
        curvature = failures * optimize.approx_fprime(found.x, slopes, 1e-6)
    flat = not np.isfinite(curvature).all() or np.linalg.eigvalsh(curvature).min() < 1e-3
    if flat or not np.abs(found.jac).max() < 1e-5 or not -3 < found.x[0] < 4:
        return None
    change = optimize.approx_fprime(found.x, values, 1e-7)
    reach = _Z_95 * np.sqrt(np.abs(np.diag(change @ np.linalg.inv(curvature) @ change.T)))
    table = values(found.x)[:, None] + reach[:, None] * [0, -1, 1]
    logs = slice(1 if form == "years" else 2)
    table[logs] = np.exp(table[logs])
    return Law(form, table[:, 0], table[:, 1:], float(-found.fun * failures))
