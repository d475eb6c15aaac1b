from tests.support.shifts import drawn, plan, segments_of


def test_nothing_to_do_is_optimal():
    result = plan(segments_of([1, 1]))
    assert (result.status, result.cost, len(result.tables["shifts"])) == ("optimal", 0, 0)


def test_with_no_time_there_is_still_a_plan():
    result = plan(**drawn(0), time_limit=0, recovery_spread_mm=0.2)
    assert (result.status, result.summary["stopped_early"]) == ("feasible", True)
