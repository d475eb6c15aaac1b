"""Each draw is a piece: measure, fit, plan and carry out, for every policy in turn."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from permway.arrays import Flags, Floats, Ints
from permway.execution.clock import Clock
from permway.execution.executor import Executor
from permway.fits.geometry.process import FIT
from permway.planners.tamping.planner import PLANNER as TAMPING
from permway.trial import office
from permway.trial.prepare import Trial
from permway.trial.truth import Past, State, Truth

_SECONDS_A_PLAN, _SECONDS_A_PLANNED_READING = 0.5, 0.005


class Played(NamedTuple):
    """What one draw carried out. The clock may have ended it after fewer plans than were asked."""

    tamped: Flags  # [policy, segment, step]
    changes: Ints  # [policy, plan, 3]: tampings planned before, those kept, and those added.

    @property
    def plans(self) -> int:
        return int(self.changes.shape[1])


@dataclass
class _Railway:
    """The track under one policy, and its office's records."""

    state: State
    runs: dict[int, Floats]
    tamped: Flags  # [segment, step]: from the first step of the past.
    still_planned: Flags | None = None  # [segment, step]: from now to the last plan's end.
    changes: list[tuple[int, int, int]] = field(default_factory=list)


def warm_up() -> None:
    FIT.warm_up()
    TAMPING.warm_up()


def solve(trial: Trial, executor: Executor) -> list[Played]:
    plans = trial.plans * len(trial.policies)
    seconds = plans * (_SECONDS_A_PLAN + _SECONDS_A_PLANNED_READING * len(trial.readings))
    pieces = [(trial, draw) for draw in range(1, trial.settings.draws + 1)]
    with executor.search():
        return executor.map(play, pieces, seconds=[seconds] * len(pieces), message="The draws")


def play(piece: tuple[Trial, int], clock: Clock) -> Played:
    """The policies keep in step, so that a draw that is cut short still compares them."""
    trial, draw = piece
    if clock.expired():
        return _played(trial, [], 0)
    truth = Truth(trial, draw)
    past = truth.past()
    runs = _past_runs(trial, truth, past)
    railways = [_Railway(past.state, dict(runs), past.tamped) for _ in trial.policies]
    first_fit = office.fit(trial, office.Files(0, runs, past.tamped), clock)
    for number in range(trial.plans):
        step = number * trial.plan_steps
        for policy, railway in zip(trial.policies, railways, strict=True):
            files = office.Files(step, railway.runs, railway.tamped)
            segments = office.fit(trial, files, clock) if number else first_fit
            if not clock.expired():
                planned = office.plan(trial, policy, step, segments, railway.still_planned, clock)
            if clock.cut_short:  # A hurried fit or plan would not be the policy's own.
                return _played(trial, railways, number)
            _carry_out(trial, truth, railway, planned, step)
    return _played(trial, railways, trial.plans)


def _has_run(trial: Trial, step: int) -> bool:
    """The runs are spread evenly, and one comes just before each plan."""
    runs = trial.settings.runs_per_plan
    return step * runs // trial.plan_steps != (step - 1) * runs // trial.plan_steps


def _past_runs(trial: Trial, truth: Truth, past: Past) -> dict[int, Floats]:
    steps = enumerate(range(-trial.past_steps, 1))
    return {step: truth.read(past.sd_mm[:, n], step) for n, step in steps if _has_run(trial, step)}


def _carry_out(trial: Trial, truth: Truth, railway: _Railway, planned: Flags, first: int) -> None:
    """Follow the plan to the letter until the next one. Runs in between change nothing."""
    before = planned[:, :0] if railway.still_planned is None else railway.still_planned
    now = planned[:, : before.shape[1]]
    railway.changes.append(
        (int(before.sum()), int((before & now).sum()), int((now & ~before).sum()))
    )
    done, railway.still_planned = np.hsplit(planned, [trial.plan_steps])
    railway.tamped = np.hstack([railway.tamped, done])
    for step, tamped in enumerate(done.T, first):
        railway.state = truth.after_step(railway.state, step, tamped)
        if _has_run(trial, step + 1):
            railway.runs[step + 1] = truth.read(railway.state.sd_mm, step + 1)


def _played(trial: Trial, railways: list[_Railway], plans: int) -> Played:
    tamped = np.zeros((len(trial.policies), len(trial.segments), plans * trial.plan_steps), bool)
    changes = np.zeros((len(trial.policies), plans, 3), np.int64)
    for policy, railway in enumerate(railways if plans else ()):
        tamped[policy] = railway.tamped[:, trial.past_steps :][:, : tamped.shape[2]]
        changes[policy] = railway.changes[:plans]
    return Played(tamped, changes)
