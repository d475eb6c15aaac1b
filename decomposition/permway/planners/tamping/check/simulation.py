"""Finds expected_over_limit again, step by step and with draws of its own."""

import math

import numpy as np

from permway.arrays import Flags, Floats
from permway.planners.tamping.problem.practice.errors import daily_growth, likely_mm
from permway.planners.tamping.problem.prepare import TampingProblem
from permway.railway.geometry.decay import SPARE_MM, aged

_READINGS_IN_ALL_DRAWS = 400_000
_LEAST_DRAWS, _MOST_DRAWS = 8, 500
_STANDARD_ERRORS = 6  # An honest figure is further off than this about once in a hundred million.
_ROUNDING = 0.01
_FAR_OVER_MM = 1e6  # A condition is held at this, so that no drawn growth overflows.
_MOST_E_FOLDINGS = 300.0


def expected_over_limit(problem: TampingProblem, tamped: Flags) -> tuple[float, float]:
    """The mean count of segments that pass a limit, and how far another mean may be from it.

    The summary's has at least as many draws.
    """
    forecast, settings = problem.forecast, problem.settings
    errors, spells = problem.risk.errors, problem.risk.spells
    count, is_certain = len(forecast.sd_mm), not errors.has_any.any()
    draws = np.clip(_READINGS_IN_ALL_DRAWS // count, _LEAST_DRAWS, _MOST_DRAWS)
    shape, random = (count, 1 if is_certain else draws), np.random.default_rng([settings.seed, 1])

    def drawn(spread: Floats) -> Floats:
        return np.asarray(spread[:, None] * random.standard_normal((len(spread), shape[1])))

    def tamp(sd_mm: Floats, own: Flags) -> None:
        removed_mm = forecast.slope[own, None] * sd_mm[own] + forecast.offset_mm[own, None]
        sd_mm[own] -= np.clip(removed_mm + drawn(errors.recovery_mm[own]), 0, sd_mm[own])

    speed = np.exp(drawn(errors.growth))
    linear, rate = (own[:, None] * speed for own in daily_growth(problem.readings))
    rate = np.minimum(
        rate, _MOST_E_FOLDINGS / np.maximum(spells.days.sum(axis=1), settings.step_days)[:, None]
    )
    sd_mm = (likely_mm(problem.readings)[:, None] + drawn(errors.reading_mm)).clip(0)
    for days, is_done in zip(spells.days.T, spells.begins_tamped.T, strict=True):
        tamp(sd_mm, is_done)
        sd_mm = aged(sd_mm, linear, rate, np.broadcast_to(days[:, None], shape), 1)
    factor, rise_mm = np.exp(rate * settings.step_days), linear * settings.step_days
    highest_mm = sd_mm.copy()
    for step in range(settings.steps):
        tamp(sd_mm, tamped[problem.segment_of, step])
        sd_mm = np.minimum(sd_mm * factor + rise_mm, _FAR_OVER_MM)
        np.maximum(highest_mm, sd_mm, out=highest_mm)
    chance = problem.any_reading(highest_mm > forecast.limit_mm[:, None] + SPARE_MM).mean(axis=1)
    if is_certain:
        return float(chance.sum()), _ROUNDING
    # A chance that is too small to show in these draws is allowed for too.
    variance = (chance * (1 - chance)).sum() + _STANDARD_ERRORS / draws
    return float(chance.sum()), _ROUNDING + _STANDARD_ERRORS * math.sqrt(2 * variance / (draws - 1))
