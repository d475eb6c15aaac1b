"""Each copy of growth and recovery, in the kernels and in the check, agrees with `Decay`."""

import itertools

import numpy as np
import pandas as pd
import pytest

from permway.planners.shifts import check
from permway.planners.shifts.problem.model import Work, line_of
from permway.planners.shifts.solve import bound, simulation
from permway.planners.shifts.solve.local_search import scoring
from permway.planners.shifts.solve.simulation import MEAN_RECOVERY, Rule
from tests.support.shifts import problem_of, segments_of

SEGMENTS, DAYS = 40, 6

pytestmark = pytest.mark.parametrize("seed", range(3))


@pytest.fixture
def line(seed):
    """It has each kind of growth, and tampings that remove nothing, a part and everything."""
    random = np.random.default_rng(seed)
    segments = segments_of(
        random.uniform(0.2, 3, SEGMENTS),
        growth_mm_per_day=random.choice([0, 0.02, 0.1], SEGMENTS),
        growth_rate_per_day=random.choice([0, 0.01, 0.08], SEGMENTS),
        recovery_slope=random.uniform(0, 1, SEGMENTS),
        recovery_offset_mm=random.uniform(-1.5, 1.5, SEGMENTS),
    )
    return line_of(problem_of(segments, days=DAYS, urgent_mm=1_000), 0)


@pytest.fixture
def tamped(seed):
    return np.random.default_rng([seed, 1]).random((SEGMENTS, DAYS)) < 0.3


def poorer(line, shortfall_mm):
    return line.decay._replace(offset_mm=line.offset_mm - shortfall_mm)


def test_the_simulation(line, tamped):
    day, segment = np.array(np.nonzero(tamped.T))
    booked = Work(np.arange(DAYS), np.zeros(DAYS, np.int64), day, segment)
    outcome = simulation.simulate(line, Rule(0, np.inf, np.inf), booked, MEAN_RECOVERY)
    before_mm = line.decay.course_mm(tamped)[segment, day]
    after_mm = line.decay.take(segment).tamped(before_mm)
    assert outcome.before_mm.tolist() == before_mm.tolist()
    assert outcome.after_mm.tolist() == after_mm.tolist()
    assert (after_mm == 0).any()
    assert (after_mm == before_mm).any()


def test_the_check(line, tamped):
    segment, day = np.nonzero(tamped)
    found = check._follow(line.decay, DAYS, pd.DataFrame({"segment": segment, "day": day}))
    course_mm = line.decay.course_mm(tamped)
    assert found.before_mm.tolist() == course_mm[segment, day].tolist()
    assert found.after_mm.tolist() == line.decay.take(segment).tamped(found.before_mm).tolist()
    assert found.end_mm.tolist() == course_mm[:, -1].tolist()


@pytest.mark.parametrize("shortfall_mm", [0.0, 0.3])
def test_the_bound(line, shortfall_mm):
    decay = poorer(line, shortfall_mm)
    ends_mm = [decay.course_mm(np.tile(days, (SEGMENTS, 1)))[:, -1] for days in np.eye(DAYS) > 0]
    untamped_mm = decay.course_mm(np.zeros((SEGMENTS, DAYS), bool))[:, -1]
    found = [bound._best_end_mm(line, segment, 1, shortfall_mm) for segment in range(SEGMENTS)]
    assert np.transpose(found).tolist() == [untamped_mm.tolist(), np.min(ends_mm, axis=0).tolist()]


@pytest.mark.parametrize("shortfall_mm", [0.0, 0.3])
def test_the_annealers_recovery(line, shortfall_mm):
    expected_mm = poorer(line, shortfall_mm).tamped(line.sd_mm)
    found_mm = scoring.all_tamped(line, line.sd_mm, shortfall_mm)
    assert found_mm == pytest.approx(expected_mm, abs=1e-12)


def test_the_annealers_growth(line):
    unused = np.zeros(0, np.int64)
    goal = scoring.Goal(np.log(line.factor), 0.0, unused, unused, 0.0, 0, 0, 0, 1.0)
    course_mm = line.decay.course_mm(np.zeros((SEGMENTS, DAYS), bool))
    for segment, days in itertools.product(range(SEGMENTS), range(DAYS + 1)):
        found_mm = scoring._grown(line, goal, segment, line.sd_mm[segment], days)
        assert found_mm == pytest.approx(course_mm[segment, days], abs=1e-12)
