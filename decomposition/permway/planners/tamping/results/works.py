"""Each run as a work, with the widest dates that are safe whichever dates the other runs get."""

import numpy as np
import pandas as pd

from permway.arrays import Flags, Floats, Ints
from permway.planners.tamping.problem.prepare import TampingProblem
from permway.railway.geometry.decay import SPARE_MM, Decay
from permway.railway.works import TAMPING, as_works

_DAILY_ERROR_MM = 0.005  # Growth by days differs from growth by steps by less than this.
_DAYS_TO_LOSE_ITS_COST = 7  # An urgent run that is so late is priced as if it were done twice.


def works(
    problem: TampingProblem, tamped: Flags, orders: pd.DataFrame, assets: pd.DataFrame | None
) -> pd.DataFrame:
    """`orders` has the runs' numbers as its index. They count by step, and then along the lines."""
    windows, start = _Windows(problem, tamped), problem.timeline.dates[0]
    earliest, latest = windows.widest()
    step_days = problem.settings.step_days
    is_urgent = windows.is_over | (latest - earliest < step_days - 1)
    # Lateness has no end, so it can be allowed only where no later day is closed.
    may_be_late = is_urgent & (windows.last_open == windows.days - 1)
    step_end = np.minimum(windows.planned + step_days - 1, windows.last_open)
    latest = np.where(windows.is_over & ~may_be_late, np.maximum(latest, step_end), latest)
    late_cost = orders["cost"].sort_index().to_numpy() / _DAYS_TO_LOSE_ITS_COST
    runs = orders.sort_index().assign(
        kind=TAMPING,
        earliest=start + pd.to_timedelta(earliest, "D"),
        latest=start + pd.to_timedelta(latest, "D"),
        late_cost_per_day=np.where(may_be_late, late_cost.round(2), np.nan),
    )
    return as_works(runs) if assets is None else _with_assets(runs, assets)


def _with_assets(runs: pd.DataFrame, assets: pd.DataFrame) -> pd.DataFrame:
    """An asset with a kind or hours of its own is a work within its run's dates."""
    assets, runs = assets.reset_index(drop=True), runs.reset_index(drop=True)
    pairs = assets.reset_index().merge(
        runs.reset_index(), on=["line", "step"], suffixes=("", "_run")
    )
    pairs = pairs[(pairs["track"] == pairs["track_run"]) | (pairs["track"] == "")]
    apart_km = np.maximum(
        pairs["from_km_run"] - pairs["to_km"], pairs["from_km"] - pairs["to_km_run"]
    )
    pairs = (
        pairs.assign(apart_km=apart_km)
        .sort_values("apart_km", kind="stable")
        .drop_duplicates("index")
    )
    is_own = (pairs["work"] != TAMPING) | (pairs["hours"] > 0)
    own = pairs[is_own].assign(
        kind=pairs["work"], track=pairs["track_run"], material_cost=pairs["cost"]
    )
    within = pairs[~is_own].groupby("index_run")["cost"].sum()
    return as_works(runs.assign(material_cost=within.reindex(runs.index, fill_value=0)), own)


class _Windows:
    """Days count from the start. A `case` is a tamping of one reading, in order of readings.

    Growth and tamping keep the order of conditions, and what a tamping leaves for later moves one
    way with its date. So the worst that a window allows is at one of its two ends.
    """

    def __init__(self, problem: TampingProblem, tamped: Flags) -> None:
        step_days = problem.settings.step_days
        starts = tamped & ~(np.roll(tamped, 1, axis=0) & problem.alignment.joined[:, None])
        run_at = (np.cumsum(starts.T) - 1).reshape(tamped.T.shape).T
        self.reading, step = np.nonzero(tamped[problem.segment_of])
        self.run = run_at[problem.segment_of[self.reading], step]
        self.planned = np.nonzero(starts.T)[0] * step_days
        self.days, self.end_day = problem.timeline.periods * step_days, tamped.shape[1] * step_days
        by_step = problem.risk.planned(problem.forecast)
        daily = by_step._replace(
            factor=by_step.factor ** (1 / step_days), rise_mm=by_step.rise_mm / step_days
        )
        turn = np.arange(len(step)) - self.reading.searchsorted(self.reading)
        self.turns = [np.flatnonzero(turn == own) for own in range(turn.max(initial=-1) + 1)]
        self.decays = [daily.take(self.reading[own]) for own in self.turns]
        self.run_turn = np.zeros(len(self.planned), np.int64)
        np.maximum.at(self.run_turn, self.run, turn)
        self.has_next = np.r_[np.diff(self.reading) == 0, False][: len(step)]
        self.first_open, self.last_open = _open_days(problem, tamped, starts)
        # What the plan itself does not keep, a window is held to as far as the plan does.
        limit_mm, as_planned = (
            daily.limit_mm[self.reading],
            self._worst_mm(self.planned, self.planned, np.ones(len(step), bool)),
        )
        self.allowed_mm = np.maximum(limit_mm, as_planned) + SPARE_MM
        day_before_mm = daily.take(self.reading).before_growth(as_planned[0])
        is_excused = problem.reachable.decay.from_step[self.reading] > 1
        self.is_over = self._by_run(
            (day_before_mm > limit_mm + _DAILY_ERROR_MM) | (is_excused & (turn == 0))
        )

    def _by_run(self, flags: Flags) -> Flags:
        return np.bincount(self.run, flags, len(self.planned)) > 0

    def _worst_mm(self, earliest: Ints, latest: Ints, is_asked: Flags) -> Floats:
        """[2, case]: on the morning after its last night, and if it is the last, at the end.

        It is 0 for a case that is not asked for. Those of one reading must be asked for together.
        """
        worst_mm, after_mm = np.zeros((2, len(self.run))), np.zeros(len(self.run))
        for turn, (cases, decays) in enumerate(zip(self.turns, self.decays, strict=True)):
            asked = np.flatnonzero(is_asked[cases])
            own, decay = cases[asked], Decay._make(column[asked] for column in decays)
            first, last = earliest[self.run[own]], latest[self.run[own]]
            sd_mm, now = (
                (after_mm[own - 1], latest[self.run[own - 1]]) if turn else (decay.sd_mm, 0)
            )
            first_mm, last_mm = decay.grown_by(sd_mm, np.maximum(np.array([first, last]) - now, 0))
            after_mm[own] = np.maximum(
                decay.grown_by(decay.tamped(first_mm), last - first), decay.tamped(last_mm)
            )
            worst_mm[0, own] = np.where(first > now if turn else True, decay.grown(last_mm), np.inf)
            worst_mm[1, own] = ~self.has_next[own] * decay.grown_by(
                after_mm[own], self.end_day - last
            )
        return worst_mm

    def _with_their_readings(self, flags: Flags) -> Flags:
        """[case]: whether any case of its reading has the flag."""
        is_flagged = np.zeros(self.reading.max(initial=0) + 1, bool)
        is_flagged[self.reading[flags]] = True
        return is_flagged[self.reading]

    def widest(self) -> tuple[Ints, Ints]:
        """Move each end out by ever smaller steps, and keep those that no reading objects to.

        The last dates come first, since work that is put off wastes none of the track's life. Runs
        that share a reading take back a step together, so at the end each turn goes alone.
        """
        ends, limits = np.array([self.planned, self.planned]), (self.first_open, self.last_open)
        everyone = [np.ones(len(self.planned), bool)]
        by_turn = (
            [self.run_turn == own for own in range(len(self.turns))] if len(self.turns) > 1 else []
        )
        for moves in everyone + by_turn:
            for days in 2 ** np.arange(int(self.days).bit_length())[::-1]:
                for end, way in ((1, 1), (0, -1)):
                    tried = ends.copy()
                    tried[end] += way * moves * np.minimum(days, way * (limits[end] - ends[end]))
                    is_moved = self._with_their_readings((tried[end] != ends[end])[self.run])
                    worst_mm = self._worst_mm(tried[0], tried[1], is_moved)
                    is_passed = np.asarray((worst_mm > self.allowed_mm).any(axis=0))
                    objects = self._with_their_readings(is_passed)
                    ends = np.where(self._by_run(objects), ends, tried)
        return ends[0], ends[1]


def _open_days(problem: TampingProblem, tamped: Flags, starts: Flags) -> tuple[Ints, Ints]:
    """The first and last day of the open spell that each run lies in.

    A booked run stays in its step, and one that a budget pays for stays in its year.
    """
    settings, steps = problem.settings, problem.timeline.periods
    run_step, _ = np.nonzero(starts.T)
    if not len(run_step):
        return run_step, run_step
    step, segment = np.nonzero(tamped.T)
    firsts, each = np.flatnonzero(starts[segment, step]), np.arange(steps)
    is_open = np.logical_and.reduceat(problem.possible[segment, :steps], firsts)
    is_booked = np.logical_or.reduceat(problem.booked[segment, step], firsts)
    is_open &= ~is_booked[:, None] | (each == run_step[:, None])
    if problem.budget:
        year = problem.budget.years.period_of(pd.Series(problem.timeline.dates[:-1])).to_numpy()
        is_open &= year == year[run_step, None]
    first = np.where(~is_open & (each < run_step[:, None]), each, -1).max(axis=1) + 1
    last = np.where(~is_open & (each > run_step[:, None]), each, steps).min(axis=1) - 1
    # A step that is open may run on into a closed month.
    days = pd.date_range(problem.timeline.dates[0], periods=steps * settings.step_days)
    is_closed = days.month.isin(settings.closed_months)
    closed = np.flatnonzero(
        is_closed & ~np.repeat(is_closed[:: settings.step_days], settings.step_days)
    )
    closed = np.r_[-1, closed, len(days)]
    at = closed.searchsorted(run_step * settings.step_days)
    first_day = np.maximum(first * settings.step_days, closed[at - 1] + 1)
    return first_day, np.minimum((last + 1) * settings.step_days, closed[at]) - 1
