import numpy as np
import pandas as pd
import pytest

from permway.planners.renewal.solve.exact import recursion
from tests.support.renewal import PARTS, START, Plain, drawn_section, drawn_settings, pin, plan


@pytest.mark.parametrize(
    ("column", "settings"),
    [("optimum", {}), ("optimum_with_growth", {"discount_rate": 0.03, "traffic_growth": 0.01})],
)
@pytest.mark.slow
def test_the_reference_optima(cases, column, settings):
    sections, expected = cases / "renewal-sections.csv", pd.read_csv(cases / "renewal-expected.csv")
    result = plan(sections, **settings)
    both = result.tables["sections"].merge(expected, on=["line", "from_km"])
    assert (result.status, len(both)) == ("optimal", 200)
    assert both["cost"].to_numpy() == pytest.approx(both[column], rel=1e-5)
    strategy = plan(sections, method="strategy", **settings)
    assert result.cost < strategy.cost < 1.01 * result.cost
    assert result.summary["baselines"]["strategy"] == pytest.approx(strategy.cost)
    assert (strategy.status, strategy.summary["bound"]) == ("feasible", None)


@pytest.mark.parametrize("seed", range(40))
def test_brute_force_with_pins(short_horizons, seed):
    random = np.random.default_rng(seed)
    row, settings = drawn_section(random), drawn_settings(random, 5)
    pins = [
        pin(
            START + int(year),
            to_km=row["to_km"],
            **{PARTS[random.integers(3)]: random.random() < 0.4},
        )
        for year in random.permutation(5)[: seed % 4]
    ]
    costs, _ = Plain(row, **settings).every_plan(pins)
    result = plan([row], pins=pins or None, **settings)
    assert (result.status, result.cost) == ("optimal", pytest.approx(costs.min(), rel=1e-8))
    for cost in filter(None, result.summary["baselines"].values()):
        assert np.isclose(costs, cost, rtol=1e-8).any()
    # The strategy's plan passes the check, at the cost that its search saw.
    strategy = plan([row], pins=pins or None, method="strategy", **settings)
    assert strategy.cost == pytest.approx(result.summary["baselines"]["strategy"])


@pytest.mark.parametrize("seed", range(15))
def test_the_plain_recursion_on_long_horizons(seed):
    random = np.random.default_rng(seed)
    rows, settings = [drawn_section(random, line=n) for n in "ABCD"], drawn_settings(random, 60)
    result = plan(rows, **settings)
    expected = [Plain(row, **settings).optimum() for row in rows]
    assert result.status == "optimal"
    assert result.tables["sections"]["cost"].tolist() == pytest.approx(expected, rel=1e-8)


def test_the_cutoff_keeps_exactly_the_width():
    random = np.random.default_rng(0)
    for _ in range(500):
        bounds = random.integers(random.integers(1, 30), size=random.integers(2, 40)) * 1.0
        width = int(random.integers(1, len(bounds)))
        states = recursion._states(len(bounds))._replace(bound=bounds)
        cutoff, ties = recursion._cutoff(states, len(bounds), width, np.empty_like(bounds))
        assert (cutoff, (bounds < cutoff).sum() + ties) == (np.sort(bounds)[width], width)
