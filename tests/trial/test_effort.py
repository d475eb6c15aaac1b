import pytest

from permway.execution.clock import Clock
from permway.planners.tamping.solve.lagrangian.relaxation import Relaxation
from permway.trial.effort import Rationed
from tests.support.trial import run, segments


def is_late(piece, clock):
    return clock.expired()


@pytest.mark.parametrize(
    ("ration", "late"), [(0.5, [False, True, True]), (2, [False, False, True])]
)
def test_rounds_past_the_ration_get_no_time_and_the_trials_clock_goes_on(ration, late):
    clock = Clock()
    executor = Rationed(clock, ration)

    def one_round():
        return executor.map(is_late, [None], seconds=[1], message="")[0]

    assert [one_round(), one_round(), one_round()] == [False] * 3  # The baselines are free.
    with executor.search():
        assert [one_round(), one_round(), one_round()] == late
    assert (executor.expired(), clock.cut_short) == (True, False)


def test_a_trial_spends_nothing_on_raising_a_bound(monkeypatch):
    blocks, real = [], Relaxation.ascend

    def counted(relaxation, *arguments):
        blocks.append(len(relaxation.line.km))
        return real(relaxation, *arguments)

    monkeypatch.setattr(Relaxation, "ascend", counted)
    result = run(segments(30), years=0.5, rules="age", search_effort=1, gap=0)
    assert set(blocks) <= {2}  # Only the warm-up makes an ascent, on one block and the dummy.
    assert not result.summary["stopped_early"]
