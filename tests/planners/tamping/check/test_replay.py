"""`check` on plans that have been spoilt."""

import pandas as pd
import pytest

import permway
from tests.support.tamping import pin, plan, segment


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    segments = [segment(0, 1), segment(0.2, 2.5, curve=True), segment(0.4, 1), segment(3, 1)]
    result = plan(segments, steps=3, pins=[pin(3, 0, "yes"), pin(0, 2, "no")])
    result.write(folder := tmp_path_factory.mktemp("sound"))
    assert permway.check(folder) == []
    return result


@pytest.mark.parametrize(
    ("file", "change", "words"),
    [
        ("tampings", lambda t: t[1:], "a run starts on a curve"),
        ("tampings", lambda t: t.drop(2), "a run ends on a curve"),
        ("tampings", lambda t: t[:3], "booked, but not tamped"),
        ("tampings", lambda t: t.assign(step="2"), "closed or forbidden"),
        ("tampings", lambda t: t.assign(sd_after_mm="0"), "wrong sd_after_mm"),
        ("tampings", lambda t: pd.concat([t, t[:1]]), "is there twice"),
        ("tampings", lambda t: t.assign(step="99"), "no segment and step"),
        ("work_orders", lambda t: t[1:], "does not hold the runs"),
        ("work_orders", lambda t: t.assign(length_km="999"), "wrong length_km"),
        ("periods", lambda t: t.assign(tamped_km="0"), "periods.csv"),
        ("lines", lambda t: t.assign(cost="0"), "lines.csv"),
        ("exceptions", lambda t: t[1:], "exceptions.csv"),
    ],
)
def test_check_names_the_rule_that_a_spoilt_plan_breaks(sound, tmp_path, file, change, words):
    sound.write(tmp_path)
    path = tmp_path / f"{file}.csv"
    change(pd.read_csv(path, dtype=str)).to_csv(path, index=False)
    assert words in "\n".join(permway.check(tmp_path))
