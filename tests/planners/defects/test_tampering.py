"""`check` refuses a change to any column but the few that are declared informative."""

import json

import pandas as pd
import pytest

import permway
from permway.planners.defects.outputs import OUTPUTS
from tests.support.defects import crew, record
from tests.support.tampering import let_pass

MEASURED = {"amplitude_in": 1.6, "class": 4, "length_ft": 9, "track": "1"}
OPEN = [record(10, "red", **MEASURED), record(12, **MEASURED), record(7, "red", line="B")]
OLDER = [record(mile, "red", date="2025-12-01", id=f"old{mile}", **MEASURED) for mile in (1, 2)]
CREWS = [crew(30, 40), crew(0, 80, "south", "B"), crew(0, 0, "idle", "B")]
LOGISTIC = [
    {"term": "constant", "weight": 1, "centre": 0},
    {"term": "log_days", "weight": 0.5, "centre": 4},
]


def test_only_the_bound_the_shortage_and_the_works_are_informative():
    found = [f"{t.name}.{c.name}" for t in OUTPUTS for c in t.columns if not c.is_replayed]
    found = [name for name in found if not name.startswith("works.")]
    assert found == ["lines.bound", "lines.hours_lacking", "lines.crews_lacking"]


@pytest.mark.slow
def test_every_change_is_refused(tmp_path):
    result = permway.plan("defects", defects=OPEN + OLDER, crews=CREWS)
    assert [table.name for table in OUTPUTS if not len(result.tables.get(table.name, ()))] == [
        "already_repaired"
    ]
    assert let_pass(result, tmp_path) == []


@pytest.mark.slow
def test_every_change_is_refused_with_deadlines_and_done_work(tmp_path):
    defects = [*OPEN, *OLDER, record(20, "red", **MEASURED), record(11, "red", **MEASURED)]
    defects = [own | {"p_red": 0.9} for own in defects]  # So no check has a forecast to learn.
    done = [{"line": "A", "milepost": mile, "date": "2026-03-03"} for mile in (1, 20)]
    dated = {"as_of": "2026-03-03", "red_days": 1, "done": done}
    result = permway.plan("defects", defects=defects, crews=CREWS, **dated)
    assert [result.summary["figures"][name] for name in ("late_repairs", "already_repaired")] == [
        1,
        2,
    ]
    assert let_pass(result, tmp_path) == []


def test_a_repair_after_its_deadline_is_refused(tmp_path):
    """The rows are those of a true plan with a later deadline, and say nothing of being late."""
    case = {"defects": [record(mile, "red") for mile in (1, 2, 3)], "crews": [crew(0, 80)]}
    result = permway.plan("defects", **case, red_days=2)
    result.write(tmp_path)
    summary = result.summary | {"settings": result.summary["settings"] | {"red_days": 1}}
    (tmp_path / "summary.json").write_text(json.dumps(summary))
    broken = "\n".join(permway.check(tmp_path))
    assert "defect A-3 of line A has days_late 0" in broken
    assert "exceptions.csv does not list each late repair" in broken
    assert "The status is optimal, but some place misses a rule." in broken


def test_a_repair_of_what_was_repaired_already_is_refused(tmp_path):
    case = {"defects": [record(1, "red")], "as_of": "2026-03-09"}
    permway.plan("defects", **case).write(tmp_path)
    (tmp_path / "inputs" / "done.csv").write_text("line,milepost,date\nA,1,2026-03-04\n")
    broken = permway.check(tmp_path)
    assert "already_repaired.csv is missing." in broken


def test_a_changed_logistic_forecast_is_refused(tmp_path):
    permway.plan("defects", defects=OPEN, crews=CREWS, model=LOGISTIC).write(tmp_path)
    assert permway.check(tmp_path) == []
    pd.DataFrame(LOGISTIC).assign(weight=1).to_csv(tmp_path / "model.csv", index=False)
    assert permway.check(tmp_path) == ["model.csv, row 3, has weight 1.0, but it is 0.5."]


@pytest.mark.parametrize(("true", "written"), [(OLDER, []), ([], OLDER)], ids=["drop", "invent"])
def test_exceptions_are_neither_dropped_nor_invented(tmp_path, true, written):
    """The table and the summary are changed together, so only the inputs can tell."""
    permway.plan("defects", defects=OPEN + written, crews=CREWS).write(tmp_path)
    other = permway.plan("defects", defects=OPEN + true, crews=CREWS).files()
    (tmp_path / "inputs" / "defects.csv").write_bytes(other["inputs/defects.csv"])
    broken = "\n".join(permway.check(tmp_path))
    assert "exceptions.csv does not list each older red defect" in broken
    assert "The status is" in broken
