import datetime

import pytest

import permway
from permway.core.typed import read_value
from permway.planners.defects.inputs import DefectSettings
from tests.support.defects import record


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("min_shar", "1", "Did you mean min_share?"),
        ("crew", "x", "Did you mean crews?"),
        ("min_share", "80", "less than or equal to 1"),
        ("gap", "NaN", "finite"),
        ("crew_hours", "true", "not a yes-or-no setting"),
        ("crews_per_line", "2.5", "integer"),
        ("method", "fast", "'auto' or 'arcs'"),
        ("as_of", "03/04/2025", "day or the month first"),
        ("power", "-1", "or fit"),
        ("speed_kmh", "0", "greater than"),
        ("columns.lin", "x", "Did you mean line?"),
        ("columns.track", "Gleis", "is not a header"),
    ],
)
def test_a_bad_setting_is_named_with_its_remedy(name, text, words):
    with pytest.raises(permway.InputError) as raised:
        permway.plan("defects", defects=[record(1)], **{name: read_value(text)})
    (fault,) = raised.value.errors
    assert fault.setting == name
    assert words in str(fault)


def test_faults_of_settings_and_tables_come_together():
    with pytest.raises(permway.InputError) as raised:
        permway.plan("defects", defects=[record("x")], crews=[{"crew": "a"}], gap=2, sed=1)
    places = [fault.setting or fault.file for fault in raised.value.errors]
    assert places == ["sed", "gap", "defects", "crews", "crews", "crews"]


def test_twins_may_agree_but_not_differ():
    assert DefectSettings.read({"speed_mph": 50, "speed_kmh": 80.4672}).speed_mph == 50
    with pytest.raises(permway.InputError, match="contradicts speed_mph"):
        DefectSettings.read({"speed_mph": 50, "speed_kmh": 50})


@pytest.mark.parametrize("text", ["2013-04-15", "20130415", "15Apr2013", "15.04.2013"])
def test_a_date_may_be_spelt_as_in_a_table(text):
    assert DefectSettings.read({"as_of": read_value(text)}).as_of == datetime.date(2013, 4, 15)


def test_the_summary_has_every_setting_as_used():
    defects = [record(1) | {"Gleis": 2}]
    result = permway.plan("defects", defects=defects, **{"columns.track": "Gleis"})
    used = result.summary["settings"]
    assert (used["as_of"], used["forecast"], used["time_limit"]) == ("2026-03-02", "auto", 300)
    assert result.tables["defects"]["track"].tolist() == ["2"]
    assert permway.plan("defects", defects=defects, **used).summary["settings"] == used
