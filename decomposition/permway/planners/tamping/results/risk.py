"""How many segments are expected to pass their limit under a plan, by drawing the errors."""

import numpy as np

from permway.arrays import Flags, Floats
from permway.planners.tamping.problem.practice.errors import daily_growth, likely_mm
from permway.planners.tamping.problem.prepare import TampingProblem
from permway.railway.geometry.decay import SPARE_MM, Decay, aged

_CELLS_IN_ALL_DRAWS = 1_000_000  # A large network needs few draws, since its errors average out.
_LEAST_DRAWS, _MOST_DRAWS = 16, 2_000
_CELLS_AT_ONCE = 200_000
_MOST_E_FOLDINGS = 300.0  # Any more growth is as far over the limit, and would overflow.
_DIGITS = 2


def expected_over_limit(problem: TampingProblem, tamped: Flags) -> float:
    """The mean count of the segments that are over a limit at any time within the plan's steps."""
    count, draws = len(problem.readings), 1
    if problem.risk.errors.has_any.any():
        draws = int(np.clip(_CELLS_IN_ALL_DRAWS // count, _LEAST_DRAWS, _MOST_DRAWS))
    random, passes = np.random.default_rng(problem.settings.seed), 0
    at_once = max(1, _CELLS_AT_ONCE // count)
    for done in range(0, draws, at_once):
        is_over = _drawn(problem, tamped, min(at_once, draws - done), random)
        passes += int(problem.any_reading(is_over.T).sum())
    return round(passes / draws, _DIGITS)


def _drawn(
    problem: TampingProblem, tamped: Flags, draws: int, random: np.random.Generator
) -> Flags:
    """[draw, reading]: whether it passes. It is worst just before a tamping, or at the end."""
    decay, settings = problem.forecast, problem.settings
    errors, spells = problem.risk.errors, problem.risk.spells
    shape, (linear, rate) = (draws, len(decay.sd_mm)), daily_growth(problem.readings)
    factor = np.exp(errors.growth * random.normal(size=shape))
    all_days = spells.days.sum(axis=1) + settings.steps * settings.step_days
    linear, rate = linear * factor, np.minimum(rate * factor, _MOST_E_FOLDINGS / all_days)

    def after_tamping(own: Decay, error_mm: Floats, sd_mm: Floats) -> Floats:
        offset_mm = own.offset_mm + error_mm * random.normal(size=sd_mm.shape)
        return own._replace(offset_mm=offset_mm).tamped(sd_mm)

    read_mm = likely_mm(problem.readings)
    sd_mm = np.maximum(read_mm + errors.reading_mm * random.normal(size=shape), 0)
    for days, is_done in zip(spells.days.T, spells.begins_tamped.T, strict=True):
        if is_done.any():
            sd_mm = np.where(is_done, after_tamping(decay, errors.recovery_mm, sd_mm), sd_mm)
        sd_mm = aged(sd_mm, linear, rate, np.broadcast_to(days, shape), 1)

    readings, steps = np.nonzero(tamped[problem.segment_of])
    turn, now = np.arange(len(readings)) - readings.searchsorted(readings), np.zeros(shape)
    highest_mm, step_days = np.zeros(shape), settings.step_days
    for number in range(turn.max(initial=-1) + 1):
        own, day = readings[turn == number], steps[turn == number] * step_days
        peak_mm = aged(sd_mm[:, own], linear[:, own], rate[:, own], day - now[:, own], step_days)
        highest_mm[:, own], now[:, own] = np.maximum(highest_mm[:, own], peak_mm), day
        sd_mm[:, own] = after_tamping(decay.take(own), errors.recovery_mm[own], peak_mm)
    end_mm = aged(sd_mm, linear, rate, settings.steps * step_days - now, step_days)
    return np.asarray(np.maximum(highest_mm, end_mm) > decay.limit_mm + SPARE_MM)
