import pandas as pd
import pytest

import permway
from permway import catalog
from tests.support.defects import crew, line, network, record


def test_a_plan_worked_out_by_hand():
    defects = [
        record(10, "red", id="a"),
        record(50, id="b", p_red=0.9),  # 2,137.50 at risk, for 1,125 and 40 more miles
        record(35, id="c", p_red=0.2),  # on the way, but only 475 at risk
        record(200, id="d", p_red=0.9),  # too far
    ]
    result = permway.plan("defects", defects=defects, crews=[crew(30, 80)], gap=0)
    repairs = result.tables["repairs"]
    assert repairs["id"].tolist() == ["a", "b"]
    assert repairs["stop"].tolist() == [1, 2]
    assert repairs["milepost"].tolist() == [10, 50]
    assert repairs["km"].tolist() == pytest.approx([16.09344, 80.4672])
    assert repairs["start_hour"].tolist() == pytest.approx([0.5, 7.5])
    assert result.tables["crews"]["used_hours"].tolist() == pytest.approx([14])
    assert result.cost == pytest.approx(1250 + 1125 + 800 + 475 + 2137.5)
    assert result.summary["baselines"] == pytest.approx(
        {"red_only": 1250 + 400 + 475 + 2 * 2137.5, "worst_first": 1250 + 3 * 1125 + 3800}
    )


def test_a_baseline_that_breaks_the_share_is_null():
    result = permway.plan("defects", defects=line(1, 10), min_share=1)
    assert result.summary["figures"]["repaired"] == 10
    assert result.summary["baselines"]["red_only"] is None


def test_the_share_is_free_of_rounding_error():
    defects = [record(mile, p_red=0) for mile in range(25)]
    result = permway.plan("defects", defects=defects, min_share=0.28)  # 0.28 * 25 is just over 7
    assert result.summary["figures"]["repaired"] == 7


def test_a_crew_may_use_its_last_minute():
    defects = [record(20, "red")]
    assert permway.plan("defects", defects=defects, crews=[crew(0, 7)]).status == "optimal"
    short = permway.plan("defects", defects=defects, crews=[crew(0, 6.99)])
    assert "Line A lacks 0.1 crew hours" in short.summary["message"]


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


def test_no_open_defect_is_an_ordinary_result(tmp_path):
    result = permway.plan("defects", defects=[record(1, "red")], as_of="2027-01-01")
    assert (result.status, result.cost) == ("optimal", 0)
    result.write(tmp_path)
    assert permway.check(tmp_path) == []


def test_no_time_at_all_still_gives_a_sound_plan():
    defects = network(3, 80)
    hasty = permway.plan("defects", defects=defects, time_limit=0)
    assert (hasty.status, hasty.summary["stopped_early"]) == ("feasible", True)
    assert hasty.tables["defects"].query("tag == 'red'")["repaired"].all()
    assert hasty.cost <= min(hasty.summary["baselines"].values())
    assert hasty.summary["bound"] <= permway.plan("defects", defects=defects).cost <= hasty.cost


def test_the_order_of_rows_changes_no_byte():
    tables = catalog.find("defects").example(300, 3)
    shuffled = {name: table.sample(frac=1, random_state=1) for name, table in tables.items()}
    first, second = (permway.plan("defects", **given).files() for given in (tables, shuffled))
    for name in ("repairs.csv", "defects.csv", "crews.csv", "lines.csv", "model.csv"):
        assert first[name] == second[name]


def test_metric_twins_give_the_same_plan():
    miles = line(2, 20)
    metric = miles.assign(km=miles["milepost"] * 1.609344).drop(columns="milepost")
    twins = {"speed_kmh": 20 * 1.609344, "travel_cost_per_km": 5 / 1.609344, "lot_m": 32.18688}
    expected = permway.plan("defects", defects=miles, speed_mph=20, travel_cost_per_mile=5, gap=0)
    result = permway.plan("defects", defects=metric, gap=0, **twins)
    assert result.cost == pytest.approx(expected.cost)
    assert result.summary["settings"]["speed_mph"] == pytest.approx(20)


def test_types_add_prices_and_hours_and_a_row_overrides_them():
    defects = [
        record(0, "red", type="Gauge"),
        record(0, "red", type="gauge", track="2", repair_hours=1),
    ]
    defects.append(record(0, "red", type="XLEVEL"))
    types = [{"type": "gauge", "yellow_cost": 10, "red_cost": 20, "repair_hours": 3}]
    repairs = permway.plan("defects", defects=defects, types=types).tables["repairs"]
    found = repairs[["type", "cost", "repair_hours"]].to_numpy().tolist()
    assert sorted(found) == [["crosslevel", 1710, 6], ["gauge", 20, 1], ["gauge", 20, 3]]


def test_a_line_too_large_for_arcs_keeps_the_quick_plan_and_says_so():
    result = permway.plan("defects", defects=line(0, 200), crews_per_line=12, method="arcs")
    assert result.status == "feasible"
    assert any("Use method=auto" in warning for warning in result.summary["warnings"])


@pytest.mark.parametrize(("km", "seed"), [(1, 0), (40, 1), (600, 2)])
def test_every_example_can_be_planned(km, seed):
    result = permway.plan("defects", **catalog.find("defects").example(km, seed))
    assert result.status in ("optimal", "feasible")
    assert result.summary["gap"] <= 0.01


@pytest.mark.parametrize(
    ("inputs", "place", "words"),
    [
        ({"defects": [record(1), record(2, type="twist")]}, (2, "type"), "table types"),
        ({"defects": [record(1, p_red=None), record(2)]}, (1, "p_red"), "is blank"),
        ({"defects": [record(1, amplitude_in=1)]}, (1, "class"), "is missing"),
        ({"defects": [record(1, amplitude_in=1, **{"class": 7})]}, (1, "class"), "no red limit"),
        ({"defects": [record(1, id="a"), record(2, id="a")]}, (2, "id"), "two open defects"),
        ({"crews": [crew(0, 8), crew(1, 8)]}, (2, "crew"), "repeats"),
        ({"types": [{"type": "dip", "yellow_cost": 2, "red_cost": 1}]}, (1, "red_cost"), "below"),
        ({"as_of": "2020-01-01"}, (None, None), "before every record"),
    ],
)
def test_input_that_contradicts_itself_is_refused(inputs, place, words):
    with pytest.raises(permway.InputError, match=words) as raised:
        permway.plan("defects", **{"defects": [record(1)]} | inputs)
    assert [(fault.row, fault.column) for fault in raised.value.errors] == [place]


def test_bnsf_in_january_has_the_papers_case_study(bnsf):
    result = permway.plan("defects", defects=bnsf, as_of="2013-01-30", gap=0)
    figures = result.summary["figures"]
    assert (figures["open_defects"], figures["red_defects"], result.status) == (61, 13, "optimal")
    case_study = result.tables["defects"].query("date >= '2013-01-30'")
    assert (len(case_study), (case_study["tag"] == "red").sum()) == (59, 13)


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
    assert again.status == "feasible"


def test_prices_that_no_record_uses_are_warned_of():
    types = [{"type": "dipp", "yellow_cost": 1, "red_cost": 2}]
    warnings = permway.plan("defects", defects=[record(1)], types=types).summary["warnings"]
    assert "No record has these types of the table types: dipp." in warnings
