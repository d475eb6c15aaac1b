from permway.execution.executor import Executor
from permway.execution.progress import Progress
from tests.support import pieces


def percent_after_each_part(progress, parts):
    found = []
    for _ in range(parts):
        with progress.part():
            pass
        found.append(progress.now()[0])
    return found


def test_a_span_divides_its_own_part_of_the_job():
    progress = Progress(lambda: 0.0)
    with progress.weighted(first=1, middle=2, last=1):
        assert percent_after_each_part(progress, 1) == [25]
        with progress.equal_parts(4):
            assert percent_after_each_part(progress, 2) == [37, 50]
        assert progress.now()[0] == 75
    assert progress.now()[0] == 99


def test_parts_that_were_not_announced_stay_within_their_span():
    progress = Progress(lambda: 0.0)
    with progress.equal_parts(2), progress.equal_parts(1):
        assert percent_after_each_part(progress, 3) == [50, 50, 50]


def test_an_open_ended_span_moves_on_and_is_never_used_up():
    progress = Progress(lambda: 0.0)
    with progress.equal_parts(2), progress.open_ended(usual_parts=4):
        found = percent_after_each_part(progress, 500)
    assert (found[3], found[-1], sorted(found)) == (25, 49, found)


def test_the_clock_moves_it_on_and_it_never_falls():
    time_used = [0.5, 0.0]
    progress = Progress(lambda: time_used.pop(0))
    assert [progress.now()[0], progress.now()[0]] == [50, 50]


def test_a_map_reports_its_batches_by_their_seconds():
    executor, seen = Executor(), []

    def look(*_):
        seen.append(executor.progress.now())

    with executor.progress.equal_parts(2):
        executor.map(pieces.square, [1], seconds=[1], message="First")
        executor.map(look, "ab", seconds=[3, 1], message="Second")
    assert seen == [(50, "Second"), (87, "Second")]
