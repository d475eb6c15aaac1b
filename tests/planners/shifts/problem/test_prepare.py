import pytest

import permway
from tests.support.shifts import plan, segments_of


@pytest.mark.parametrize("method", ["auto", "backlog"])
@pytest.mark.parametrize(("offset_mm", "shifts"), [(-5, 0), (-2, 1)])
def test_a_recovery_that_cannot_reach_the_threshold_is_warned_of(method, offset_mm, shifts):
    result = plan(segments_of([2.6]), recovery_offset_mm=offset_mm, method=method)
    warned = " ".join(result.summary["warnings"])
    assert ("cannot bring 1 segment under corrective_mm" in warned) == bool(shifts)
    assert ("so nothing is tamped there" in warned) == (not shifts)
    assert "Check recovery_slope" in warned
    assert (result.status, len(result.tables["shifts"])) == ("partial", shifts)


def test_a_segments_own_columns_and_date_count():
    own = {"limit_mm": 1.5, "cost": 3, "date": "2026-12-22", "growth_mm_per_day": 0.05}
    result = plan(segments_of([1.0], **own), days=1, possession_cost_per_hour=0)
    assert (result.cost, result.tables["tampings"]["sd_before_mm"][0]) == pytest.approx((3, 1.5))


@pytest.mark.parametrize(
    ("inputs", "text"),
    [
        ({"class_limits_mm": [1, 2, 2, 3]}, "four rising limits"),
        ({"parkings": [{"line": "B", "km": 0}]}, "'B' has no segments"),
        ({"required_share": 90}, "less than or equal to 1"),
    ],
)
def test_bad_input(inputs, text):
    with pytest.raises(permway.InputError, match=text):
        plan(segments_of([1]), **inputs)
