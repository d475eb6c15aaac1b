import pandas as pd
import pytest

import permway
from tests.support.shifts import drawn, plan


@pytest.fixture(scope="module")
def written():
    return plan(**drawn(0, 300), preventive_shifts=2)


@pytest.mark.parametrize(
    ("name", "change", "text"),
    [
        ("shifts", lambda t: t.assign(day=729), "reaches the urgent limit"),
        ("shifts", lambda t: t.assign(day=730), "after the last day"),
        ("shifts", lambda t: t.assign(day=0), "second that day"),
        ("shifts", lambda t: t.assign(hours=1), "wrong hours"),
        (
            "shifts",
            lambda t: t.assign(machine="preventive"),
            "the setting preventive_shifts allows",
        ),
        ("tampings", lambda t: t.assign(shift=1), "longer than shift_hours"),
        ("tampings", lambda t: t[:5], "in class C or better: too little"),
        ("tampings", lambda t: t.assign(to_km=t["to_km"] + 1), "is no segment"),
        ("tampings", lambda t: t.assign(sd_after_mm=0), "wrong condition"),
        ("lines", lambda t: t.assign(preventive_shifts=9), "lines.csv does not match"),
        ("classes", lambda t: t.assign(share_a=50), "classes.csv does not match"),
    ],
)
def test_check_names_what_was_changed(written, tmp_path, name, change, text):
    written.write(tmp_path)
    path = tmp_path / f"{name}.csv"
    change(pd.read_csv(path)).to_csv(path, index=False)
    assert text in " ".join(permway.check(tmp_path))
