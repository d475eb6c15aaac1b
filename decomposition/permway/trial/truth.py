"""One draw of the hidden railway: how it decays and recovers, what runs read, and its past.

Every random number is named by its draw and by what it is for. So all policies meet the same
growth, the same noise in each run, and the same luck in a segment's first, second or third tamping.
"""

import math
from typing import NamedTuple

import numpy as np

from permway.arrays import Flags, Floats, Ints
from permway.execution.executor import piece_seed
from permway.railway.geometry.segments import MOST_MM
from permway.trial.prepare import Trial

_LEAST_MM = 0.05
_QUARTER_DAYS = 91
_SETTLING_DAYS = 45  # The settlement still to come falls by a factor of e in so many.
# Another law has the given speed at the first share of the limit, and its recovery at the second.
_MID_CYCLE_SHARE, _DUE_SHARE = 0.75, 0.9
_SPIKE_MM = (0.3, 1.5)
_READ_DIGITS = 2
_PAST_DUE_SHARES = (0.75, 0.95)  # In the past, track was tamped between these shares of its limit.
# Track that is better than a tamping would leave it was last tamped to such a share of that.
_FRESH_SHARES = (0.6, 1.0)
_LEAST_PAST_CYCLE_DAYS = 56  # The fit would take two tampings close together for one.
_BISECTIONS = 24


class State(NamedTuple):
    """Each is [reading]."""

    settled_mm: Floats  # The condition, if the last tamping's settlement had all come.
    to_settle_mm: Floats
    tampings: Ints  # How many it has had in the trial.

    @property
    def sd_mm(self) -> Floats:
        return np.maximum(self.settled_mm - self.to_settle_mm, _LEAST_MM)


class Past(NamedTuple):
    sd_mm: Floats  # [reading, past step + 1]: at the start of each step, and of the trial.
    tamped: Flags  # [segment, past step]
    state: State  # At the start of the trial.


class Truth:
    def __init__(self, trial: Trial, draw: int) -> None:
        self._trial, self._draw = trial, draw
        settings, believed, rows = trial.settings, trial.believed, trial.readings
        self._recovery_error_mm = rows["recovery_error_mm"].to_numpy(float)
        self._fading = np.exp(-settings.step_days / _SETTLING_DAYS)
        pace = np.exp(rows["growth_error"].to_numpy(float) * self._normal("growth"))
        exponent, rise_mm = np.log(believed.factor), believed.rise_mm
        usual_mm = _MID_CYCLE_SHARE * believed.limit_mm
        if settings.true_growth == "linear":
            exponent, rise_mm = 0 * exponent, rise_mm + exponent * usual_mm
        elif settings.true_growth == "exponential":
            exponent, rise_mm = exponent + rise_mm / usual_mm, 0 * rise_mm
        self._exponent, self._rise_mm = pace * exponent, pace * rise_mm
        # A reading that was aged to the start has its growth's error too, or its recovery's.
        aged_mm = believed.sd_mm - rows["sd_mm"].to_numpy(float)
        error_mm = rows["reading_error_mm"].to_numpy(float)
        error_mm = np.hypot(error_mm, self._recovery_error_mm * (aged_mm < 0))
        first_mm = believed.sd_mm + error_mm * self._normal("condition")
        self._first_mm = np.maximum(first_mm + (pace - 1) * np.maximum(aged_mm, 0), _LEAST_MM)

    def _random(self, *purpose: object) -> np.random.Generator:
        return np.random.default_rng(piece_seed(self._trial.settings.seed, self._draw, *purpose))

    def _normal(self, *purpose: object) -> Floats:
        return self._random(*purpose).normal(size=len(self._trial.segment_of))

    def _growth(self, step: int) -> tuple[Floats, Floats]:
        """The step multiplies the condition by the first, and then adds the second."""
        settings = self._trial.settings
        quarter, spread = step * settings.step_days // _QUARTER_DAYS, settings.unevenness
        pace = np.exp(spread * self._normal("pace", quarter) - spread**2 / 2)
        return np.exp(pace * self._exponent), pace * self._rise_mm

    def left_mm(self, sd_mm: Floats) -> Floats:
        """What a usual tamping leaves, once the track has settled."""
        believed, settings = self._trial.believed, self._trial.settings
        if settings.true_recovery == "given":
            return believed.tamped(sd_mm) + settings.settlement_mm
        due_mm = _DUE_SHARE * believed.limit_mm
        curved_mm = believed.tamped(due_mm) * np.sqrt(sd_mm / due_mm)
        return np.minimum(curved_mm, sd_mm) + settings.settlement_mm

    def after_step(self, state: State, step: int, tamped: Flags) -> State:
        """A step later, where these segments are tamped at its start."""
        settled_mm, to_settle_mm, counts = state
        if (is_tamped := tamped[self._trial.segment_of]).any():
            luck = np.zeros(len(counts))
            for count in np.unique(counts[is_tamped]).tolist():
                luck = np.where(counts == count, self._normal("recovery", count), luck)
            left_mm = self.left_mm(state.sd_mm) - self._recovery_error_mm * luck
            settled_mm = np.where(is_tamped, np.maximum(left_mm, _LEAST_MM), settled_mm)
            to_settle_mm = np.where(is_tamped, self._trial.settings.settlement_mm, to_settle_mm)
        factor, rise_mm = self._growth(step)
        grown_mm = np.minimum(settled_mm * factor + rise_mm, MOST_MM)
        return State(grown_mm, to_settle_mm * self._fading, counts + is_tamped)

    def read(self, sd_mm: Floats, step: int) -> Floats:
        """What a run reads just before the step."""
        settings, random = self._trial.settings, self._random("run", step)
        noise_mm = random.normal(0, settings.run_noise_mm, len(sd_mm))
        is_spike = random.random(len(sd_mm)) < settings.spike_share
        read_mm = sd_mm + noise_mm + is_spike * random.uniform(*_SPIKE_MM, len(sd_mm))
        return np.asarray(np.clip(read_mm, _LEAST_MM, MOST_MM).round(_READ_DIGITS))

    def past(self) -> Past:
        """A history that ends in the drawn condition. It is traced backwards from there.

        Where a segment would be better than a tamping leaves it, a tamping is put. Of several
        parameters, the one with the shortest cycle decides.
        """
        trial, random = self._trial, self._random("past")
        limit_mm, count, steps = trial.believed.limit_mm, len(trial.segment_of), trial.past_steps
        cycle_mm = np.maximum(limit_mm - self.left_mm(limit_mm), _LEAST_MM)
        haste = (self._rise_mm + self._exponent * limit_mm) / cycle_mm
        decides = haste == trial.highest(haste)[trial.segment_of]

        def next_tamping() -> tuple[Floats, Floats]:
            """How much more it leaves than usual, and the condition that it leaves."""
            luck_mm = self._recovery_error_mm * random.normal(size=count)
            due_mm = limit_mm * random.uniform(*_PAST_DUE_SHARES, count)
            return luck_mm, self.left_mm(due_mm) + luck_mm

        luck_mm, floor_mm = next_tamping()
        is_fresh = self._first_mm < floor_mm
        floor_mm[is_fresh] = (self._first_mm * random.uniform(*_FRESH_SHARES, count))[is_fresh]
        settled_mm, tamped = [self._first_mm], np.zeros((len(trial.segments), steps), bool)
        rest_steps = math.ceil(_LEAST_PAST_CYCLE_DAYS / trial.settings.step_days)
        for step in range(-1, -steps - 1, -1):
            factor, rise_mm = self._growth(step)
            sd_mm = np.maximum((settled_mm[-1] - rise_mm) / factor, _LEAST_MM)
            has_rested = ~tamped[trial.segment_of, steps + step :][:, :rest_steps].any(axis=1)
            if (is_low := decides & has_rested & (sd_mm < floor_mm)).any():
                before_mm = self._before_mm(sd_mm - luck_mm, np.maximum(limit_mm, sd_mm))
                tamped[trial.segment_of[is_low & (before_mm > sd_mm + _LEAST_MM)], step] = True
                sd_mm = np.where(tamped[trial.segment_of, step], before_mm, sd_mm)
                # One that would have gained nothing is drawn again too.
                is_used, (new_luck_mm, new_floor_mm) = (
                    tamped[trial.segment_of, step],
                    next_tamping(),
                )
                luck_mm = np.where(is_used | is_low, new_luck_mm, luck_mm)
                floor_mm = np.where(is_used | is_low, new_floor_mm, floor_mm)
            settled_mm.append(sd_mm)
        to_settle_mm = [np.zeros(count)]
        for is_tamped in tamped[trial.segment_of].T:
            now_mm = np.where(is_tamped, trial.settings.settlement_mm, to_settle_mm[-1])
            to_settle_mm.append(now_mm * self._fading)
        course_mm = np.column_stack(settled_mm[::-1]) - np.column_stack(to_settle_mm)
        state = State(self._first_mm, to_settle_mm[-1], np.zeros(count, np.int64))
        return Past(np.maximum(course_mm, _LEAST_MM), tamped, state)

    def _before_mm(self, left_mm: Floats, most_mm: Floats) -> Floats:
        """The condition of which a usual tamping leaves this, or `most_mm` if that is less."""
        low_mm, high_mm = np.zeros_like(most_mm), most_mm
        for _ in range(_BISECTIONS):
            middle_mm = (low_mm + high_mm) / 2
            is_low = self.left_mm(middle_mm) < left_mm
            low_mm, high_mm = (
                np.where(is_low, middle_mm, low_mm),
                np.where(is_low, high_mm, middle_mm),
            )
        return high_mm
