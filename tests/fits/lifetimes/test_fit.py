import tomllib

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import permway
from permway.fits.lifetimes import likelihood, solve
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
    assert "intervals" not in " ".join(result.summary["warnings"])
    assert "rail has the assumed shape 3 and scale 20 years." in result.summary["message"]


def test_the_message_gives_each_component_its_own_verdict():
    ageing = simulated(lambda mgt: 900 / mgt, count=400).assign(component="rail")
    times = stats.expon.ppf(np.linspace(0.02, 0.98, 12), scale=40)
    ageless = pd.DataFrame({"time": times, "event": True, "component": "ballast"})
    summary = fit(pd.concat([ageing, ageless])).summary
    figures, message = summary["figures"], summary["message"]
    assert figures["ballast_log_loss"] > figures["ballast_no_ageing_log_loss"]
    assert "predicts better than a constant risk for rail." in message
    assert "predicts no better than a constant risk for ballast." in message
    assert f"{figures['scale']:.4g} years at {ageing['traffic_mgt'].median():.4g} MGT" in message


def test_a_component_that_the_column_overrides_everywhere_is_told():
    rows = pd.DataFrame({"time": [10, 20, 30, 40], "event": 1, "component": "rail"})
    told = "The setting component has no effect: the column component of lifetimes overrides"
    assert told in " ".join(fit(rows, component="ballast").summary["warnings"])
    assert told not in " ".join(fit(rows).summary["warnings"])


def test_with_no_time_the_laws_are_fitted_but_not_tested():
    rows = simulated(lambda mgt: 900 / mgt, count=400)
    hasty, whole = fit(rows, time_limit=0), fit(rows)
    assert (hasty.status, hasty.summary["stopped_early"]) == ("partial", True)
    assert hasty.tables["parameters"].equals(whole.tables["parameters"])
    assert "log_loss" not in hasty.summary["figures"]
    assert "unseen" not in hasty.summary["message"]
    assert "cut off the test on unseen units for rail." in hasty.summary["warnings"][-1]


def test_a_large_fit_ends_at_the_limit_and_says_what_it_assumed(monkeypatch, fake_time):
    real = likelihood._terms

    def slow_terms(*arguments):
        fake_time.sleep(1)
        return real(*arguments)

    monkeypatch.setattr(likelihood, "_terms", slow_terms)
    monkeypatch.setattr(solve, "_UNITS_WHATEVER_THE_CLOCK", 0)
    started, result = fake_time.now, fit(simulated(lambda mgt: 900 / mgt, count=400), time_limit=5)
    assert fake_time.now - started == 5 + 1  # The assumed law is weighed once.
    assert (result.status, result.summary["figures"]["shape"]) == ("partial", 3)
    assert (
        "The time limit or a stop cut off the fit for rail, so its shape is assumed to be 3, and "
        "its life to be the same at any traffic."
    ) in result.summary["warnings"]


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
