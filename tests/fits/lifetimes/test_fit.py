import tomllib

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import permway
from tests.support.renewal import example


def fit(lifetimes, **settings):
    return permway.fit("lifetimes", lifetimes=lifetimes, **settings)


def simulated(life, seed=0, count=6_000):
    random = np.random.default_rng(seed)
    traffic, entry = random.uniform(2, 40, count), random.uniform(0, 40, count)
    time = life(traffic) * random.weibull(2.5, count)
    units = {"time": np.minimum(time, entry + 30), "event": time < entry + 30, "entry": entry}
    return pd.DataFrame(units).assign(traffic_mgt=traffic)[time > entry]


@pytest.mark.parametrize(
    ("name", "shape", "rate"),
    [("power_transformer", 3.46597, 0.0122785), ("circuit_breaker", 3.72675, 0.0123233)],
)
def test_the_published_fits(data, name, shape, rate):
    figures = fit(data / "lifetimes" / f"{name}.csv").summary["figures"]
    assert (figures["shape"], figures["scale"]) == pytest.approx((shape, 1 / rate), rel=2e-5)
    assert figures["log_loss"] < figures["no_ageing_log_loss"]


def test_it_agrees_with_scipy_under_censoring():
    time = 30 * np.random.default_rng(0).weibull(1.7, 200)
    shape, _, scale = stats.weibull_min.fit(
        stats.CensoredData.right_censored(time.clip(max=35), time > 35), floc=0
    )
    figures = fit(pd.DataFrame({"time": time.clip(max=35), "event": time <= 35})).summary["figures"]
    assert (figures["shape"], figures["scale"]) == pytest.approx((shape, scale), rel=1e-3)


@pytest.mark.parametrize(
    ("life", "expected"),
    [
        (lambda mgt: 900 / mgt, {"life_mgt": 900}),
        (lambda mgt: 75 - 12 * np.log(mgt), {"life_years": 75, "life_slope_years": 12}),
    ],
)
def test_both_forms_come_back_and_renewal_reads_them(life, expected):
    result = fit(simulated(life), component="ballast")
    settings = tomllib.loads(result.files()["settings.toml"].decode())
    expected = {f"ballast_{name}": value for name, value in ({"shape": 2.5} | expected).items()}
    assert settings == pytest.approx(expected, rel=0.08)
    used = permway.plan("renewal", sections=example(2), **settings).summary["settings"]
    assert settings.items() <= used.items()


@pytest.mark.slow
def test_the_intervals_hold_the_truth_nineteen_times_in_twenty():
    held = []
    for seed in range(25):
        rows = (
            fit(simulated(lambda mgt: 75 - 12 * np.log(mgt), seed, 300), life="years")
            .tables["parameters"]
            .query("chosen")
        )
        held += list((rows["low"] < [2.5, 75, 12]) & (rows["high"] > [2.5, 75, 12]))
    assert 0.88 < np.mean(held) < 1


def test_repeated_rows_are_further_units():
    units = pd.DataFrame({"time": [10, 10, 20, 20, 30, 40], "event": [1, 1, 1, 1, 1, 0]})
    assert fit(units).summary["figures"]["units"] == 6


def test_with_no_maximum_the_shape_is_assumed():
    result = fit(pd.DataFrame({"time": [20] * 4, "event": 1}))
    assert (
        result.status,
        result.summary["figures"]["shape"],
        result.summary["figures"]["scale"],
    ) == ("partial", 3, pytest.approx(20))
    assert "assumed to be 3" in " ".join(result.summary["warnings"])


@pytest.mark.parametrize(
    ("columns", "text"),
    [
        ({"event": [1, 0, 0, 0]}, "too few failures"),
        ({"entry": [0, 50, 0, 0]}, "is after time"),
        ({"traffic_mgt": [1, None, 2, 3]}, "is blank"),
    ],
)
def test_bad_input(columns, text):
    with pytest.raises(permway.InputError, match=text):
        fit(pd.DataFrame({"time": [10, 20, 30, 40], "event": 1} | columns))
