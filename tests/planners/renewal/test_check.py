import io
import json

import numpy as np
import pandas as pd
import pytest

import permway
from permway.core import folder
from tests.support.renewal import (
    START,
    pin,
    plan,
    renewal,
    section,
    traffic,
)

WOOD = [section(sleeper_type="wood")]


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    rows = [*WOOD, section(from_km=1, to_km=2)]
    pins = [pin(START, sleepers=True), pin(2050, rail=False)]
    result = plan(rows, pins=pins, budget=700_000, traffic=[traffic(2000, 14)])
    result.write(sound := tmp_path_factory.mktemp("sound"))
    assert permway.check(sound) == []
    return result.files()


def row_added(year, rail, sleepers, ballast, from_km=0):
    cells = ["A", None, from_km, from_km + 1, year, rail, sleepers, ballast, 667_000]
    cells += ["wear of the rail", None]
    return lambda table: pd.concat([table, pd.DataFrame([cells], columns=table.columns)])


@pytest.mark.parametrize(
    ("name", "change", "rule"),
    [
        ("renewals", lambda t: t[1:], "sleepers booked, but not renewed"),
        ("renewals", lambda t: t.assign(ballast=np.where(t.index, t.ballast, "no")), "without the"),
        ("renewals", row_added(2050, "yes", "yes", "yes"), "rail renewed, but forbidden"),
        ("renewals", row_added(START, "yes", "yes", "yes", 1), "over the budget of 700,000"),
        ("renewals", row_added(2200, "yes", "yes", "yes"), "renews nothing on a section"),
        ("renewals", lambda t: t[:-1], "The summary's cost is"),
        ("renewals", lambda t: t.assign(cost=1), "has the wrong cost"),
        ("work_sites", lambda t: t[1:], "work_sites.csv does not hold"),
        ("work_sites", lambda t: t.assign(cost=1), "work_sites.csv does not hold"),
        ("budget", lambda t: t.assign(upkeep=t.upkeep + 1), "budget.csv is wrong in: upkeep"),
        ("budget", lambda t: t[1:], "each reported year"),
        ("sections", lambda t: t.assign(cost=t.cost * 1.01), "sections.csv does not hold"),
    ],
)
def test_check_names_the_broken_rule(files, tmp_path, name, change, rule):
    folder.write(tmp_path, files)
    changed = change(pd.read_csv(io.BytesIO(files[f"{name}.csv"])))
    changed.to_csv(tmp_path / f"{name}.csv", index=False)
    assert rule in "\n".join(permway.check(tmp_path))


@pytest.mark.parametrize(
    ("setting", "rule"),
    [
        ({"rail_most_years": 28}, "stays past its limit, though nothing is in the way"),
        ({"ballast_most_mgt": 340}, "stays past its limit, though nothing is in the way"),
        ({"sleepers_most_years": 28}, "exceptions.csv is missing"),
        ({"rail_most_years": 28, "budget": 1e9}, "The status is optimal, but some place misses"),
        ({"frozen_years": 2}, "rail not as previously planned, but frozen"),
        ({"components": ["rail"]}, "ballast renewed, but not among the components"),
        ({"change_cost": 500}, "changes.csv is wrong in: cost"),
        ({"budget": 1e9}, "deferred.csv is missing"),
    ],
)
def test_check_refuses_a_plan_that_was_made_without_the_rule(tmp_path, setting, rule):
    result = plan([section()], previous=[renewal(START + 1, 1)], years=60, report_years=10)
    result.write(tmp_path)
    assert permway.check(tmp_path) == []
    changed = result.summary | {"settings": result.summary["settings"] | setting}
    (tmp_path / "summary.json").write_text(json.dumps(changed))
    assert rule in "\n".join(permway.check(tmp_path))
