import pytest

from tests.support.renewal import example, plan, section

SHORT = {"years": 60, "report_years": 10}


@pytest.mark.parametrize("method", ["auto", "strategy"])
def test_deferred_lists_each_section_whose_first_renewal_comes_later(method):
    inputs = SHORT | {"method": method, "gap": 0.01}
    free, capped = (plan(example(20), budget=budget, **inputs) for budget in (None, 300_000))
    assert "deferred" not in free.tables
    deferred, before, after = (
        capped.tables["deferred"],
        *(r.tables["sections"] for r in (free, capped)),
    )
    later = after[
        after["first_renewal_year"].fillna(9999) > before["first_renewal_year"].fillna(9999)
    ]
    assert len(later)
    for row in later.itertuples():
        (site,) = deferred.query("from_km <= @row.from_km < to_km").itertuples()
        inside = after["from_km"].between(site.from_km, site.to_km, "left")
        assert site.year_without_budget == before["first_renewal_year"][row.Index]
        assert site.extra_cost == pytest.approx((after["cost"] - before["cost"])[inside].sum())
    assert "Work that the budget puts off" in capped.files()["report.html"].decode()


def test_neighbours_that_wait_alike_are_one_site():
    rows = [section(from_km=km, to_km=km + 1, rail_year=1950) for km in (0, 1, 5)]
    result = plan(rows, components="rail", budgets=[{"year": 2027, "budget": 0}], **SHORT)
    columns = ["from_km", "to_km", "year_without_budget", "year", "years_late", "renewal_cost"]
    assert result.tables["deferred"][columns].to_numpy().tolist() == [
        [0, 2, 2027, 2028, 1, 500_000],
        [5, 6, 2027, 2028, 1, 250_000],
    ]
