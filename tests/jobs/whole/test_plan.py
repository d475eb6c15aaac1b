"""The whole railway's result, judged from its tables alone."""

from functools import cache

import pandas as pd
import pytest

import permway
from permway.execution.executor import Executor
from permway.jobs import steps
from permway.jobs.request import Request
from permway.jobs.whole import planning
from permway.tables.writer import from_csv
from tests.support.whole import LIMIT_MM, SETTINGS, START, course_mm, day_over, on, railway

each_seed = pytest.mark.parametrize("seed", [0, 1, 4, 5, 6])
# With no margins, a tamping is needed just where the forecast would pass the limit.
EXACT = SETTINGS | {"tamping.confidence": None}


@cache
def planned(seed):
    return permway.plan("all", **railway(seed), **EXACT)


def table(result, step, name):
    declared = next(own for own in permway.catalog.find(step).outputs if own.name == name)
    return from_csv(result.files()[f"{step}/{name}.csv"], declared, name)


def passing(result, segments):
    visits = table(result, "programme", "visits")
    return {
        (own.line, own.from_km)
        for own in segments.itertuples()
        for km in (own.from_km + 0.01, own.to_km - 0.01)
        if course_mm(own, visits, km).max() > LIMIT_MM + 1e-6
    }


def listed_as_over(result):
    rows = result.tables["exceptions"].query("what == 'over the limit'")
    return set(zip(rows["line"], rows["from_km"], strict=True))


@each_seed
def test_a_replay_passes_just_the_limits_that_are_listed(seed):
    result, segments = planned(seed), railway(seed)["segments"]
    assert passing(result, segments) == listed_as_over(result)
    soon = {
        (s.line, s.from_km)
        for s in segments.itertuples()
        if (day_over(s, LIMIT_MM) - START).days < 14
    }
    assert listed_as_over(result) <= soon


@each_seed
def test_no_track_is_tamped_needlessly_before_its_renewal(seed):
    result = planned(seed)
    visits, renewed = table(result, "programme", "visits"), 0
    for segment in (
        railway(seed)["segments"]
        .query("line == 'A' and 1 <= from_km and to_km <= 2.5")
        .itertuples()
    ):
        there = on(visits, "A", segment.from_km + 0.03)
        (date,) = there["date"][there["kind"] == "renewal"]
        tampings = there["date"][there["kind"] == "tamping"]
        assert (tampings > date).any()
        assert not (tampings < date).any() or day_over(segment, LIMIT_MM) <= date
        renewed += 1
    assert renewed == 7
    assert set(result.tables["avoided"]["step"]) >= {"tamping"}


@each_seed
def test_every_work_is_done_once_and_the_costs_add_up(seed):
    result = planned(seed)
    visits, works = (table(result, "programme", name) for name in ("visits", "works"))
    assert set(works["status"]) <= {"placed", "left out"}
    done_km = (visits["to_km"] - visits["from_km"]).groupby(visits["work"]).sum()
    placed = works[works["status"] == "placed"].set_index("id")
    assert done_km.to_dict() == pytest.approx((placed["to_km"] - placed["from_km"]).to_dict())
    reds = visits[visits["reason"].str.startswith("red")]
    assert sorted(reds["from_km"]) == [1.3, 2.2]
    assert (reds["date"] <= START + pd.Timedelta(days=27)).all()

    defects = table(result, "defects", "works")
    is_repaired = defects["id"].isin(visits["work"])
    shifts, possessions = (
        table(result, "programme", name)["cost"].sum() for name in ("shifts", "possessions")
    )
    renewal = table(result, "renewal", "work_sites").query("year == 2027")["cost"].sum()
    spent = shifts + possessions + renewal + defects["material_cost"][is_repaired].sum()
    lateness = placed["cost"].sum()
    assert result.summary["figures"]["spent"] == pytest.approx(spent, abs=0.01)
    assert result.cost == pytest.approx(spent + lateness + defects["skip_cost"][~is_repaired].sum())
    assert result.tables["costs"]["cost"].sum() == pytest.approx(result.cost)
    assert result.cost < result.summary["baselines"]["separate"]


def test_the_whole_and_each_step_are_checked_and_loaded(tmp_path):
    planned(0).write(tmp_path)
    assert permway.check(tmp_path) == permway.check(tmp_path / "tamping") == []
    assert permway.load(tmp_path).summary == planned(0).summary
    assert b'href="programme/report.html"' in planned(0).files()["report.html"]
    lines = (tmp_path / "costs.csv").read_text().splitlines(keepends=True)
    (tmp_path / "costs.csv").write_text("".join(lines[:-1]))
    assert permway.check(tmp_path) == ["costs.csv does not follow from the steps' results."]


def test_a_renewal_that_no_machine_can_do_is_not_counted_on():
    tables = railway(0)
    tables["machines"] = tables["machines"].query("machine != 'Relayer'")
    result = permway.plan("all", **tables, **EXACT)
    assert "no able machine" in " ".join(result.tables["exceptions"]["detail"])
    assert (
        passing(result, tables["segments"]) == listed_as_over(result) == listed_as_over(planned(0))
    )
    assert result.tables["avoided"].empty


@pytest.mark.slow
def test_a_renewal_that_gets_no_window_goes_back_to_tamping():
    tables = railway(1)
    tables["machines"].loc[3, "setup_minutes"] = 400
    result = permway.plan("all", **tables, **EXACT)
    assert "planned again: tamping, programme" in str(result.summary["warnings"])
    assert (
        passing(result, tables["segments"]) == listed_as_over(result) == listed_as_over(planned(1))
    )


@pytest.mark.slow
def test_a_red_defect_that_does_not_fit_is_late_and_listed_but_never_dropped():
    tables = railway(0)
    tables["machines"]["from_date"] = [None, None, "2027-02-10", None]
    result = permway.plan("all", **tables, **EXACT)
    late = result.tables["exceptions"].query("what == 'late'")
    assert sorted(late["from_km"]) == [1.3, 2.2]
    assert result.summary["figures"]["lacking_hours"] == 0


def test_a_step_that_fails_loses_no_other(monkeypatch, tmp_path):
    run = planning.stages.files_of

    def failing(request, executor):
        return 1 / 0 if request.process == "grinding" else run(request, executor)

    monkeypatch.setattr(planning.stages, "files_of", failing)
    result = permway.plan("all", **railway(0), **EXACT)
    assert (result.status, result.summary["saving_against"]) == ("partial", None)
    assert "which failed: grinding" in result.summary["message"]
    assert set(table(result, "programme", "visits")["kind"]) == {"tamping", "renewal", "repair"}
    result.write(tmp_path)
    assert permway.check(tmp_path) == []


def test_a_stop_gives_a_whole_result():
    def stopped(_):
        (executor := Executor()).stop()
        return executor

    files = steps.run_here(
        steps.steps_of(Request.from_python("all", railway(0) | SETTINGS), {}), stopped
    )
    summary = permway.core.summary.Summary.parse(files["summary.json"])
    assert (summary.stopped_early, summary.baselines_cut_off) == (True, ["separate"])
    assert summary.figures["shifts"] > 0


@pytest.mark.slow
def test_planning_again_keeps_what_it_can_and_lists_the_rest(tmp_path):
    first, tables, start = planned(1), railway(1), START + pd.Timedelta(days=28)
    first.write(tmp_path)
    before = table(first, "programme", "visits")
    done, waiting = before[before["date"] < start], before[before["date"] >= start]
    tables["segments"]["date"] = START - pd.Timedelta(days=1)
    new = {"id": "bridge", "line": "B", "km": 5, "kind": "repair", "hours": 1}
    inputs = {
        "previous": tmp_path,
        "done": done,
        "works": [new],
        "start": start.date(),
        "nights": 336,
        "programme.change_cost": 20_000,  # More than a shift, so that no move pays.
    }
    result = permway.plan("all", **tables | EXACT | inputs)
    after, changes = table(result, "programme", "visits"), result.tables["changes"]
    key = ["kind", "line", "from_km", "to_km", "date", "machine"]
    assert len(waiting[key].merge(after[key])) == len(waiting)
    assert "bridge" in set(changes["work"][changes["change"] == "added"])
    assert (
        after[key[:4]]
        .merge(done[done["kind"] != "tamping"][key[:4]])
        .query("kind != 'grinding'")
        .empty
    )


def planned_again(first, start, folder, **inputs):
    """With all that the first plan has before the start done. Also gives the visits to come."""
    first.write(folder)
    before, tables = table(first, "programme", "visits"), railway(1)
    tables["segments"]["date"] = START - pd.Timedelta(days=1)
    inputs |= {"previous": folder, "done": before[before["date"] < start], "start": start.date()}
    return permway.plan("all", **tables | EXACT | inputs), before[before["date"] >= start]


@pytest.mark.slow
def test_a_renewal_that_is_half_done_is_finished_and_tamped(tmp_path):
    dates = table(planned(1), "programme", "visits").query("kind == 'renewal'")["date"]
    assert dates.min() < dates.max()
    result, waiting = planned_again(planned(1), dates.max(), tmp_path, frozen_nights=7)
    visits = table(result, "programme", "visits")
    assert set(visits.query("kind == 'renewal'")["date"]) == {dates.max()}
    unused = [own for own in result.summary["warnings"] if "columns not used" in own]
    assert [own.partition(":")[0] for own in unused] == ["done"]
    assert not on(visits, "A", 1.7)["work"].str.startswith("tamping:").any()
    for work, km in (("renewal:", None), ("tamping-after-", 1.5)):
        own, left = (rows[rows["work"].str.startswith(work)] for rows in (visits, waiting))
        length_km = km or (left["to_km"] - left["from_km"]).sum()
        assert (own["to_km"] - own["from_km"]).sum() == pytest.approx(length_km)
    assert "on no segment" not in str(result.summary["warnings"])


@pytest.mark.slow
def test_a_done_renewal_is_not_planned_again_when_its_site_gets_other_ends(tmp_path):
    dates = table(planned(1), "programme", "visits").query("kind == 'renewal'")["date"]
    register = railway(1)["renewal.sections"].replace({"from_km": {1: 1.2}, "to_km": {1: 1.2}})
    result, _ = planned_again(
        planned(1), dates.max() + pd.Timedelta(days=1), tmp_path, **{"renewal.sections": register}
    )
    assert table(result, "renewal", "work_sites").query("year == 2027")["from_km"].min() == 1.2
    assert "renewal" not in set(table(result, "programme", "visits")["kind"])


@pytest.mark.slow
def test_frozen_tampings_stay_and_done_ones_are_not_done_again(tmp_path):
    before = table(planned(1), "programme", "visits")
    start = before.query("kind == 'renewal'")["date"].max() + pd.Timedelta(days=1)
    register = railway(1)["renewal.sections"].replace(1970, 2027)
    result, waiting = planned_again(
        planned(1), start, tmp_path, frozen_nights=150, **{"renewal.sections": register}
    )

    def frozen_on_each_segment(visits):
        rows = visits[visits["date"] < start + pd.Timedelta(days=150)].query("kind == 'tamping'")
        return {
            (own.line, own.from_km, date)
            for own in railway(1)["segments"].itertuples()
            for date in on(rows, own.line, own.from_km + 0.05)["date"]
        }

    assert waiting["work"].str.startswith("tamping-after-").any()
    after = table(result, "programme", "visits")
    assert frozen_on_each_segment(after) == frozen_on_each_segment(waiting) != set()
    assert after["work"].str.startswith("tamping-after-").any()


@pytest.mark.slow
def test_a_broken_budget_is_not_hidden_and_a_renewal_that_is_put_off_is_listed():
    inputs = railway(0) | EXACT | {"renewal.budget": 1_000}
    pin = {"line": "B", "from_km": 0, "to_km": 6, "year": 2027, "renew": "yes"}
    result = permway.plan("all", **inputs, **{"renewal.pins": [pin]})
    assert (result.status, result.summary["saving_against"]) == ("partial", None)
    assert "The step renewal is infeasible" in result.summary["message"]
    put_off = result.tables["exceptions"].query("what == 'renewal put off'")
    assert put_off[["line", "from_km", "to_km"]].to_numpy().tolist() == [["A", 1, 2.5]]


def test_tracks_that_are_named_differently_are_refused():
    tables = railway(0)
    tables["segments"]["track"], tables["renewal.sections"]["track"] = "Up", "1"
    with pytest.raises(permway.InputError, match=r"is no track of the line A.*It has Up"):
        permway.plan("all", **tables, **EXACT)


def test_done_work_that_is_not_recognised_is_told():
    done = [
        {"line": "A", "from_km": 1, "to_km": 2, "date": "2027-01-01", "kind": kind}
        for kind in ("tamping", "tamped", "renewal")
    ]
    problem = Request.from_python("all", railway(0) | SETTINGS | {"done": done}).read()[1]
    assert [text.rpartition("again: ")[2] for text in problem.warnings] == ["2.", "3."]
