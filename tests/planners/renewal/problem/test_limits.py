import pytest

from permway import InputError
from tests.support.renewal import START, example, pin, plan, section, traffic, warned

SHORT = {"years": 60, "report_years": 10}


def years_of(result, component):
    renewals = result.tables["renewals"]
    return renewals["year"][renewals[component]].tolist()


@pytest.mark.parametrize("method", ["auto", "strategy"])
@pytest.mark.parametrize("limit", [{"rail_most_years": 30}, {"rail_most_mgt": 30 * 12}])
def test_a_component_is_renewed_by_its_limit(method, limit):
    result = plan([section()], method=method, components="rail", **SHORT, **limit)
    assert years_of(result, "rail") == [2030, 2060]
    renewals = result.tables["renewals"]
    assert renewals["reason"].tolist() == ["rail at the limit"] * 2
    assert renewals["latest_year"].tolist() == [2030, 2060]
    assert result.tables["exceptions"].empty
    assert result.summary["baselines"]["never"] == pytest.approx(result.cost)


def test_past_tonnage_comes_from_the_table_traffic():
    history = [traffic(2009, 2), traffic(2010, 12)]
    result = plan([section()], traffic=history, components="rail", rail_most_mgt=260, **SHORT)
    assert result.tables["renewals"]["latest_year"][0] == 2030


def test_wood_has_a_limit_of_its_own_and_takes_its_ballast_along():
    limits = {"sleepers_most_years": 50, "wood_sleeper_most_years": 28}
    result = plan([section(sleeper_type="wood")], **SHORT, **limits)
    wood, concrete = result.tables["renewals"].query("sleepers").itertuples()
    assert (wood.latest_year, wood.ballast, concrete.latest_year) == (2028, True, wood.year + 50)
    assert wood.year <= 2028


@pytest.mark.parametrize("method", ["auto", "strategy"])
def test_a_pin_on_the_last_year_brings_the_renewal_forward(method):
    pins = [pin(2030, rail=False)]
    result = plan([section()], method=method, pins=pins, rail_most_years=30, **SHORT)
    assert years_of(result, "rail")[0] < 2030
    assert result.tables["exceptions"].empty


def test_a_pin_that_leaves_no_way_makes_an_exception():
    result = plan([section()], pins=[pin(START, rail=False)], rail_most_years=20, **SHORT)
    (row,) = result.tables["exceptions"].itertuples()
    assert (result.status, row.component, row.due_year, row.year) == ("partial", "rail", 2027, 2028)
    assert row.reason == "a pin or a frozen year bars its renewal"
    assert result.tables["sections"]["best_cost"][0] == pytest.approx(result.cost)


@pytest.mark.parametrize("more", [{}, {"method": "strategy"}, {"time_limit": 0}])
def test_the_result_says_where_the_budget_cannot_keep_a_limit(more):
    rows = [section(from_km=km, to_km=km + 1) for km in range(3)]
    result = plan(rows, budget=250_000, components="rail", rail_most_years=20, **SHORT, **more)
    overdue = result.tables["exceptions"]
    assert (result.status, sorted(overdue["year"])) == ("partial", [2028, 2029])
    assert result.summary["figures"]["overdue_km_years"] == 3
    assert "No room was found in the budget to renew 2 km" in result.summary["message"]
    assert "in 2027, would take 500,000" in result.summary["message"]
    assert "Past the limit" in result.files()["report.html"].decode()


def test_a_loose_limit_changes_nothing():
    free, limited = (plan(example(10), **SHORT, ballast_most_years=n) for n in (None, 500))
    assert (limited.status, limited.cost) == ("optimal", pytest.approx(free.cost))
    assert "exceptions" not in free.tables


def test_a_limit_under_one_years_traffic_is_refused():
    with pytest.raises(InputError, match=r"rail_most_mgt.*less than one year's traffic"):
        plan([section()], rail_most_mgt=5)


def test_a_limit_on_wood_where_there_is_none_is_warned_of():
    assert warned(plan([section()], wood_sleeper_most_years=9, **SHORT), "no sleepers are wooden")
