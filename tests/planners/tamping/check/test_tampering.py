"""`check` on folders that have been changed, cell by cell or by a lie that spans several files."""

import json

import pandas as pd
import pytest

import permway
from permway.planners.tamping.problem import prepare
from tests.support import tampering
from tests.support.tamping import pin, plan, segment

BACKLOG = [segment(km, sd_mm) for km, sd_mm in enumerate([2.6, 3.4, 2.5, 1.0])]


def rewrite(path, change):
    change(pd.read_csv(path, dtype=str)).to_csv(path, index=False)


@pytest.mark.slow
def test_no_change_to_a_plan_with_ramps_and_pins_passes(tmp_path):
    segments = [segment(0, 1), segment(0.2, 2.39, 0.001), segment(0.4, 1), segment(3, 1, line="B")]
    curves = [{"line": "A", "from_km": 0.15, "to_km": 0.45}]
    result = plan(segments, curves=curves, pins=[pin(0, 2, "yes")], steps=3, run_cost=2)
    assert tampering.let_pass(result, tmp_path) == []


@pytest.mark.slow
def test_no_change_to_a_plan_with_a_backlog_passes(tmp_path):
    result = plan(BACKLOG, capacity_km=0.2, steps=2)
    assert result.tables["exceptions"]["held_from"].isna().tolist() == [False, False, True]
    assert tampering.let_pass(result, tmp_path) == []


def test_check_does_not_give_the_turns_again(tmp_path, monkeypatch):
    plan(BACKLOG, capacity_km=0.2, steps=4).write(tmp_path)
    monkeypatch.setattr(prepare, "_SETTLE", None)
    assert permway.check(tmp_path) == []


def test_turns_in_another_order_pass_if_they_are_true_of_the_plan(tmp_path, monkeypatch):
    settle = prepare._SETTLE

    def least_first(limits, *rest):
        sd_mm = limits.decay.sd_mm
        swapped = type(limits)(
            limits.decay._replace(sd_mm=sd_mm[::-1]), limits.reasons, limits.backlog
        )
        found, tamped = settle(swapped, *rest)
        return type(found)(found.decay._replace(sd_mm=sd_mm), found.reasons, found.backlog), tamped

    with monkeypatch.context() as patch:
        patch.setattr(prepare, "_SETTLE", least_first)
        result = plan([segment(0, 2.5), segment(1, 3)], capacity_km=0.2, steps=3)
    assert result.tables["exceptions"]["held_from_step"].tolist() == [1, 2]
    result.write(tmp_path)
    assert permway.check(tmp_path) == []


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda t: pd.concat([t, t[:1].assign(from_km="3", to_km="3.2")]), "is no segment that"),
        (lambda t: t.assign(held_from_step="4", held_from="2027-04-26"), "is not held from"),
        (lambda t: t.assign(held_from_step="", held_from=""), "is not held from"),
        (lambda t: t.assign(held_from_step="1", held_from="2027-03-15"), "passes its limit"),
        (lambda t: t.assign(held_from_step="-7"), "is not held from"),
        (lambda t: t.assign(held_from_step="700"), "wrong held_from_step"),
        (lambda t: t.assign(planned_limit_mm="9"), "wrong planned_limit_mm"),
    ],
)
def test_an_exception_must_be_true_of_the_inputs_and_the_plan(tmp_path, change, words):
    plan(BACKLOG, capacity_km=0.2, steps=4).write(tmp_path)
    rewrite(tmp_path / "exceptions.csv", change)
    assert words in "\n".join(permway.check(tmp_path))


def test_a_wait_for_capacity_is_refused_where_the_capacity_is_ample(tmp_path):
    plan(BACKLOG, capacity_km=0.2, steps=4).write(tmp_path)
    summary = json.loads((tmp_path / "summary.json").read_text())
    summary["settings"]["capacity_km"] = 0.7
    (tmp_path / "summary.json").write_text(json.dumps(summary))
    rewrite(tmp_path / "periods.csv", lambda table: table.assign(capacity_km="0.7"))
    broken = permway.check(tmp_path)
    assert broken
    assert all("the capacity is ample" in sentence for sentence in broken)
