import numpy as np
import pandas as pd

from permway.railway.commitments import read_commitments
from permway.tables.sheet import Sheet

PLACE = ["line", "track", "from_km", "to_km"]
TRACK = pd.DataFrame([("A", t, km, km + 1.0) for t in "12" for km in (0.0, 1.0)], columns=PLACE)


def read(*rows):
    frame = pd.DataFrame(rows, range(2, len(rows) + 2), [*PLACE, "period", "books", "forbids"])
    said = {name: frame[name] for name in ("period", "books", "forbids")}
    return read_commitments(Sheet("pins.csv", frame), frame, TRACK, 2, **said)


def test_rows_add_their_kinds_of_work_where_they_overlap_and_not_where_they_touch():
    found = read(("A", "", 0.0, 1.0, 0, 1, 0), ("A", "2", 0.5, 1.5, 0, 2, 4))
    assert found.booked[:, 0].tolist() == [1, 0, 3, 2]
    assert found.forbidden[:, 0].tolist() == [0, 0, 4, 4]
    assert not (found.booked | found.forbidden)[:, 1].any()


def test_faults_name_their_rows():
    found = read(
        ("A", "1", 0.0, 1.0, 1, 1, 0), ("A", "1", 0.0, 2.0, 1, 0, 1), ("B", "", 0, 1, 0, 1, 0)
    )
    clash = found.booked & found.forbidden
    assert (found.rows_at(clash), found.rows_at(clash, only_bookings=True)) == ([2, 3], [2])
    assert found.rows_at(np.zeros_like(clash)) == []
    assert [(f.row, f.message) for f in found.off_track("segment")] == [(4, "lies on no segment")]
