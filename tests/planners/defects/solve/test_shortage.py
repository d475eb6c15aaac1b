"""What is planned, and said, where the crews are too few."""

import pandas as pd
import pytest

import permway
from tests.support import defects as made
from tests.support.defects import crew, record


@pytest.mark.parametrize("seed", range(200, 260))
def test_a_short_line_leaves_fewest_reds_and_lacks_the_least_overtime(seed):
    case = made.tiny(seed, most_defects=5)
    case["crews"]["hours"] //= 2
    plans = list(made.every_plan(case))
    fewest_left = min(left for _, left, over, _ in plans if not over)
    lacking = min(over for _, left, over, shared in plans if shared and not left)
    result = permway.plan("defects", **case)
    (line,) = result.tables["lines"].to_dict("records")
    assert (result.status == "infeasible") == (lacking > 0)
    assert line["red_left"] == fewest_left
    assert lacking - 1e-6 <= line["hours_lacking"] < lacking + 0.1 + 1e-6


def test_short_of_hours_the_worst_red_defect_goes_first():
    defects = [
        record(1, "red", id="just over", amplitude_in=1.6, **{"class": 5}),
        record(30, "red", id="far over", amplitude_in=-2.8, **{"class": 5}),
    ]
    result = permway.plan("defects", defects=defects, crews=[crew(0, 8)])
    assert result.tables["repairs"]["id"].tolist() == ["far over"]
    assert "Line A lacks 5.5 crew hours" in result.summary["message"]
    assert "1 more crew would do" in result.summary["message"]


def test_a_line_with_no_crew_is_not_served_from_another():
    defects = [record(1, "red"), record(1, "red", line="B"), record(1, line="C")]
    result = permway.plan("defects", defects=defects, crews=[crew(0, 80), crew(0, 8, "x", "Z")])
    assert result.tables["repairs"]["line"].tolist() == ["A"]
    assert "Line B lacks 6.0 crew hours" in result.summary["message"]
    assert "Line C" not in result.summary["message"]
    assert "No crew is based on these lines: B, C." in result.summary["warnings"]
    assert "These lines have crews but no records: Z." in result.summary["warnings"]


def test_bnsf_with_four_crews_lacks_hours_and_the_crews_it_names_do(bnsf):
    result = permway.plan("defects", defects=bnsf, as_of="2013-04-15")
    lines = result.tables["lines"].set_index("line")
    assert result.status == "infeasible"
    assert (lines["hours_lacking"] > 0).to_dict() == {"1": True, "2": True, "3": False, "4": False}
    assert 100 * 6 - 4 * 80 < lines.at["2", "hours_lacking"] < 100 * 6 - 4 * 80 + 4 * 7
    assert pd.unique(result.tables["repairs"].query("line == '2'")["tag"]).tolist() == ["red"]
    enough = 4 + int(lines["crews_lacking"].max())
    again = permway.plan(
        "defects", defects=bnsf, as_of="2013-04-15", crews_per_line=enough, gap=0.05
    )
    assert (again.status, again.tables["lines"]["red_left"].sum()) == ("partial", 0)
