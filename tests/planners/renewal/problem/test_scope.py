import pytest

import permway
from permway import InputError
from tests.support.renewal import START, pin, plan, section, warned

SHORT = {"years": 60, "report_years": 10}
RAIL = {"line": "A", "from_km": 0, "to_km": 1, "traffic_mgt": 25, "rail_year": 2000}


def test_a_register_of_rail_alone_is_planned_and_checked(tmp_path):
    result = plan([RAIL], components="Rails", rail_cost=700_000, rail_most_years=40, **SHORT)
    renewals, sections = result.tables["renewals"], result.tables["sections"]
    assert renewals["rail"].all()
    assert not renewals[["sleepers", "ballast"]].any(axis=None)
    assert sections[["sleeper_year", "ballast_year"]].isna().all(axis=None)
    assert not warned(result, "sleeper")
    assert "of the rail" in result.summary["cost_meaning"]
    result.write(tmp_path)
    assert permway.check(tmp_path) == []


def test_sleepers_still_need_their_type():
    with pytest.raises(InputError, match="sleeper_type"):
        plan([RAIL], components="rail,sleepers")


def test_with_prices_that_add_up_the_components_costs_do_too():
    prices = {
        "rail_sleepers_cost": 600_000,
        "rail_ballast_cost": 650_000,
        "all_three_cost": 770_000,
    }
    rail, rest, whole = (
        plan([section()], components=names, **prices, **SHORT).cost
        for names in ("rail", "ballast; sleepers", "rail,sleepers,ballast")
    )
    upkeep_if_new = (3_000 + 300 * 12) * sum(1.04**-year for year in range(60))
    assert rail + rest - upkeep_if_new == pytest.approx(whole)


def test_what_is_given_for_another_component_is_warned_of():
    rows, pins = [section(sleeper_type="wood")], [pin(START, renew=True)]
    result = plan(rows, components="sleepers", rail_most_years=5, pins=pins, **SHORT)
    assert warned(result, "since components is sleepers: rail_most_years")
    assert warned(result, "by these columns: rail_year, ballast_year")
    assert warned(result, "so they are renewed without it")
    assert result.tables["renewals"]["reason"][0] == "booked by a pin"


@pytest.mark.parametrize(
    ("inputs", "told"),
    [
        ({"components": "rail,bridges"}, "Give some of rail, sleepers and ballast"),
        ({"components": []}, "does not name components"),
        ({"components": "rail", "pins": [pin(START, ballast=True)]}, "that is not planned"),
    ],
)
def test_bad_components_are_refused(inputs, told):
    with pytest.raises(InputError, match=told):
        plan([section()], **inputs)


def test_the_railway_preset_warns_of_our_prices_and_the_currency_is_named():
    result = plan([section()], preset="railway", currency="SEK", rail_cost=2e5, **SHORT)
    assert warned(result, "These prices are illustrative, and not your railway's: sleepers_cost=")
    assert warned(result, "These lives are illustrative")
    assert "upkeep in SEK" in result.summary["cost_meaning"]
