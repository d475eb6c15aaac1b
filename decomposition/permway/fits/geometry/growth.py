"""Each segment's growth between tampings, through noise and spikes."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from permway.arrays import Flags, Floats, Ints
from permway.execution.compiled import kernel
from permway.fits.geometry.readings import NOT_TAMPED, Readings

# What it takes to call a step something else than noise, in its variances.
_TAMPING, _SPIKE, _SPIKE_AT_AN_END, _JUMP = 12.0, 11.0, 14.0, 25.0
_MOST_SPIKES = 3  # in a row
_GROWTH_DOUBT = 0.25  # of a step's expected growth, while the rate is not yet known
_LEAST_NOISE_MM, _USUAL_NOISE_MM, _FEWEST_STEPS = 0.005, 0.05, 20
_LEAST_SCATTER, _NETWORK_SEGMENTS = 0.3, 3  # of a line's rates; what the network counts as for it
_PASSES = 3
SAME, TAMPED, JUMPED, SPIKE = range(4)


class Growth(NamedTuple):
    rate: Floats  # [segment], a day
    own_weight: Floats  # [segment]: how much of that is its own, and not its line's
    kind: Ints  # [reading]: how it follows from the good one before
    fitted_mm: Floats  # [reading]. A spike has its cycle's
    noise_mm: float


@kernel
def _kinds(readings: Readings, starts: Ints, rate: Floats, noise_mm: Floats, linear: bool) -> Ints:
    """The likeliest way through each segment's readings, skipping some as spikes."""
    day, sd_mm = readings.day, readings.sd_mm
    kind, cost = np.full(len(day), SPIKE), np.zeros(len(day))
    came_from, came_as = np.full(len(day), -1), np.zeros(len(day), np.int64)
    for segment in range(len(starts) - 1):
        first, end, best, least = starts[segment], starts[segment + 1], -1, np.inf
        for now in range(first, end):
            cost[now], recorded = (now - first) * _SPIKE_AT_AN_END, False
            for before in range(now - 1, max(first, now - 1 - _MOST_SPIKES) - 1, -1):
                recorded |= readings.tamped_on[before + 1] != NOT_TAMPED
                grown = rate[segment] * (day[now] - day[before])
                grown_mm = grown if linear else sd_mm[before] * np.expm1(min(grown, 3.0))
                step_mm = sd_mm[now] - sd_mm[before] - grown_mm
                own = step_mm**2 / (
                    noise_mm[now] ** 2 + noise_mm[before] ** 2 + (_GROWTH_DOUBT * grown_mm) ** 2
                )
                how = SAME
                if recorded and step_mm < 0:
                    own, how = 0.0, TAMPED
                elif recorded:
                    own, how = min(own, _JUMP), TAMPED
                elif own > _TAMPING and sd_mm[now] < sd_mm[before]:
                    own, how = _TAMPING, TAMPED
                elif own > _JUMP:
                    own, how = _JUMP, JUMPED
                own += cost[before] + (now - before - 1) * _SPIKE
                if own < cost[now]:
                    cost[now], came_from[now], came_as[now] = own, before, how
            if cost[now] + (end - 1 - now) * _SPIKE_AT_AN_END < least:
                best, least = now, cost[now] + (end - 1 - now) * _SPIKE_AT_AN_END
        while best >= 0:
            kind[best], best = came_as[best], came_from[best]
    return kind


def warm_up() -> None:
    grow(
        Readings(np.zeros(2, np.int64), np.arange(2), np.ones(2), np.full(2, NOT_TAMPED)),
        np.zeros(1, np.int64),
        False,
    )


def grow(readings: Readings, line: Ints, linear: bool) -> Growth:
    """`line` is each segment's. Kinds, noise and rates are found in turn."""
    segment, day, sd_mm, count = readings.segment, readings.day, readings.sd_mm, len(line)
    level = sd_mm if linear else np.log(sd_mm)
    starts, step = segment.searchsorted(np.arange(count + 1)), np.diff(segment, prepend=-1) == 0
    days = np.where(step, np.diff(day, prepend=0), 1)
    slopes = (
        pd.Series(np.diff(level, prepend=0) / days)[step]
        .groupby(segment[step])
        .agg(["median", "size"])
    )
    # One or two steps may be tampings themselves.
    usual = max(float(np.nan_to_num(slopes["median"].median())), 0.0)
    rate = (
        slopes["median"][slopes["size"] > 4]
        .reindex(range(count))
        .fillna(usual)
        .clip(0)
        .to_numpy(float, copy=True)
    )
    quiet = step
    for _ in range(_PASSES):
        noise_mm = _noise(readings, rate[segment] * days, quiet, linear)
        kind = _kinds(readings, starts, rate, noise_mm, linear)
        cycle = np.cumsum(~step | (kind == TAMPED) | (kind == JUMPED)) - 1
        weight = (kind != SPIKE) * (1 / noise_mm if linear else sd_mm / noise_mm) ** 2
        total = np.maximum(np.bincount(cycle, weight), 1e-300)
        since = day - (np.bincount(cycle, weight * day) / total)[cycle]
        mean = (np.bincount(cycle, weight * level) / total)[cycle]
        precision = np.bincount(segment, weight * since**2, count).astype(float)
        precision[precision < 1e-9] = 0
        moment = np.bincount(segment, weight * since * (level - mean), count).astype(float)
        rate, own_weight = _drawn_to_the_line(moment, precision, line)
        quiet = step & (kind == SAME) & (np.roll(kind, 1) != SPIKE)
    fitted = mean + rate[segment] * since
    fitted_mm = np.maximum(fitted, 0) if linear else np.exp(np.minimum(fitted, 7))
    return Growth(rate, own_weight, kind, fitted_mm, float(np.median(noise_mm)))


def _noise(readings: Readings, grown: Floats, step: Flags, linear: bool) -> Floats:
    """Of each reading, from the steps' scatter. With enough of them it may rise with the
    reading.
    """
    before_mm, sd_mm = np.roll(readings.sd_mm, 1), readings.sd_mm
    off_mm = np.abs(
        sd_mm - (before_mm + grown if linear else before_mm * np.exp(grown.clip(max=3)))
    )[step]
    if len(off_mm) < _FEWEST_STEPS:
        return np.full(len(sd_mm), _USUAL_NOISE_MM)
    size_mm = np.minimum(sd_mm, before_mm)[step]
    bands = np.array_split(np.argsort(size_mm, kind="stable"), 3 if len(off_mm) > 1_000 else 1)
    # The median of a normal step's size is 0.954 times the noise of its two readings.
    noise_mm = np.sort([np.median(off_mm[band]) / 0.954 for band in bands])
    middles_mm = [np.median(size_mm[band]) for band in bands]
    return np.asarray(np.interp(sd_mm, middles_mm, noise_mm)).clip(_LEAST_NOISE_MM)


def _drawn_to_the_line(moment: Floats, precision: Floats, line: Ints) -> tuple[Floats, Floats]:
    """Empirical Bayes: each rate against its line's, by how well each is known."""
    known = precision > 0
    if not known.any():
        return np.zeros(len(line)), np.zeros(len(line))
    own, doubt = moment[known] / precision[known], 1 / precision[known]
    weight = 1 / (doubt + np.median(doubt) + np.median(own) ** 2)

    def by_line(values: Floats) -> Floats:
        extra = _NETWORK_SEGMENTS * weight.mean()
        sums = np.bincount(line[known], weight * values, line.max() + 1) + extra * np.average(
            values, weights=weight
        )
        return np.asarray(sums / (np.bincount(line[known], weight, line.max() + 1) + extra))[line]

    usual = by_line(own)
    scatter = np.maximum(by_line((own - usual[known]) ** 2 - doubt), (_LEAST_SCATTER * usual) ** 2)
    own_weight = scatter * precision / (1 + scatter * precision)
    return ((usual + scatter * moment) / (1 + scatter * precision)).clip(0), own_weight


def later(sd_mm: Floats, rate: Floats, days: Ints | Floats, linear: bool) -> Floats:
    return (
        np.maximum(sd_mm + rate * days, 0) if linear else sd_mm * np.exp(np.minimum(rate * days, 7))
    )
