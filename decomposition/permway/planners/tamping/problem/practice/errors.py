"""How wrong a forecast of the condition may be. Every array has a value for each reading."""

from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from permway.arrays import Flags, Floats, Ints
from permway.railway.geometry.decay import Decay
from permway.railway.geometry.done import Spells

_ANGLES = np.linspace(0, np.pi / 2, 13)[:, None]
# A log-normal error bends the limit's edge towards the forecast. This share of that curvature is
# added to z. It is about a half in theory, and the rest covers the gaps between the angles.
_CURVATURE_SHARE = 0.65
_MOST_E_FOLDINGS = 50.0
_TAIL_Z = 2.5  # Chances far below this one do not matter, and those far above it do not occur.
_TINY = 1e-12


def _exprel(exponent: Floats) -> Floats:
    """(exp(x) - 1) / x, for x of 0 or more. Every plan would wait for the import of SciPy's."""
    return np.asarray(
        np.divide(np.expm1(exponent), exponent, np.ones_like(exponent), where=exponent > 0)
    )


class Errors(NamedTuple):
    """Standard deviations."""

    reading_mm: Floats
    growth: Floats  # It is of the logarithm of a factor on both kinds of growth.
    recovery_mm: Floats

    @classmethod
    def of(cls, readings: pd.DataFrame) -> Self:
        names = ("reading_error_mm", "growth_error", "recovery_error_mm")
        return cls._make(readings[name].to_numpy(float) for name in names)

    def take(self, rows: Ints) -> "Errors":
        return Errors._make(own[rows] for own in self)

    @property
    def has_any(self) -> Flags:
        return np.asarray(np.any(self, axis=0))


class Growth(NamedTuple):
    """A `Decay`'s growth between its steps too: ds/dt = rate * s + pace_mm."""

    rate: Floats
    pace_mm: Floats

    @classmethod
    def of(cls, decay: Decay) -> Self:
        rate = np.log(decay.factor)
        return cls(rate, decay.rise_mm / _exprel(rate))

    def speed_mm(self, sd_mm: Floats) -> Floats:
        return self.rate * sd_mm + self.pace_mm

    def after(self, sd_mm: Floats, steps: Floats | float) -> Floats:
        return np.asarray(sd_mm + self.speed_mm(sd_mm) * steps * _exprel(self.rate * steps))

    def steps_between(self, from_mm: Floats, to_mm: Floats) -> Floats:
        """It is 0 if the first is no lower, and very many if it does not grow."""
        speed_mm = self.speed_mm(from_mm)
        linear = np.maximum(to_mm - from_mm, 0) / np.maximum(speed_mm, _TINY)
        linear = np.where((speed_mm == 0) & (from_mm <= to_mm), 1 / _TINY, linear)
        return np.asarray(linear / _exprel(np.log1p(self.rate * linear * (speed_mm > 0))))


class Forecast(NamedTuple):
    sd_mm: Floats
    variance: Floats  # This is of the normal errors that are in it.
    growth_mm: Floats  # This is its derivative by the logarithm of the growth.

    def take(self, rows: Ints) -> "Forecast":
        return Forecast._make(own[rows] for own in self)

    def grown(self, growth: Growth, steps: Floats | float) -> "Forecast":
        sd_mm, factor = growth.after(self.sd_mm, steps), np.exp(growth.rate * steps)
        growth_mm = self.growth_mm * factor + growth.speed_mm(sd_mm) * steps
        return Forecast(sd_mm, self.variance * factor**2, growth_mm)

    def tamped(self, decay: Decay, errors: Errors) -> "Forecast":
        sd_mm = decay.tamped(self.sd_mm)
        left = np.where(sd_mm < self.sd_mm, 1 - decay.slope, 1.0)
        return Forecast(
            sd_mm, self.variance * left**2 + errors.recovery_mm**2, self.growth_mm * left
        )

    def spread_mm(self, errors: Errors) -> Floats:
        return np.sqrt(self.variance + (errors.growth * self.growth_mm) ** 2)

    def quantile_mm(self, growth: Growth, errors: Errors, z: Floats) -> Floats:
        """The error that is passed with the chance of z, by the second-order reliability method.

        It is the largest error on a circle of radius z in the plane of the two standardised errors.
        """
        sine, cosine = np.sin(_ANGLES), np.cos(_ANGLES)
        radius = z + _CURVATURE_SHARE * errors.growth * sine * cosine**2 * self._is_mixed(errors)
        speed_mm = np.maximum(growth.speed_mm(self.sd_mm), _TINY)
        more_steps = self.growth_mm / speed_mm * np.expm1(errors.growth * radius * sine)
        e_foldings = np.clip(growth.rate * more_steps, 0, _MOST_E_FOLDINGS)
        normal_mm = np.sqrt(self.variance) * radius * cosine * np.exp(e_foldings)
        return np.asarray((normal_mm + speed_mm * more_steps * _exprel(e_foldings)).max(axis=0))

    def _is_mixed(self, errors: Errors) -> Flags:
        return (self.variance > 0) & (errors.growth * self.growth_mm > 0)

    def z_of(self, limit_mm: Floats, growth: Growth, errors: Errors) -> Floats:
        """About the z of the chance to be within the limit, as if the tail were log-normal."""
        room_mm = np.maximum(limit_mm - self.sd_mm, 0)
        at_z = np.full(len(room_mm), _TAIL_Z)
        quantile_mm = np.maximum(self.quantile_mm(growth, errors, at_z), _TINY)
        scale_mm = np.maximum(self.spread_mm(errors), _TINY) / np.maximum(errors.growth, _TINY)
        return np.asarray(_TAIL_Z * np.log1p(room_mm / scale_mm) / np.log1p(quantile_mm / scale_mm))


def at_start(readings: pd.DataFrame, decay: Decay, errors: Errors, spells: Spells) -> Forecast:
    """The errors of each reading, carried through the time and the tampings since."""
    by_day = Growth(*daily_growth(readings)[::-1])
    found = Forecast(
        readings["sd_mm"].to_numpy(float), errors.reading_mm**2, np.zeros(len(readings))
    )
    for days, is_tamped in zip(spells.days.T, spells.begins_tamped.T, strict=True):
        found = Forecast._make(np.where(is_tamped, found.tamped(decay, errors), found))
        found = found.grown(by_day, days)
    return found._replace(sd_mm=decay.sd_mm)


def daily_growth(readings: pd.DataFrame) -> tuple[Floats, Floats]:
    """Each reading's growth_mm_per_day and growth_rate_per_day, with 0 for a blank."""
    linear, rate = (
        readings[["growth_mm_per_day", "growth_rate_per_day"]].fillna(0).to_numpy(float).T
    )
    return linear, rate


def likely_mm(readings: pd.DataFrame) -> Floats:
    """Each reading without what was added to it only to be safe."""
    return np.asarray((readings["sd_mm"] - readings["safe_side_mm"].fillna(0)).clip(lower=0), float)
