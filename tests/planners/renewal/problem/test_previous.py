import pandas as pd
import pytest

from permway import InputError
from tests.support.renewal import START, example, pin, plan, problem_of, renewal, section, warned

SHORT = {"years": 60, "report_years": 10}
RAIL = SHORT | {"components": "rail"}


@pytest.fixture(scope="module")
def earlier():
    return plan(example(10), **SHORT)


def test_the_same_input_changes_nothing(earlier):
    again = plan(example(10), previous=earlier.tables["renewals"], change_cost=1, **SHORT)
    assert again.tables["changes"].empty
    assert again.cost == again.summary["figures"]["spent"] == pytest.approx(earlier.cost)


def test_a_cost_of_changes_steadies_the_plan(earlier):
    inputs = SHORT | {"previous": earlier.tables["renewals"], "discount_rate": 0.05}
    free, steady = (plan(example(10), change_cost=cost, **inputs) for cost in (0, 3_000))
    figures = steady.summary["figures"]
    assert figures["changes"] < len(free.tables["changes"]) / 2
    assert steady.cost == pytest.approx(figures["spent"] + 3_000 * figures["changes"])
    assert (steady.status, figures["spent"] > free.cost) == ("optimal", True)


def test_the_previous_plan_is_kept_when_there_is_no_time(earlier):
    hurried = plan(example(10), previous=earlier.tables["renewals"], time_limit=0, **SHORT)
    assert hurried.cost == pytest.approx(earlier.cost)


@pytest.mark.parametrize(
    ("inputs", "year", "why"),
    [
        ({"pins": [pin(2040, rail=False)], "rail_most_years": 41}, 2041, "a pin asks for it"),
        ({"rail_most_years": 39}, 2039, "a limit asks for it"),
        (
            {"budgets": [{"year": 2040, "budget": 0}], "rail_most_years": 41},
            2041,
            "it fits the budget",
        ),
    ],
)
def test_a_move_costs_once_and_says_why(inputs, year, why):
    result = plan([section()], previous=[renewal(2040, 1)], change_cost=1e5, **RAIL, **inputs)
    (row,) = result.tables["changes"].itertuples()
    assert (row.change, row.previous_year, row.year, row.why) == ("moved", 2040, year, why)
    assert result.cost - result.summary["figures"]["spent"] == pytest.approx(1e5)
    assert "Changes from the previous plan" in result.files()["report.html"].decode()


def test_each_kind_of_change_is_named():
    previous = [renewal(2027, 1), renewal(2029, 7), renewal(2031, 1)]
    booked = {2027: 0, 2028: 0, 2029: 6, 2030: 1, 2031: 1}
    pins = [renewal(year, bits) for year, bits in booked.items()]
    changes = plan([section()], previous=previous, pins=pins, **SHORT).tables["changes"]
    assert changes[["change", "previous_work", "work"]].to_numpy().tolist() == [
        ["dropped", "rail", ""],
        ["altered", "rail and sleepers and ballast", "sleepers and ballast"],
        ["added", "", "rail"],
    ]


def test_frozen_years_hold_unless_a_pin_overrules_them():
    rows, previous = [section(), section(from_km=1, to_km=2)], [renewal(2028, 1, to_km=2)]
    result = plan(rows, previous=previous, frozen_years=2, pins=[pin(2028, rail=False)], **SHORT)
    first = result.tables["renewals"].iloc[0]
    assert (first["from_km"], first["year"]) == (1, 2028)
    assert first["reason"] == "frozen in the previous plan"
    assert warned(result, "On 1 section a pin overrules a frozen year")


def test_a_budget_too_small_for_the_frozen_years_says_what_is_lacking():
    result = plan([section()], previous=[renewal(2028, 1)], frozen_years=2, budget=2e5, **SHORT)
    assert result.status == "infeasible"
    assert "booked and frozen renewals: 2028 lacks 50,000" in result.summary["message"]


def test_a_section_takes_the_rows_that_together_cover_most_of_it():
    previous = [
        renewal(2030, 1, to_km=0.3),
        renewal(2030, 5, from_km=0.3, to_km=0.6),
        renewal(2040, 1, to_km=0.5),
    ]
    problem = problem_of([section()], previous=previous)
    assert problem.previous.renewed[0, [3, 13]].tolist() == [1, 0]
    assert any("half of a section or less is not used, in 2 rows" in w for w in problem.warnings)


@pytest.mark.parametrize(
    ("inputs", "told"),
    [
        ({"previous": [renewal(2030, 1), renewal(2030, 1, line="X")]}, "on no section is not used"),
        ({"previous": [renewal(2026, 1)]}, "so it counts as not done"),
        ({"previous": [renewal(2026, 1)]}, "has no renewal from 2027 on"),
        ({"previous": [renewal(2400, 1)]}, "for years after the plan"),
        ({"previous": [renewal(2030, 7)], "components": "rail"}, "that are not planned"),
        ({"previous": [renewal(2030, 1)]}, "Their lines are B"),
        ({"previous": [renewal(2030, 1)], "frozen_years": 9}, "no later year is frozen"),
        ({"previous": [pin(2030, rail=True)]}, "so it renews none: sleepers, ballast"),
        ({"change_cost": 5}, "change_cost has no effect without the table previous"),
        ({"frozen_years": 5}, "frozen_years has no effect without the table previous"),
    ],
)
def test_what_is_not_used_is_warned_of(inputs, told):
    assert told in "\n".join(problem_of([section(), section(line="B")], **inputs).warnings)


@pytest.mark.parametrize(
    ("previous", "told"),
    [
        ([renewal(2030, 1, line="X")], "the plan of another network"),
        ([renewal(2030, 1, from_km=7, to_km=8)], "the plan of another network"),
        ([pin(2030, rail_km=1)], "renews nothing"),
        ([renewal(2030, 1), renewal(2030, 5, from_km=0.5)], "overlaps another row"),
        ([renewal(START, 2)], "wooden sleepers under heavy traffic"),
    ],
)
def test_a_bad_previous_plan_is_refused(previous, told):
    with pytest.raises(InputError, match=told):
        problem_of([section(sleeper_type="wood")], previous=previous, frozen_years=1)


def test_a_previous_plan_with_no_rows_is_warned_of(earlier):
    result = plan([section()], previous=pd.DataFrame(earlier.tables["renewals"][:0]), **SHORT)
    assert result.tables["changes"].empty
    assert warned(result, "has no renewal from 2027 on")
