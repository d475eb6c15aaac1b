import json

import pytest

import permway
from permway.core import folder as folders
from permway.core.summary import Summary
from permway.jobs import sweep_summary
from permway.jobs.request import Request
from permway.tables.sources import from_python
from permway_api.cli.running import on_this_machine

SEGMENTS = [{"line": "A", "from_km": 0, "to_km": 0.2, "sd_mm": 2.2, "growth_mm_per_day": 0.002}]


def run(status, cost, shifts=0, exceptions=0, warnings=()):
    return Summary(
        format=1,
        process="shifts",
        status=status,
        cost=cost,
        bound=None,
        gap=None,
        figures={"preventive_shifts": min(shifts, 2), "exceptions": exceptions},
        settings={"preventive_shifts": shifts},
        warnings=list(warnings),
    )


def compared(*runs):
    return sweep_summary.compared(["preventive_shifts"], runs)


def test_a_figure_does_not_overwrite_the_setting():
    rows = compared(*(run("feasible", 9, shifts) for shifts in (0, 5, 20))).runs
    assert [row["preventive_shifts"] for row in rows] == [0, 5, 20]
    assert [row["planned_preventive_shifts"] for row in rows] == [0, 2, 2]


def test_the_best_run_keeps_every_rule():
    summary = compared(
        run("partial", 5, 0, 3), run("feasible", 30, 5), run("optimal", 20, 9), run("infeasible", 1)
    )
    assert [row["best"] for row in summary.runs] == [False, False, True, False]
    assert "the cheapest is run 3, at preventive_shifts=9, which costs 20." in summary.message


def test_rounding_error_does_not_make_a_run_the_best():
    summary = compared(run("feasible", 30), run("feasible", 20, 5), run("feasible", 20 - 1e-13, 9))
    assert [row["best"] for row in summary.runs] == [False, True, False]


def test_where_no_run_keeps_every_rule_that_is_said_first():
    summary = compared(run("partial", 5, 0, 3), run("partial", 9, 5, 1))
    assert [row["best"] for row in summary.runs] == [False, True]
    assert "No run keeps every rule. Of those with fewest exceptions" in summary.message


def test_warnings_name_their_runs():
    summary = compared(*(run("feasible", 1, warnings=own) for own in ("ab", "ac", "ab")))
    assert summary.warnings == ["All runs: a", "Runs 1, 3: b", "Run 2: c"]


@pytest.fixture
def study(tmp_path):
    request = Request("tamping", {"segments": from_python("segments", SEGMENTS)}, {"steps": 20})
    folders.write(tmp_path, on_this_machine(request, {"limit_mm": [2.0, 2.4, 3.0]}, workers=1))
    assert permway.check(tmp_path) == []
    return tmp_path


def test_each_row_leads_to_its_run_and_the_best_is_marked(study):
    report = (study / "report.html").read_text()
    assert [f'href="{n}/report.html"' in report for n in (1, 2, 3)] == [True] * 3
    assert report.count('<tr class="best">') == 1
    assert permway.load(study).tables["sweep"]["best"].tolist() == [False, False, True]


def test_a_change_to_any_cell_of_the_comparison_is_refused(study):
    path = study / "sweep.csv"
    header, first, *rest = path.read_text().splitlines()
    for place, name in enumerate(header.split(",")):
        cells = first.split(",")
        cells[place] = "7.5"
        path.write_text("\n".join([header, ",".join(cells), *rest]))
        assert permway.check(study) == [f"sweep.csv does not agree with run 1 in {name}."]
    path.write_text("\n".join([header, first]))
    assert permway.check(study) == ["sweep.csv does not have one row for each run."]


def test_a_run_cannot_be_hidden_from_the_summary(study):
    summary = json.loads((study / "summary.json").read_text())
    (study / "summary.json").write_text(json.dumps(summary | {"runs": summary["runs"][1:]}))
    assert "runs' own summaries do not agree" in permway.check(study)[0]


def test_the_cheapest_of_unlike_costs_is_not_passed_off_as_the_better_plan():
    def message(name, values):
        runs = [permway.plan("tamping", segments=SEGMENTS, **{name: own}) for own in values]
        return sweep_summary.compared([name], [Summary(**own.summary) for own in runs]).message

    assert "need not be a better plan" in message("steps", [10, 52])
    assert "need not be a better plan" in message("discount_rate", [0.02, 0.06])
    assert "need not" not in message("capacity_km", [1, 2])
