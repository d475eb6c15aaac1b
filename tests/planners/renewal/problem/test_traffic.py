import pytest

from tests.support.renewal import START, pin, plan, section, traffic, warned


def test_a_traffic_table_replaces_the_formula_where_it_covers():
    rows = [section(traffic_mgt=3), section(line="B", traffic_mgt=20)]
    result = plan(
        rows, traffic=[traffic(START, 20), traffic(2020, 1, line="C")], traffic_growth=0.01
    )
    told, untold = result.tables["sections"]["cost"]
    assert told == pytest.approx(untold)
    assert warned(result, "1 row is on no section")


def test_past_traffic_decides_the_wear():
    """Ten years at 30 MGT and ten at 10 wear the rail as twenty at 20 do."""
    past = [traffic(2016, 30), traffic(2017, 10), traffic(2026, 10), traffic(START, 20)]
    row = section(traffic_mgt=20, rail_year=2007)
    uneven, even = (plan([row], budget=0, traffic=t).tables["budget"] for t in (past, None))
    assert uneven["rail_repairs"].tolist() == pytest.approx(even["rail_repairs"].tolist())
    assert uneven["ballast_repairs"][0] != pytest.approx(even["ballast_repairs"][0])


def test_sections_are_cut_where_traffic_or_a_pin_ends():
    rows = [section(to_km=4, track=track) for track in "12"]
    loads = [traffic(START, 12), traffic(START, 30, from_km=9, to_km=3, track="2")]
    pins = [pin(START + 1, from_km=0.0005, to_km=1.5, rail=True)]
    result = plan(rows, traffic=loads, pins=pins, short_surcharge=1)
    sections, renewals = result.tables["sections"], result.tables["renewals"]
    assert sections["to_km"].tolist() == [1.5, 4, 1.5, 3, 4]
    assert sections["cost"].iloc[-1] == pytest.approx(
        plan([section(to_km=4, traffic_mgt=30)], short_surcharge=1).cost / 4
    )
    assert renewals.query(f"year == {START + 1} and rail")["to_km"].tolist() == [1.5, 1.5]


def test_doubtful_traffic_is_warned_of():
    assert warned(plan([section(traffic_mgt=80)]), "1 km carry over 60 MGT")
    shared = plan([section(traffic_mgt=80, tracks=2)])
    assert shared.cost == plan([section(traffic_mgt=40)]).cost
    assert not warned(shared, "carry over")


def test_traffic_for_one_track_or_one_stretch_is_taken_as_it_is():
    rows = [traffic(2020, 40), traffic(2040, 40), traffic(2025, 12, track="1", from_km=0, to_km=1)]
    shared = plan([section(track="1", tracks=2, traffic_mgt=24)], traffic=rows)
    assert shared.cost == pytest.approx(plan([section(traffic_mgt=12)]).cost)
