"""The time limit, on a clock that moves only when it is told to."""

import pytest

from permway.execution.executor import CancelledError, Executor


def test_only_loading_the_kernels_is_left_out(fake_time):
    executor = Executor()
    with executor.time_limit(100):
        for stage in ("start_up", "baselines", "search"):
            with executor.stage(stage, ""):
                fake_time.sleep(30)
        assert executor.clock().seconds_left() == 40
        fake_time.sleep(40)
        assert executor.expired()


def test_a_costly_baseline_gets_a_tenth_and_the_search_keeps_the_rest(fake_time):
    executor = Executor()

    def work(seconds, clock):
        while seconds and not clock.expired():
            fake_time.sleep(1)
            seconds -= 1

    with executor.time_limit(100):
        found = []
        for seconds in (4, 500, 4):
            with executor.allowance() as allowance:
                executor.map(work, [seconds], seconds=[1], message="")
            found.append(allowance.ran_out)
        assert (found, executor.clock().seconds_left()) == ([False, True, False], 82)
    assert executor.stopped_early


def test_a_loop_that_asks_the_executor_ends_on_a_cancel():
    executor = Executor()
    executor.cancel()
    with pytest.raises(CancelledError):
        executor.expired()
