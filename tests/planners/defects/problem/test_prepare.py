"""From the tables to the problem."""

import pytest

import permway
from permway import catalog
from tests.support.defects import crew, line, record


def test_the_share_is_free_of_rounding_error():
    defects = [record(mile, p_red=0) for mile in range(25)]
    result = permway.plan("defects", defects=defects, min_share=0.28)  # 0.28 * 25 is just over 7
    assert result.summary["figures"]["repaired"] == 7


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
    assert (figures["open_defects"], figures["red_defects"], result.summary["gap"]) == (61, 13, 0)
    assert result.status == "partial"  # Some older red defects were never passed again.
    case_study = result.tables["defects"].query("date >= '2013-01-30'")
    assert (len(case_study), (case_study["tag"] == "red").sum()) == (59, 13)


def test_prices_that_no_record_uses_are_warned_of():
    types = [{"type": "dipp", "yellow_cost": 1, "red_cost": 2}]
    warnings = permway.plan("defects", defects=[record(1)], types=types).summary["warnings"]
    assert "No record has these types of the table types: dipp." in warnings
