import io
import re

import numpy as np
import pandas as pd
import pytest
from scipy.stats import poisson

import permway
from permway.core import folder
from tests.support.renewal import PARTS, START, example, pin, plan, section, spent_by_year

LAID = ["rail_year", "sleeper_year", "ballast_year"]


def warned(result, text):
    return any(text in warning for warning in result.summary["warnings"])


def traffic(year, mgt, **where):
    return {"line": "A", "year": year, "traffic_mgt": mgt} | where


def test_a_first_year_worked_by_hand():
    """At 15 MGT rail lasts 100 years, so rail of 50 years goes from a wear of 0.5 to 0.51."""
    row = section(to_km=2, traffic_mgt=15, rail_year=1977, sleeper_year=START, ballast_year=START)
    free = {"concrete_sleeper_repair_cost": 0, "ballast_repair_cost": 0}
    first = plan([row], budget=0, **free).tables["budget"].iloc[0]
    repaired_km = 2 * (0.1250819 - 0.1182615)  # F + F * F at both wears, by quadrature
    assert first["upkeep"] == pytest.approx(2 * 7_500 * (1 + 0.5 * 0.5 / 3))
    assert first["repairs"] == pytest.approx(2_500_000 * repaired_km, rel=1e-3)
    assert first["rail_repairs"] == pytest.approx(111 * repaired_km, rel=1e-3)
    assert (first["rail_age_years"], first["ballast_age_years"]) == (50, 0)


def test_repairs_have_their_poisson_band():
    budget = plan(example(10)).tables["budget"]
    for name in PARTS:
        for end, chance in (("low", 0.05), ("high", 0.95)):
            expected = poisson.ppf(chance, budget[f"{name}_repairs"])
            assert budget[f"{name}_repairs_{end}"].tolist() == expected.tolist()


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


def test_work_sites_join_neighbours_of_one_year_and_repeat_the_positions_as_written():
    ends = [(0, 1000), (2000, 1000), (2000, 2500), (3000, 4000)]
    rows = pd.DataFrame([section(from_km=a, to_km=b, ballast_year=1970) for a, b in ends])
    rows = rows.rename(columns={"from_km": "from_m", "to_km": "to_m"})
    sites = plan(rows).tables["work_sites"].query(f"year == {START}")
    assert sites[["from_km", "to_km", "to_m", "ballast_km", "sections"]].to_numpy().tolist() == [
        [0, 2.5, 2500, 2.5, 3],
        [3, 4, 4000, 1, 1],
    ]


def test_a_budget_too_small_for_the_pins_says_by_how_much_and_when():
    rows = [section(), section(line="B", ballast_year=1970)]
    result = plan(rows, budget=600_000, pins=[pin(2030, renew=True)])
    assert (result.status, result.summary["bound"]) == ("infeasible", None)
    assert "too small for the booked renewals: 2030 lacks 67,000." in result.summary["message"]
    assert result.tables["budget"].query("lacking > 0")["year"].tolist() == [2030]
    assert spent_by_year(result).drop(2030).max() <= 600_000


def test_the_strategy_owns_up_to_passing_the_budget():
    result = plan([section()], method="strategy", budget=1_000)
    assert result.status == "infeasible"
    assert "does not heed the budget" in result.summary["message"]


def test_a_table_of_budgets_overrides_the_setting():
    budgets = [{"year": 2040, "budget": 1e6}, {"year": 1999, "budget": 0}]
    result = plan([section()], budget=0, budgets=budgets)
    assert (result.status, spent_by_year(result).index.tolist()) == ("optimal", [2040])
    assert warned(result, "years outside the plan are not used: 1999")
    assert warned(plan([section()], budgets=budgets), "99 years have no budget")


def test_a_budget_that_does_not_bind_changes_nothing():
    free, capped = (plan(example(10), budget=budget) for budget in (None, 1e9))
    assert (capped.status, capped.cost) == ("optimal", free.cost)
    assert not capped.tables["budget"]["budget_worth"].any()


def test_doubtful_traffic_is_warned_of():
    assert warned(plan([section(traffic_mgt=80)]), "1 km carry over 60 MGT")
    shared = plan([section(traffic_mgt=80, tracks=2)])
    assert shared.cost == plan([section(traffic_mgt=40)]).cost
    assert not warned(shared, "carry over")


def test_a_life_given_in_one_form_replaces_the_other():
    assert plan([section()], rail_life_years=125).cost == pytest.approx(plan([section()]).cost)


WOOD = [section(sleeper_type="wood")]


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


@pytest.fixture(scope="module")
def files():
    rows = [*WOOD, section(from_km=1, to_km=2)]
    pins = [pin(START, sleepers=True), pin(2050, rail=False)]
    return plan(rows, pins=pins, budget=700_000, traffic=[traffic(2000, 14)]).files()


def row_added(year, rail, sleepers, ballast, from_km=0):
    cells = ["A", None, from_km, from_km + 1, year, rail, sleepers, ballast, 667_000]
    return lambda table: pd.concat([table, pd.DataFrame([cells], columns=table.columns)])


@pytest.mark.parametrize(
    ("name", "change", "rule"),
    [
        ("renewals", lambda t: t[1:], "sleepers booked, but not renewed"),
        ("renewals", lambda t: t.assign(ballast=np.where(t.index, t.ballast, "no")), "without the"),
        ("renewals", row_added(2050, "yes", "yes", "yes"), "rail renewed, but forbidden"),
        ("renewals", row_added(START, "yes", "yes", "yes", 1), "over the budget of 700,000"),
        ("renewals", row_added(2200, "yes", "yes", "yes"), "renews nothing on a section"),
        ("renewals", lambda t: t[:-1], "The summary's cost is"),
        ("renewals", lambda t: t.assign(cost=1), "has the wrong cost"),
        ("work_sites", lambda t: t[1:], "work_sites.csv does not hold"),
        ("work_sites", lambda t: t.assign(cost=1), "work_sites.csv does not hold"),
        ("budget", lambda t: t.assign(upkeep=t.upkeep + 1), "budget.csv is wrong in: upkeep"),
        ("budget", lambda t: t[1:], "each reported year"),
        ("sections", lambda t: t.assign(cost=t.cost * 1.01), "sections.csv does not hold"),
    ],
)
def test_check_names_the_broken_rule(files, tmp_path, name, change, rule):
    folder.write(tmp_path, files)
    assert permway.check(tmp_path) == []
    changed = change(pd.read_csv(io.BytesIO(files[f"{name}.csv"])))
    changed.to_csv(tmp_path / f"{name}.csv", index=False)
    assert rule in "\n".join(permway.check(tmp_path))


def test_booked_sleepers_need_no_ballast_once_the_wood_has_gone():
    row = section(traffic_mgt=20, sleeper_type="wood", sleeper_year=1985)
    tight = {"pins": [pin(2060, sleepers=True)], "budgets": [{"year": 2060, "budget": 400_000}]}
    result = plan([row], **tight)
    assert result.status != "infeasible"
    assert spent_by_year(result)[2060] == 350_000


def test_a_section_that_no_year_can_pay_for_gets_a_warning():
    warnings = plan([section(to_km=10)], budget=3e6).summary["warnings"]
    assert any("1 section (10 km) would cost more" in warning for warning in warnings)


def test_traffic_for_one_track_or_one_stretch_is_taken_as_it_is():
    rows = [traffic(2020, 40), traffic(2040, 40), traffic(2025, 12, track="1", from_km=0, to_km=1)]
    shared = plan([section(track="1", tracks=2, traffic_mgt=24)], traffic=rows)
    assert shared.cost == pytest.approx(plan([section(traffic_mgt=12)]).cost)


def test_the_faults_of_the_sections_come_together():
    with pytest.raises(permway.InputError) as raised:
        plan([section(to_km=0), section(line="B", rail_year=2100, ballast_year=95)])
    assert [fault.column for fault in raised.value.errors] == ["to_km", "rail_year", "ballast_year"]
