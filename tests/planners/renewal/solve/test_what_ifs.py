import pytest

from tests.support.renewal import START, Plain, pin, plan, section


def test_what_ifs_are_what_planning_again_gives():
    new = dict.fromkeys(("rail_year", "sleeper_year", "ballast_year"), START)
    row = section(traffic_mgt=30, **new)
    found = plan([row]).tables["sections"].iloc[0]
    late = [pin(year, renew=False) for year in range(START, found["first_renewal_year"] + 5)]
    changes = {
        "cost_per_more_mgt": plan([row | {"traffic_mgt": 31}]).cost - found["cost"],
        "longer_rail_life_worth": found["cost"],
        "cost_if_all_now": found["cost"] + 667_000,
        "cost_if_five_years_late": plan([row], pins=late).cost,
    }
    longer = Plain(row, rail_life_mgt=1_650)
    longer.yearly[0, 0] = Plain(row).yearly[0, 0]  # what lies there now does not get better
    changes["longer_rail_life_worth"] -= longer.optimum()
    assert found[list(changes)].to_dict() == pytest.approx(changes)
    assert found["best_cost"] == pytest.approx(found["cost"])
