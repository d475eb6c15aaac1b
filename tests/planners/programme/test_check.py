"""A sound plan is checked against inputs that each forbid it by one rule."""

import json

import pandas as pd
import pytest

import permway
from tests.support.programme import LINE, day, machine, plan, work
from tests.support.tampering import let_pass

BRANCH = [{"line": "B", "km": 0, "point": "P10"}, {"line": "B", "km": 9, "point": "Q"}]
WORKS = [
    work("T", 12, 13, earliest=day(1), latest=day(1)),
    work("U", 14, 15, earliest=day(1), latest=day(1), track="1"),
    work("V", 14, 15, "repair", earliest=day(1), latest=day(1), track="2", hours=1),
    work("W", 2, 3, "repair", line="B", earliest=day(1), latest=day(1), hours=1),
    work("X", 28, 29, earliest=day(2), latest=day(2)),
]
MACHINES = [machine(), machine("C", "repair")]


@pytest.fixture(scope="module")
def sound():
    return plan(WORKS, MACHINES, points=LINE + BRANCH, windows=[{"hours": 6, "cost": 10}])


def edited(name, where, **cells):
    def edit(folder):
        rows = pd.read_csv(path := folder / "inputs" / f"{name}.csv", dtype=str)
        for column, value in cells.items():
            rows.loc[rows.iloc[:, 0] == where if where else rows.index, column] = value
        rows.to_csv(path, index=False)

    return edit


def added(name, text):
    return lambda folder: (folder / "inputs" / f"{name}.csv").write_text(text)


def setting(**values):
    def edit(folder):
        summary = json.loads((folder / "summary.json").read_text())
        summary["settings"] |= values
        (folder / "summary.json").write_text(json.dumps(summary))

    return edit


def frozen_elsewhere(folder):
    edited("works", "X", earliest=day(0))(folder)
    added("previous", f"work,machine,date,from_km,to_km\nX,M,{day(0)},28,29\n")(folder)
    setting(frozen_nights=1)(folder)


RULES = {
    "not one of the tasks|where its task": setting(task_hours=0.5),
    "lacks its kind": edited("machines", "C", kinds="grinding"),
    "before the work's earliest": edited("works", "T", earliest=day(2), latest=day(3)),
    "after the work's latest": edited("works", "X", earliest=day(0), latest=day(1)),
    "within its sections' windows": edited("windows", None, hours="1.5"),
    "does not work": edited("machines", "M", days="mon tue"),
    "its machine does not work": setting(closed_dates=[day(2)]),
    "as long as its task": edited("machines", "M", work_kmh="0.9"),
    "too little time to travel": edited("machines", "M", travel_kmh="30"),
    "wrong setup_minutes": edited("machines", "M", setup_minutes="25"),
    "after its shift's hours": edited("machines", "M", shift_hours="2"),
    "transit_km_per_day": edited("machines", "M", transit_km_per_day="10"),
    "in time at travel_kmh": edited("machines", "M", travel_kmh="0.5"),
    "stables_at is P20, but must be P0": edited("machines", "M", returns="yes"),
    "stables_at is P20": edited("points", None, stabling="no"),
    "waits for": edited("works", "U", after="T"),
    "that it overlaps": edited("works", "V", track="1"),
    "another of its corridor": added("corridors", "corridor,route,line\nC,a,A\nC,b,B\n"),
    "pinned machine|lacks": lambda folder: [
        edited("machines", "C", kinds="repair tamping")(folder),
        added("pins", "work,machine\nT,C\n")(folder),
    ],
    "pinned night": lambda folder: [
        edited("works", "X", latest=day(5))(folder),
        added("pins", f"work,date\nX,{day(4)}\n")(folder),
    ],
    "no rule forbids it to stay": frozen_elsewhere,
}


@pytest.mark.parametrize("words", RULES)
def test_a_plan_that_breaks_one_rule_is_refused_for_it(sound, words, tmp_path):
    sound.write(tmp_path)
    RULES[words](tmp_path)
    assert pd.Series(permway.check(tmp_path), dtype=str).str.contains(words).any()


def test_half_of_a_work_that_may_be_left_out_is_refused(tmp_path):
    plan([work("T", 1, 5, skip_cost=1e6)]).write(tmp_path)
    lines = (tmp_path / "visits.csv").read_text().splitlines(keepends=True)
    (tmp_path / "visits.csv").write_text("".join(lines[:-1]))
    assert any("left out whole" in rule for rule in permway.check(tmp_path))


@pytest.mark.slow
def test_no_replayed_cell_can_be_changed_unseen(tmp_path):
    works = [
        *WORKS,
        work("Y", 5, 6, "welding"),
        work("Z", 7, 8, latest=day(-2), late_cost_per_day=5),
    ]
    previous = [{"work": "X", "machine": "M", "date": day(4), "from_km": 28, "to_km": 29}]
    result = plan(works, MACHINES, points=LINE + BRANCH, previous=previous, change_cost=3)
    assert let_pass(result, tmp_path) == []
