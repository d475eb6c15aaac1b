import json

import numpy as np
import pandas as pd
import pytest

import permway
from permway.fits.lifetimes import evidence, likelihood
from permway.fits.lifetimes.example import example
from permway.fits.lifetimes.process import FIT
from tests.support.tampering import let_pass

NO_MAXIMUM = pd.DataFrame({"time": [20] * 4, "event": 1})


@pytest.fixture(scope="module")
def result():
    rows = example(1, 0)["lifetimes"].query("component in ('rail', 'ballast')")
    return permway.fit("lifetimes", lifetimes=rows)


def told(folder):
    return "\n".join(permway.check(folder))


def test_check_refuses_a_change_to_any_column(result, tmp_path):
    assert all(column.is_replayed for table in FIT.outputs for column in table.columns)
    assert let_pass(result, tmp_path) == []


def test_it_does_so_where_the_shape_is_assumed(tmp_path):
    assumed = permway.fit("lifetimes", lifetimes=NO_MAXIMUM)
    assert let_pass(assumed, tmp_path) == []
    (tmp_path / "summary.json").write_text(json.dumps(assumed.summary | {"status": "feasible"}))
    assert "The status is feasible" in told(tmp_path)


def choosing(form):
    return lambda rows: rows.assign(chosen=np.where(rows["form"] == form, "yes", "no"))


@pytest.mark.parametrize(
    ("change", "rule"),
    [
        (choosing("constant"), "the form constant is not the one that the setting life"),
        (choosing("years"), "for rail, the form years is not the one"),
        (lambda rows: rows[rows["form"] != "constant"], "the law of the form constant is missing"),
        (lambda rows: rows[rows["component"] == "rail"], "does not hold exactly the components"),
        (lambda rows: rows.assign(low=None, high=None), "has no intervals, but is not"),
        (
            lambda rows: rows.assign(low=(9 * rows["low"] + rows["estimate"]) / 10),
            "wrong intervals",
        ),
        (lambda rows: rows.assign(estimate=-rows["estimate"]), "not at a maximum"),
        (lambda rows: rows.assign(estimate=0), "not at a maximum"),
    ],
)
def test_check_names_what_is_wrong_with_the_laws(result, tmp_path, change, rule):
    result.write(tmp_path)
    path = tmp_path / "parameters.csv"
    change(pd.read_csv(path)).to_csv(path, index=False)
    assert rule in told(tmp_path)


def test_a_law_that_agrees_with_all_its_other_columns_must_still_be_the_likeliest(monkeypatch):
    real = likelihood.fit

    def longer_lived(units, form, clock):
        law = real(units, form, clock)
        law = law._replace(life=law.life * 1.01, intervals=law.intervals * [[1], [1.01]])
        return law._replace(log_likelihood=law.log_likelihoods(units).sum())

    monkeypatch.setattr(likelihood, "fit", longer_lived)
    rows = pd.DataFrame({"time": [10, 14, 20, 23, 30, 40], "event": 1})
    with pytest.raises(permway.errors.CheckError, match="is not at a maximum"):
        permway.fit("lifetimes", lifetimes=rows)


@pytest.mark.parametrize(
    ("change", "rule"),
    [
        (lambda text: text.replace("rail_life_mgt = ", "rail_life_mgt = 1"), "in rail_life_mgt."),
        (lambda text: text.replace("rail_shape = ", "rail_shape = true # "), "in rail_shape."),
        (lambda text: f"{text}rail_cost = 1\n", "in rail_cost."),
        (lambda text: "", "in rail_shape, rail_life_mgt, ballast_shape"),
        (lambda text: f"{text}=", "is not TOML"),
    ],
)
def test_check_holds_the_settings_to_the_chosen_laws(result, tmp_path, change, rule):
    result.write(tmp_path)
    path = tmp_path / "settings.toml"
    path.write_text(change(path.read_text()))
    assert rule in told(tmp_path)


@pytest.mark.parametrize("figure", ["shape", "scale", "units", "rail_scale", "ballast_failures"])
def test_check_replays_the_figures(result, tmp_path, figure):
    result.write(tmp_path)
    figures = result.summary["figures"] | {figure: 7}
    (tmp_path / "summary.json").write_text(json.dumps(result.summary | {"figures": figures}))
    assert f"The figure {figure} is 7" in told(tmp_path)


def test_the_seen_survival_worked_by_hand():
    """Two are at risk at 10, as the third enters only then. Two are at risk at 20."""
    time, entry = np.array([10.0, 20, 30]), np.array([0.0, 0, 10])
    units = likelihood.Units(
        time, np.array([True, True, False]), entry, np.ones(3), np.ones(3, int)
    )
    assert evidence.seen_survival(units, np.array([0, 10, 19, 30])).tolist() == [1, 0.5, 0.5, 0.25]


@pytest.mark.parametrize("draw", [*range(8), 77, 185, 358, 446])
def test_check_accepts_the_fit_of_few_and_odd_records(draw):
    """The fit raises if it fails its own check. Rounding blurs a law of the last four draws."""
    random = np.random.default_rng(draw)
    count = random.choice([4, 6, 12, 60])
    traffic = random.choice(
        [[8], [0.01, 5, 900], [10, 10.001], np.geomspace(1, 40, 9)][draw % 4], count
    )
    life = 10 ** random.uniform(-1, 2) * random.weibull(random.choice([0.4, 1, 3, 30]), count)
    time = (
        (life * traffic ** -random.choice([0, 0.3])).round(random.choice([0, 6])).clip(0.01, 9_000)
    )
    entry = time * random.choice([0, 0.5, 0.99], count) * random.integers(2)
    failed = (np.arange(count) < 3) | (random.random(count) < 0.6)
    rows = pd.DataFrame({"time": time, "event": failed, "entry": entry, "traffic_mgt": traffic})
    rows["component"] = random.choice(["rail", "=007", "No. 2, old"])
    found = permway.fit(
        "lifetimes", lifetimes=rows, life=str(random.choice(["auto", "mgt", "years"]))
    )
    assert found.summary["figures"]["failures"] == failed.sum()
