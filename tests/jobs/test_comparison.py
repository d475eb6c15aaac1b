"""Two results side by side."""

import permway
from permway.jobs.comparison import compare

WORKS = "line,track,from_km,to_km,date,step\n"
SEGMENT = {"line": "A", "from_km": 0, "to_km": 0.2, "sd_mm": 2.3, "growth_mm_per_day": 0.002}


def tamping(**inputs):
    return permway.plan("tamping", **{"segments": [SEGMENT], "steps": 8} | inputs).files()


def test_works_are_matched_by_the_track_that_they_share():
    earlier = ["0,1,2027-03-01", "0,1,2027-09-01", "2,3,2027-03-01", "4,5,2027-03-01"]
    later = ["0,1,2027-03-01", "0.5,1,2027-10-01", "2,3.5,2027-03-01", "5,6,2027-03-01"]
    files = tamping()
    found = compare(
        *(
            (
                files | {"work_orders.csv": (WORKS + "".join(f"A,,{r},1\n" for r in rows)).encode()}
            ).get
            for rows in (earlier, later)
        )
    )
    assert found.counts == dict.fromkeys(("kept", "moved", "reshaped", "dropped", "added"), 1)
    assert [(own.change, own.from_km, own.earlier, own.later) for own in found.works] == [
        ("moved", 0.5, "2027-09-01", "2027-10-01"),
        ("reshaped", 2, "2027-03-01", "2027-03-01"),
        ("dropped", 4, "2027-03-01", ""),
        ("added", 5, "", "2027-03-01"),
    ]


def test_other_data_and_other_money_are_told_but_another_layout_is_not():
    reordered = dict(reversed(SEGMENT.items()))
    assert compare(tamping().get, tamping(segments=[reordered]).get).inputs == []
    found = compare(tamping().get, tamping(segments=[SEGMENT | {"sd_mm": 1}], steps=9).get)
    assert (found.inputs, found.unlike) == ([("segments", "1 row", "1 row")], ["steps"])
    assert set(found.counts) == {"dropped"}
