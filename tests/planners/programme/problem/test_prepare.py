import re

import pytest

import permway
from permway import InputError
from tests.support.programme import LINE, day, machine, plan, work


def cuts(result):
    return sorted(map(tuple, result.tables["visits"][["from_km", "to_km"]].round(6).to_numpy()))


def test_a_work_is_cut_for_its_slowest_able_machine():
    machines = [
        machine(work_kmh=2),
        machine("N", work_kmh=0.5),
        machine("G", "grinding", work_kmh=0.1),
    ]
    assert cuts(plan([work("T", 3, 0)], machines)) == [(0, 1), (1, 2), (2, 3)]


def test_a_spot_is_never_cut_and_lies_in_the_section_that_begins_there():
    result = plan([{"id": "R", "line": "A", "km": 10, "kind": "tamping", "hours": 5}])
    assert cuts(result) == [(10, 10)]
    assert result.tables["possessions"]["from_point"].tolist() == ["P10"]


@pytest.mark.parametrize(("to_km", "sections"), [(10.001, 1), (10.0011, 2)])
def test_exactly_one_metre_touches_no_section(to_km, sections):
    assert len(plan([work("T", 9, to_km)]).tables["possessions"]) == sections


def test_only_a_tamping_has_its_cuts_moved_out_of_curves():
    curves = [{"line": "A", "from_km": a, "to_km": b} for a, b in ((1.7, 2), (2, 2.6), (3.9, 6.5))]
    assert cuts(plan([work("T", 0, 6)], curves=curves)) == [(0, 1.7), (1.7, 3.9), (3.9, 6)]
    grinding = plan([work("G", 0, 4, "grinding")], [machine(kinds="grinding")], curves=curves)
    assert cuts(grinding) == [(0, 2), (2, 4)]


def test_later_windows_override_column_by_column_and_small_hours_are_the_next_day():
    windows = [{"start": "22:00", "hours": 7, "cost": 5}, {"days": "mon-wed", "hours": 0}]
    windows.append({"line": "A", "from_km": 0, "to_km": 10, "start": "01:30"})
    (row,) = (
        plan([work("T", 1, 2, latest=day(3))], windows=windows).tables["possessions"].itertuples()
    )
    assert (str(row.date.date()), str(row.start), row.cost) == (day(3), f"{day(4)} 01:30:00", 5)


def test_closed_dates_take_ranges():
    result = plan([work("T", 1, 2)], closed_dates=f"{day(0)}..{day(4)},{day(6)}")
    assert str(result.tables["visits"]["date"][0].date()) == day(5)


def test_without_points_lines_are_assumed_and_it_says_so():
    works = [work("T", 1, 2), work("U", 23, 24, line="B")]
    result = plan(works, [machine(depot="A", shift_cost=0)], points=None)
    assert result.cost == pytest.approx(1 + 2 + 100 + 3 + 4 + 100)
    assert any("no table points" in warning for warning in result.summary["warnings"])


def test_further_columns_are_handed_on_unchanged(tmp_path):
    text = (
        'id,line,from_km,to_km,kind,Order no,machine,note\nT,A,1,2,tamping,007,old,"=a, ""b""\nc"\n'
    )
    (tmp_path / "works.csv").write_text(text)
    plan(tmp_path / "works.csv").write(tmp_path / "out")
    assert permway.check(tmp_path / "out") == []
    visits = permway.load(tmp_path / "out").tables["visits"]
    assert visits[["Order no", "own_machine", "note", "machine"]].to_numpy().tolist() == [
        ["007", "old", '=a, "b"\nc', "M"]
    ]


def test_no_works_make_an_empty_programme(tmp_path):
    (tmp_path / "works.csv").write_text("id,line,from_km,to_km,kind\n")
    result = plan(tmp_path / "works.csv")
    assert (result.status, result.cost, len(result.tables["shifts"])) == ("optimal", 0, 0)
    result.write(tmp_path / "out")
    assert permway.check(tmp_path / "out") == []


def test_the_order_of_rows_changes_nothing():
    works = [work(f"T{n}", 3 * n, 3 * n + 1.5) for n in range(9)]
    machines = [machine(), machine("N", depot="P30")]
    one = plan(works, machines, iterations=500)
    other = plan(works[::-1], machines[::-1], points=LINE[::-1], iterations=500)
    assert one.files()["visits.csv"] == other.files()["visits.csv"]


T = work("T", 1, 2)


@pytest.mark.parametrize(
    ("words", "inputs"),
    [
        ("off line A.*km 0 to 30", {"works": [work("T", 29, 31)]}),
        ("not a line of the points", {"works": [work("T", 1, 2, line="Z")]}),
        (
            "not among the points.*Did you mean|not among the points.*Use one",
            {"machines": [machine(depot="P1")]},
        ),
        ("names X, which is no work", {"works": [T | {"after": "X"}]}),
        ("circle: . after . after .", {"works": [T | {"after": "U"}, work("U", 3, 4, after="T")]}),
        ("repeats the id", {"works": [T, work("T", 3, 4)]}),
        ("before earliest", {"works": [T | {"earliest": day(2), "latest": day(1)}]}),
        ("not days of the week", {"machines": [machine(days="mon frx")]}),
        ("no work's id", {"pins": [{"work": "X", "machine": "M"}]}),
        ("outside the programme", {"pins": [{"work": "T", "date": day(9)}]}),
        ("contradicts an earlier pin", {"pins": [{"work": "T", "date": day(n)} for n in (1, 2)]}),
        ("Give a start, hours or a cost", {"windows": [{"line": "A", "days": "sun"}]}),
        ("names one track", {"windows": [{"track": "2", "hours": 5}]}),
        ("not a GTFS feed", {"timetable": [{"stop": "A"}]}),
    ],
)
def test_bad_input_is_refused_with_its_remedy(words, inputs):
    with pytest.raises(InputError, match=words):
        plan(**{"works": [T]} | inputs)


@pytest.mark.parametrize("kinds", ["switch tamping", "switch tamping; fencing"])
def test_a_kind_of_two_words_is_not_also_each_of_them(kinds):
    result = plan([T, work("S", 3, 4, "Switch tamping")], [machine(kinds=kinds)])
    assert result.tables["exceptions"]["work"].tolist() == ["T"]


def test_a_window_may_have_an_end_and_a_speed_be_in_miles():
    result = plan([T], [machine(work_mph=1)], windows=[{"start": "23:30", "end": "01:00"}])
    (row,) = result.tables["possessions"].itertuples()
    assert (f"{row.window_end:%H:%M}", f"{row.end:%H:%M}") == ("01:00", "00:27")


def test_both_tracks_are_each_of_them():
    works = [T | {"track": "both"}, work("U", 1, 2, track="1")]
    assert plan(works).tables["visits"]["date"].nunique() == 2


@pytest.mark.parametrize(
    ("words", "inputs"),
    [
        (
            "p10 and P10|P10 and p10",
            {
                "points": [
                    *LINE,
                    *({"line": "B", "km": n, "point": p} for n, p in enumerate(["p10", "Q"])),
                ]
            },
        ),
        (
            "still open when one of the next night",
            {"windows": [{"start": "07:00"}, {"days": "mon", "start": "05:00"}]},
        ),
        (
            "no work's kind has the word",
            {
                "works": [work("T", 1, 2, "stopfen")],
                "curves": [{"line": "A", "from_km": 1, "to_km": 2}],
            },
        ),
    ],
)
def test_what_may_not_be_meant_is_warned_of(words, inputs):
    assert re.search(words, str(plan(**{"works": [T]} | inputs).summary["warnings"]))
