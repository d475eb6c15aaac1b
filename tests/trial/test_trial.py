"""Whole trials, against a plain simulation of the tampings that they report."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import permway
from permway.execution.clock import Clock
from permway.trial import office
from permway.trial.results.tables import tabulate
from permway.trial.solve import play
from tests.support.tampering import let_pass
from tests.support.trial import EXACT, QUICK, START, prepared, run, segments

PRICES = {"cost_per_km": 1_000, "occasion_cost": 700, "run_cost": 30}


@pytest.fixture(scope="module")
def noisy():
    return run(draws=3, rules="age, lowered_age", run_noise_mm=0.1, **PRICES)


def simulated(rows, tampings):
    """Money, possessions, segment-steps over 2.4 mm, and the last conditions, if all is exact."""
    sd_mm, money, possessions, over = rows["sd_mm"].to_numpy(), 0, 0, 0
    for date in pd.date_range(START, periods=26, freq="14D"):
        now = rows["from_km"].isin(tampings["from_km"][tampings["date"] == date]).to_numpy()
        runs = (np.diff(now, prepend=False) & now).sum()
        money += 200 * now.sum() + 700 * now.any() + 30 * runs
        possessions += now.any()
        sd_mm = np.where(now, 0.5743 * sd_mm + 0.153, sd_mm)
        sd_mm = sd_mm + 14 * rows["growth_mm_per_day"].to_numpy()
        over += (sd_mm > 2.4).sum()
    return money, possessions, over, sd_mm


def test_the_results_are_those_of_a_plain_simulation():
    rows = segments().assign(sd_mm=lambda own: own["sd_mm"].mask(own.index == 0, 2.6))
    closed = pd.DataFrame({"step": [0, 1], "open": False})
    result = run(rows, periods=closed, **EXACT, **PRICES)
    tampings, draws = result.tables["tampings"], result.tables["draws"]
    assert draws["policy"].tolist() == ["plan", "greedy", "age", "lowered_age"]
    a_tamping = draws["spent"].sum() / len(tampings)
    for row in draws.to_dict("records"):
        money, possessions, over, sd_mm = simulated(
            rows, tampings[tampings["policy"] == row["policy"]]
        )
        used = np.maximum(sd_mm - 1.53132, 0) / (2.4 - 1.53132)
        found = [row[name] for name in ("spent", "possessions", "over_limit", "end_mm", "cost")]
        true = [money, possessions, over, sd_mm.mean(), money + a_tamping * used.sum()]
        assert found == pytest.approx(true)
        assert row["over_limit_share"] == pytest.approx(over / 260)
    # The first segment waits for the closure to end. Exact runs let a careful rule keep the rest.
    assert draws.set_index("policy")["over_limit"]["lowered_age"] == 2


def test_one_plan_spends_what_the_planner_says_at_every_kind_of_price(monkeypatch):
    seen, real = [], office._run
    monkeypatch.setattr(office, "_run", lambda *given: seen.append(real(*given)) or seen[-1])
    tables = {
        "assets": [{"line": "A", "km": 0.5, "kind": "switch", "cost": 333}],
        "periods": pd.DataFrame({"step": range(26), "cost_factor": 1.5, "occasion_cost": 90}),
    }
    result = run(replan_days=364, rules="age", discount_rate=0.1, end_value=False, **tables)
    planned = [own["periods"]["cost"].sum() for own in seen[1:]]
    assert result.tables["draws"]["spent"].tolist() == pytest.approx(planned)


def test_the_saving_is_paired_and_has_students_interval(noisy):
    cost = noisy.tables["draws"].pivot(index="draw", columns="policy", values="cost")
    savings = 1 - cost["plan"] / cost["lowered_age"]
    interval = stats.ttest_1samp(savings, 0).confidence_interval()
    figures, name = noisy.summary["figures"], "saving_against_lowered_age"
    found = [figures[name + end] for end in ("", "_low", "_high")]
    assert found == pytest.approx([savings.mean(), *interval])
    told = noisy.summary["message"].split("Against")[1]
    assert ("it saves" in told, "dearer" in told) == (interval.low > 0, interval.high < 0)


def test_a_draw_does_not_depend_on_the_other_draws_or_rules(noisy):
    alone = run(rules="lowered_age", run_noise_mm=0.1, **PRICES)
    among = noisy.tables["tampings"].query("draw == 1 and policy != 'age'")
    pd.testing.assert_frame_equal(alone.tables["tampings"], among.reset_index(drop=True))
    assert "One draw is too few" in alone.summary["message"]


@pytest.mark.slow
def test_check_refuses_a_change_to_any_column(noisy, tmp_path):
    assert let_pass(noisy, tmp_path / "trial") == []


def test_the_rules_have_the_same_fit_and_no_margin(monkeypatch):
    seen, real = [], office._run

    def watched(process, sheets, settings, executor):
        seen.append((sheets.get("segments"), settings))
        return real(process, sheets, settings, executor)

    monkeypatch.setattr(office, "_run", watched)
    run(years=0.5, confidence=0.9, cost_per_km=77)
    sheets, settings = zip(*seen[1:], strict=True)
    assert [(own.method, own.confidence, own.cost_per_km) for own in settings] == [
        ("auto", 0.9, 77),
        ("greedy", None, 77),
        ("age", None, 77),
        ("age", None, 77),
    ]
    assert [own.frame["limit_mm"][0] for own in sheets] == pytest.approx([2.4, 2.4, 2.4, 2.25])
    assert len({tuple(own.frame["sd_mm"]) for own in sheets}) == 1
    assert sheets[0].frame["sd_mm"].tolist() != segments()["sd_mm"].tolist()


def test_later_plans_keep_the_users_pins_closures_limits_and_parameters():
    level = segments(4).assign(parameter="Level", speed_kmh=100)
    alignment = level.assign(parameter="alignment", sd_mm=1.0, growth_mm_per_day=0.002)
    limits = [
        {"up_to_kmh": 120, "limit_mm": mm, "parameter": p}
        for p, mm in (("level", 9), ("alignment", 1.5))
    ]
    pins = [{"line": "A", "from_km": 0, "to_km": 0.2, "step": 20, "tamp": True}]
    rows = pd.concat([level, alignment])
    result = run(rows, limits=limits, pins=pins, closed_months=[9], rules="lowered_age", **EXACT)
    tampings = result.tables["tampings"]
    pinned = tampings[(tampings["from_km"] == 0) & (tampings["date"] == "2027-10-11")]
    assert pinned["policy"].tolist() == ["plan", "lowered_age"]
    assert 9 not in set(tampings["date"].dt.month)
    assert set(tampings.query("policy == 'plan'")["from_km"]) == set(level["from_km"])
    assert result.tables["draws"]["over_limit"].tolist() == [0, 0]


def test_changes_count_what_a_new_plan_keeps(monkeypatch):
    first, second = np.zeros((2, 10, 26), bool)
    first[[0, 1, 2, 3], [2, 14, 15, 16]] = True
    second[[1, 2, 5, 6], [1, 4, 12, 13]] = True
    monkeypatch.setattr(office, "plan", lambda _, __, step, *rest: second if step else first)
    result = run(rules="age")
    changes = result.tables["plans"][["planned_before", "kept", "added"]][:2]
    assert changes.to_numpy().tolist() == [[0, 0, 0], [3, 1, 2]]
    assert result.summary["figures"]["plan_kept_share"] == pytest.approx(1 / 3)


def test_with_no_time_nothing_is_claimed(tmp_path):
    result = run(time_limit=0)
    assert (result.status, result.summary["stopped_early"]) == ("partial", True)
    assert result.summary["figures"] == {"draws": 0, "plans": 0}
    result.write(tmp_path)
    assert permway.check(tmp_path) == []


def test_a_stop_keeps_the_plans_that_every_policy_has_carried_out(monkeypatch):
    trial, steps, real = prepared(segments(), rules="age", **QUICK | {"draws": 2}), [], office.plan
    whole = play((trial, 1), Clock())
    monkeypatch.setattr(office, "plan", lambda *given: steps.append(given[2]) or real(*given))
    stopped = play((trial, 1), Clock(stop_requested=lambda: len(steps) > 2))
    assert stopped.tamped.tolist() == whole.tamped[:, :, :13].tolist()
    plan = tabulate(trial, [stopped, whole])
    assert (plan.status, set(plan.tables["draws"]["draw"])) == ("partial", {2})
    assert "left 1 of 2 draws, with 2 of 2 plans" in plan.message


@pytest.mark.parametrize(
    ("given", "told"),
    [
        ({"rules": "oldest"}, "not a list of simple rules"),
        ({"replan_days": 500}, "longer than a plan of 26 steps"),
        ({"runs_per_plan": 14}, "more than the 13 steps"),
        ({"years": 30}, "over the limit of 520 steps"),
        ({"lowered_by_mm": 2.4}, "leaves no limit"),
        ({"confidence": 0.3}, "confidence"),
        ({"pins": [{"line": "B", "from_km": 0, "to_km": 1, "step": 1, "tamp": True}]}, "segment"),
    ],
)
def test_bad_input_is_refused_before_any_draw(given, told):
    with pytest.raises(permway.InputError, match=told):
        prepared(segments(), **QUICK | given)


def test_what_is_rounded_or_idle_is_said():
    given = {"replan_days": 100, "years": 0.9, "budget": 1e6, "rules": "age", "lowered_by_mm": 0.2}
    warnings = " ".join(prepared(segments(), **given).warnings)
    for told in ("every 98 days", "lasts 294 days", "whole budget", "lowered_by_mm has no effect"):
        assert told in warnings
    assert "only illustrative" in warnings
    assert "only illustrative" not in " ".join(prepared(segments(), **PRICES).warnings)


def test_check_refuses_a_result_with_a_tamping_taken_out(noisy, tmp_path):
    noisy.write(tmp_path)
    assert permway.check(tmp_path) == []
    rows = (tmp_path / "tampings.csv").read_text().splitlines(keepends=True)
    (tmp_path / "tampings.csv").write_text("".join(rows[:-1]))
    assert any("another spent" in rule for rule in permway.check(tmp_path))


def test_a_budget_and_frozen_work_hold_in_every_plan():
    given = {"rules": "age", "frozen_days": 182, **EXACT, **PRICES}
    free = run(**given).tables["plans"].query("policy == 'plan'")
    assert free["kept"].iloc[-1] == free["planned_before"].iloc[-1]
    budgets = [{"year": 2027, "budget": 1_500}]
    short = run(budgets=budgets, **given).tables["plans"].query("policy == 'plan'")
    assert short["spent"].max() <= 1_500 < free["spent"].sum()
    assert short["over_limit"].sum() > free["over_limit"].sum()
