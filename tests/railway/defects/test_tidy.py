import pytest

import permway
from tests.support.defects import record


def measured(milepost, amplitude_in, tag="yellow", **more):
    return record(milepost, tag, amplitude_in=amplitude_in, **{"class": 5}, **more)


def open_defects(records, **settings):
    return permway.plan("defects", defects=records, gap=1, **settings).tables["defects"]


def test_a_lot_keeps_its_largest_amplitude_and_is_red_if_any_record_is():
    found = open_defects([measured(1.001, 1.2, "red"), measured(1.019, -1.4), measured(1.02, 1.0)])
    assert found[["milepost", "amplitude_in", "tag"]].to_numpy().tolist() == [
        [1.019, -1.4, "red"],
        [1.02, 1.0, "yellow"],
    ]


def test_every_lot_begins_exactly_on_its_boundary():
    boundaries = [round(0.02 * lot, 2) for lot in (*range(-50, 150), *range(21_900, 22_000))]
    records = [
        record(round(mile + step, 5), p_red=0) for mile in boundaries for step in (0, 0.01999)
    ]
    assert len(open_defects(records)) == len(boundaries)


def test_tracks_and_types_do_not_share_a_lot():
    assert len(open_defects([record(1), record(1, track="2"), record(1, type="surface")])) == 3


def test_the_window_includes_both_ends_and_the_newest_record_counts():
    records = [
        record(1, date="2026-01-30", id="too old"),
        record(2, date="2026-01-31", id="first day"),
        record(3, "red", date="2026-02-10", id="superseded"),
        record(3, date="2026-03-02", id="last day"),
        record(3, "red", date="2026-03-03", id="too new"),
    ]
    assert open_defects(records, as_of="2026-03-02")["id"].tolist() == ["first day", "last day"]


def test_a_track_not_seen_lately_is_warned_of():
    old = [
        record(mile, tag, track="2", date="2025-06-01") for mile, tag in ((1, "red"), (2, "yellow"))
    ]
    result = permway.plan(
        "defects", defects=[record(1), *old, record(9, track="2", date="2024-01-01")]
    )
    (warning,) = [w for w in result.summary["warnings"] if "track 2" in w]
    assert "on 2025-06-01, found 2 defects, 1 red" in warning


def test_made_up_ids_avoid_the_users():
    assert open_defects([record(1), record(2, id="A-1")])["id"].tolist() == ["A-1a", "A-1"]


@pytest.mark.parametrize("code", ["007", "NA", "1e5", "=1+1", "'=quoted", "-3", "Zürich, HB"])
def test_a_line_code_stays_text_all_the_way(tmp_path, code):
    typed = f"'{code}" if code.startswith("'") else code
    result = permway.plan("defects", defects=[record(1, "red", line=typed)])
    assert result.tables["repairs"]["line"].tolist() == [code]
    result.write(tmp_path)
    assert permway.check(tmp_path) == []


def test_a_mistyped_year_does_not_drop_red_defects_in_silence():
    records = [record(1, "red"), record(5), record(20, date="2062-03-02")]
    warnings = "\n".join(permway.plan("defects", defects=records).summary["warnings"])
    assert "as_of is the last date, 2062-03-02" in warnings
    assert "run of 2026-03-02, whose red defects (1) are not planned" in warnings
