import re

import pandas as pd
import pytest

import permway
from tests.support.renewal import (
    START,
    pin,
    plan,
    problem_of,
    section,
    spent_by_year,
    traffic,
    warned,
)

LAID = ["rail_year", "sleeper_year", "ballast_year"]
WOOD = [section(sleeper_type="wood")]


def test_the_horizon_runs_fifty_years_past_the_report():
    result = plan([section()], report_years=150)
    assert (result.summary["settings"]["years"], len(result.tables["budget"])) == (200, 150)
    assert result.tables["renewals"]["year"].max() > START + 150
    assert warned(result, "years is raised to 200")


def test_defaults_are_called_illustrative_until_they_are_set():
    assert warned(plan([section()]), "not your railway's: rail_cost, sleepers_cost")
    assert warned(plan([section()], rail_cost=240_000), "not your railway's: sleepers_cost")


@pytest.mark.parametrize(
    ("mgt", "tracks", "alone"), [(9.9, 1, True), (10, 1, False), (18, 2, True)]
)
def test_wooden_sleepers_under_heavy_traffic_take_the_ballast_along(mgt, tracks, alone):
    row = section(traffic_mgt=mgt, tracks=tracks, sleeper_type="wood", ballast_year=START)
    first = plan([row], pins=[pin(START, sleepers=True)]).tables["renewals"].iloc[0]
    assert (first["sleepers"], first["ballast"]) == (True, not alone)


def test_unknown_years_are_filled_and_their_kilometres_told():
    rows = [
        section(rail_year=0, sleeper_year=1990),
        section(from_km=1, to_km=3, **dict.fromkeys(LAID)),
        section(from_km=3, to_km=4, rail_year=2010, sleeper_year=2013, ballast_year="?"),
        section(line="B", **dict.fromkeys(LAID, 0)),
    ]
    result = plan(rows)
    assert result.tables["sections"][LAID].to_numpy().tolist() == [
        [1990, 1990, 2000],
        [2010, 2001, 2000],
        [2010, 2013, 2010],
        [2010, 2001, 2000],
    ]
    assert warned(
        result,
        "rail_year is unknown on 4 km. Taken: the older of the section's other years on 1 km; "
        "the line's median on 2 km; the network's median on 1 km.",
    )


def test_a_table_of_budgets_overrides_the_setting():
    budgets = [{"year": 2040, "budget": 1e6}, {"year": 1999, "budget": 0}]
    result = plan([section()], budget=0, budgets=budgets)
    assert (result.status, spent_by_year(result).index.tolist()) == ("optimal", [2040])
    assert warned(result, "years outside the plan are not used: 1999")
    assert warned(plan([section()], budgets=budgets), "99 years have no budget")


def test_a_life_given_in_one_form_replaces_the_other():
    assert plan([section()], rail_life_years=125).cost == pytest.approx(plan([section()]).cost)


@pytest.mark.parametrize(
    ("inputs", "message"),
    [
        ({"sections": [section(to_km=0)]}, "row 1, column to_km: '0' leaves the row no length"),
        ({"sections": [section(), section(from_km=0.5)]}, "'0.5' overlaps another row"),
        ({"sections": [section(rail_year=2028)]}, "'2028' is in the future"),
        ({"sections": [section(rail_year=98)]}, "'98' is not a year. Write all four digits"),
        ({"sections": [section(**dict.fromkeys(LAID))]}, "has no year in which anything was laid"),
        ({"sections": [section(sleeper_type="steel")]}, "Write one of: wood, concrete"),
        ({"pins": [pin(2026, renew=True)]}, "is outside the plan"),
        ({"pins": [pin(2030)]}, "has nothing pinned"),
        ({"pins": [pin(None, date="2026-12-31", renew=True)]}, "column date: '2026-12-31"),
        ({"pins": [pin(2030, date="2031-01-01", renew=True)]}, "contradicts the row's year"),
        ({"pins": [pin(None, renew=True)]}, "Give each row a year or a date"),
        ({"pins": [pin(2030, line="B", renew=True)]}, "lies on no section"),
        ({"pins": [pin(2030, rail=True), pin(2030, renew=False)]}, "both booked and forbidden"),
        (
            {"sections": WOOD, "pins": [pin(2030, sleepers=True, renew=False)]},
            "forbids the ballast",
        ),
        ({"traffic": [traffic(2000, 1), traffic(2000, 2)]}, "differs from another row"),
        ({"traffic": [traffic(2000, 1, from_km=0)]}, "Give both ends, or neither"),
        ({"budgets": [{"year": 2030, "budget": 1}] * 2}, "repeats the year"),
        ({"rail_cost": 570_000}, "rail_ballast_cost: '560000' is less than rail_cost"),
        ({"rail_life_years": 40, "rail_life_mgt": 900}, "leaves no life, or two"),
        ({"rail_life_slope_years": 3}, "has no effect without rail_life_years"),
        ({"traffic_growth": 0.2}, "takes the traffic past 100,000 MGT"),
        ({"discount_rate": 4}, "less than or equal to 0.25"),
        ({"years": 251}, "less than or equal to 250"),
    ],
)
def test_bad_input_gets_a_clear_error(inputs, message):
    with pytest.raises(permway.InputError, match=re.escape(message)):
        plan(**{"sections": [section()]} | inputs)


def test_a_section_that_no_year_can_pay_for_gets_a_warning():
    warnings = plan([section(to_km=10)], budget=3e6).summary["warnings"]
    assert any("1 section (10 km) would cost more" in warning for warning in warnings)


def test_the_faults_of_the_sections_come_together():
    with pytest.raises(permway.InputError) as raised:
        plan([section(), section(from_km=0.5), section(line="B", rail_year=2100, ballast_year=95)])
    columns = [fault.column for fault in raised.value.errors]
    assert columns == ["from_km", "rail_year", "ballast_year"]


@pytest.mark.parametrize("start_year", [START, START + 2])
def test_work_that_is_booked_by_date_keeps_its_year_whatever_the_start(start_year):
    dated = pd.DataFrame([pin(None, date="2030-12-31", rail=True)]).drop(columns="year")
    mixed = [pin(2033, date="2033-01-01", rail=True), pin(2031, rail=True)]
    for pins, years in ((dated, {2030}), (mixed, {2031, 2033})):
        renewals = plan([section()], pins=pins, start_year=start_year).tables["renewals"]
        assert set(renewals.query("rail and year < 2035")["year"]) == years


def test_a_budget_that_the_table_overrides_in_every_year_is_told():
    budgets = [{"year": START + year, "budget": 1e6} for year in range(100)]
    told = "The setting budget has no effect: budgets overrides it in every year."
    assert told in problem_of([section()], budget=5, budgets=budgets).warnings
    assert told not in problem_of([section()], budget=5, budgets=budgets[1:]).warnings
