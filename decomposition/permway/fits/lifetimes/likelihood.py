"""A Weibull law by maximum likelihood, with censoring and late entry.

The cumulative hazard is H(t) = (t / scale)^shape. A unit adds H(entry) - H(time) to the log
likelihood, and also ln H'(time) if it failed. A record counts once for each of its units.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, special

from permway.arrays import Flags, Floats, Ints
from permway.execution.clock import Clock

# These are the ways in which the scale may depend on the traffic, with their parameters. The names
# are those of railway/materials.py.
FORMS = {
    "constant": ("life_years",),
    "mgt": ("life_mgt",),
    "years": ("life_years", "life_slope_years"),
}
_Z_95 = float(special.ndtri(0.975))
_START_SHAPE = 2
_BFGS_OPTIONS: Any = {"gtol": 1e-9}
# These keep logarithms, powers and quotients finite.
_LEAST_AGE, _LEAST_EXPOSURE, _LEAST_SPAN = 1e-300, 1e-12, 1e-9
LEAST_SCALE_YEARS = 1e-6
_MOST_LOG_HAZARD, _MOST_LOG_PARAMETER = 200, 30
_FAILURES_IF_NONE = 0.5
# A maximum is clear if the likelihood is level there, curves down, and gives a believable shape.
_MOST_GRADIENT, _LEAST_CURVATURE = 1e-5, 1e-3
_LEAST_LOG_SHAPE, _MOST_LOG_SHAPE = -3, 4
_HESSIAN_STEP, _JACOBIAN_STEP = 1e-6, 1e-7  # They are the steps of finite differences.


class OutOfTimeError(Exception):
    """The time limit or a stop came before a fit had ended."""


class Units(NamedTuple):
    """The records of one component. Ages are in years."""

    time: Floats  # This is the age at failure, or at the last look.
    failed: Flags
    entry: Floats  # This is the age when the records began.
    traffic_mgt: Floats
    counts: Ints  # This is how many units each record stands for.

    @property
    def total(self) -> int:
        return int(self.counts.sum())

    @property
    def failures(self) -> int:
        return int(self.counts[self.failed].sum())

    @property
    def median_mgt(self) -> float:
        order = self.traffic_mgt.argsort()
        middle = [(self.total - 1) // 2, self.total // 2]
        places = self.counts[order].cumsum().searchsorted(middle, "right")
        return float(self.traffic_mgt[order[places]].mean())

    def take(self, counts: Ints) -> "Units":
        """So many units of each record."""
        return Units._make(column[counts > 0] for column in self._replace(counts=counts))


class Law(NamedTuple):
    form: str
    shape: float
    life: float  # This is life_mgt in the form mgt, and else life_years.
    life_slope_years: float = 0.0
    intervals: Floats = np.full((2, 2), np.nan)  # [parameter, end], NaN if the shape was assumed
    log_likelihood: float = 0.0

    @property
    def parameters(self) -> dict[str, float]:
        values = self.shape, self.life, self.life_slope_years
        return dict(zip(("shape", *FORMS[self.form]), values, strict=False))

    @property
    def is_assumed(self) -> bool:
        return bool(np.isnan(self.intervals).any())

    @property
    def aic(self) -> float:
        return 2 * len(self.parameters) - 2 * self.log_likelihood

    def scale(self, traffic_mgt: Floats) -> Floats:
        if self.form == "years":
            years = self.life - self.life_slope_years * np.log(traffic_mgt)
            return np.asarray(np.maximum(years, LEAST_SCALE_YEARS))
        return np.asarray(self.life / traffic_mgt ** (self.form == "mgt"))

    def cumulative_hazard(self, age: float, traffic_mgt: Floats) -> Floats:
        return np.asarray((age / self.scale(traffic_mgt)) ** self.shape)

    def log_likelihoods(self, units: Units) -> Floats:
        return _terms(units, self.shape, np.log(self.scale(units.traffic_mgt))).log_likelihood


class _Terms(NamedTuple):
    """Each record's log likelihood, and its derivatives."""

    log_likelihood: Floats
    by_log_shape: Floats
    by_log_scale: Floats


def _terms(units: Units, shape: float, log_scale: Floats) -> _Terms:
    log_time, log_entry = (np.log(np.maximum(age, _LEAST_AGE)) for age in (units.time, units.entry))
    # These are ln H and H, at the unit's end and at its entry.
    log_end, log_start = shape * (log_time - log_scale), shape * (log_entry - log_scale)
    end, start = (np.exp(np.minimum(log, _MOST_LOG_HAZARD)) for log in (log_end, log_start))
    own = units.failed * (np.log(shape) + log_end - log_time) - end + start
    by_log_shape = units.failed * (1 + log_end) - end * log_end + start * log_start
    by_log_scale = shape * (end - start - units.failed)
    return _Terms(units.counts * own, units.counts * by_log_shape, units.counts * by_log_scale)


def of_shape(units: Units, shape: float) -> Law:
    """With a given shape and no traffic, scale^shape = sum(time^shape - entry^shape) / failures."""
    exposure = (units.counts * (units.time**shape - units.entry**shape)).sum()
    scale = max(exposure / max(units.failures, _FAILURES_IF_NONE), _LEAST_EXPOSURE) ** (1 / shape)
    law = Law("constant", shape, scale)
    return law._replace(log_likelihood=float(law.log_likelihoods(units).sum()))


def _raise_if_expired(clock: Clock) -> None:
    if clock.expired():
        raise OutOfTimeError


def fit(units: Units, form: str, clock: Clock) -> Law | None:
    """Return the likeliest law of this form, or None if the likelihood has no clear maximum.

    The search runs over the logarithms of the shape and of one or two lives, which keeps them
    positive. A unit's scale is the sum of those lives times its `weights`. In the form years they
    are the lives at the least and the most traffic. The intervals come from the curvature at the
    maximum, by the delta method. Raises OutOfTimeError once the clock has expired.
    """
    _raise_if_expired(clock)
    log_traffic, failures = np.log(units.traffic_mgt), max(units.failures, 1)
    low, span = log_traffic.min(), max(np.ptp(log_traffic), _LEAST_SPAN)
    if form == "years":
        share_of_span = (log_traffic - low) / span
        weights = np.stack([1 - share_of_span, share_of_span])
    else:
        weights = units.traffic_mgt[None] ** (-1.0 if form == "mgt" else 0.0)

    def loss(point: Floats) -> tuple[float, Floats]:
        """Return minus the log likelihood for each failure, and its gradient."""
        _raise_if_expired(clock)
        point = point.clip(-_MOST_LOG_PARAMETER, _MOST_LOG_PARAMETER)
        parts = weights * np.exp(point[1:, None])
        terms = _terms(units, np.exp(point[0]), np.log(parts.sum(axis=0)))
        by_log_lives = (terms.by_log_scale * parts / parts.sum(axis=0)).sum(axis=1)
        slopes = np.r_[terms.by_log_shape.sum(), by_log_lives]
        return -terms.log_likelihood.sum() / failures, -slopes / failures

    def gradient(point: Floats) -> Floats:
        return loss(point)[1]

    def parameters(point: Floats) -> Floats:
        """Return the law's parameters. Those that are positive in every law stay logarithms."""
        if form != "years":
            return point
        log_shape, log_quiet_life, log_busy_life = point
        slope_years = (np.exp(log_quiet_life) - np.exp(log_busy_life)) / span
        return np.array([log_shape, np.exp(log_quiet_life) + slope_years * low, slope_years])

    total = weights.sum(axis=0)
    guess = of_shape(
        units._replace(time=units.time / total, entry=units.entry / total), _START_SHAPE
    )
    start = np.log([guess.shape, *[guess.life] * len(weights)])
    with np.errstate(all="ignore"):
        found = optimize.minimize(loss, start, jac=True, method="BFGS", options=_BFGS_OPTIONS)
        hessian = failures * optimize.approx_fprime(found.x, gradient, _HESSIAN_STEP)
    is_flat = not np.isfinite(hessian).all() or np.linalg.eigvalsh(hessian).min() < _LEAST_CURVATURE
    is_level = np.abs(found.jac).max() < _MOST_GRADIENT
    if is_flat or not is_level or not _LEAST_LOG_SHAPE < found.x[0] < _MOST_LOG_SHAPE:
        return None
    jacobian = optimize.approx_fprime(found.x, parameters, _JACOBIAN_STEP)
    errors = np.sqrt(np.abs(np.diag(jacobian @ np.linalg.inv(hessian) @ jacobian.T)))
    # The table has a row for each parameter: its estimate, and the two ends of its interval.
    table = parameters(found.x)[:, None] + _Z_95 * errors[:, None] * [0, -1, 1]
    logarithms = slice(1 if form == "years" else 2)
    table[logarithms] = np.exp(table[logarithms])
    law = Law(form, *table[:, 0])
    return law._replace(intervals=table[:, 1:], log_likelihood=float(-found.fun * failures))
