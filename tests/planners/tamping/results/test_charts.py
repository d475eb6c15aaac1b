"""The chart of the condition along a line."""

import numpy as np

from permway.planners.tamping.results.charts import charts
from tests.support.tamping import START, plan, problem_of, segment


def track_charts(segments, **settings):
    case = {"segments": segments, "start": START, "steps": 4, "method": "greedy"} | settings
    ((_, drawn),) = charts(problem_of(case), plan(**case).tables).by_place
    return drawn


def test_each_segment_is_coloured_by_the_share_of_its_own_limit():
    heat_map, worst = track_charts([segment(0, 1.5, limit_mm=1.5), segment(0.2, 1.5, limit_mm=3)])
    assert (heat_map.traces[0]["z"], heat_map.traces[0]["zmax"]) == ([[100, 50]] * 4, 100)
    assert heat_map.note == "The darkest blue is each segment's own limit. None is over it."
    assert worst.title == "The segment that comes nearest to its limit, km 0 to 0.2"


def test_a_raised_limit_does_not_hide_that_a_segment_is_over():
    cannot_hold = segment(0.2, 2.401, recovery_slope=0, recovery_offset_mm=0)
    heat_map, worst = track_charts([segment(0, 1.2), cannot_hold])
    assert heat_map.traces[1]["z"] == [[None, 100]] * 4
    assert (heat_map.traces[2]["name"], heat_map.traces[2]["x"]) == ("over its limit", [0.3])
    assert worst.title == "The segment that goes furthest over its limit, km 0.2 to 0.4"


def test_one_segment_that_is_over_only_today_is_marked_where_cells_are_merged():
    segments = [segment(round(0.2 * place, 1), 2.0) for place in range(1_500)]
    segments[1_000] |= {"sd_mm": 1.1, "limit_mm": 1.0}
    heat_map, _ = track_charts(segments)
    over = np.array(heat_map.traces[1]["z"], float)
    assert np.argwhere(over == 110).tolist() == np.argwhere(over > 0).tolist() == [[0, 333]]
    assert "Red is over it. Each cell shows the worst" in heat_map.note
