import json

import pandas as pd
import pytest

import permway
from tests.support.grinding import even, plan, sections_at, squats_at


@pytest.fixture(scope="module")
def written():
    squats = pd.concat([even(39, 5, 35), squats_at([7], [70])])
    return plan(squats, sections=sections_at([0, 5, 10, 15], [0, 0, 10]), horizon_months=12)


@pytest.mark.parametrize(
    ("name", "change", "text"),
    [
        ("actions", lambda t: t[1:], "not within sections marked"),
        ("actions", lambda t: pd.concat([t, t]), "there twice"),
        ("outlook", lambda t: t[:0], "does not hold the limit with the confidence"),
        ("actions", lambda t: t.assign(action="grind"), "more often than max_grinds"),
        ("slots", lambda t: t[:0], "does not fit a slot"),
        ("slots", lambda t: t.assign(end=t["end"].str[:11] + "03:00"), "does not fit a slot"),
        ("slots", lambda t: t.assign(disruption_cost=99), "has the wrong cost"),
        ("slots", lambda t: t.assign(start="2027-01-31T23:00"), "within its month"),
        ("clusters", lambda t: t.assign(to_km=t["from_km"] + 0.5), "shorter than min_cluster_km"),
        ("clusters", lambda t: t.assign(to_km=t["to_km"] + 1), "not within sections marked"),
        ("clusters", lambda t: t.assign(month=5), "not within sections marked"),
        ("clusters", lambda t: t.assign(line="Z"), "not within sections marked"),
        ("clusters", lambda t: t.assign(end=t["start"]), "times that cannot be kept"),
        ("clusters", lambda t: t[1:], "The figure work_cost"),
        ("condition", lambda t: t.assign(condition_mm=1), "condition.csv"),
        ("severe", lambda t: t[:0], "severe.csv has 0 rows, but the replay gives 1"),
    ],
)
def test_check_names_what_was_changed(written, tmp_path, name, change, text):
    written.write(tmp_path)
    path = tmp_path / f"{name}.csv"
    change(pd.read_csv(path)).to_csv(path, index=False)
    assert text in " ".join(permway.check(tmp_path))


def test_check_needs_the_status_of_the_exceptions(tmp_path):
    result = plan(even(45), max_sections=0)
    result.write(tmp_path)
    (tmp_path / "summary.json").write_text(json.dumps(result.summary | {"status": "feasible"}))
    assert "The status is feasible, but exceptions.csv has rows." in permway.check(tmp_path)
