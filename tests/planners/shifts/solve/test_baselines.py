import numpy as np
import pandas as pd
import pytest

from tests.support.shifts import Plain, case, drawn, parked, plan, segments_of


def rows(options):
    good = options[["share_a", "share_b", "share_c"]].sum(axis=1)
    return options[["used", "corrective_shifts", "hours", "cost"]].assign(good=good).to_numpy()


def test_the_reference_line(cases):
    expected = pd.read_csv(cases / "shifts-expected.csv")
    for row in expected.to_dict("records"):
        result = plan(**case(cases), method="backlog", preventive_shifts=row["preventive_shifts"])
        assert result.tables["options"].iloc[0][list(row)].to_dict() == pytest.approx(
            row, abs=0.006
        )
        assert result.cost == pytest.approx(row["cost"], abs=0.006)
    result = plan(**case(cases), method="backlog")
    assert result.tables["options"]["preventive_shifts"].tolist() == list(range(14))
    assert (result.summary["figures"]["preventive_shifts"], result.summary["bound"]) == (4, None)


def test_a_shift_worked_by_hand():
    segments = segments_of([1, 2.6, 2.6, 1, 2.6, 1], [0, 3, 3.2, 3.6, 9, 9.1, 12])
    result = plan(segments, parkings=parked(0, 11), method="backlog", days=1)
    travel, setting_down, tamping = (3 + 5.4 + 1.9) / 80, 2 * 2 * 10 / 60, 0.7 / 0.8
    hours = travel + setting_down + tamping
    assert result.tables["shifts"]["hours"].tolist() == pytest.approx([hours])
    assert result.cost == pytest.approx(3 + 2 * hours)
    assert result.tables["tampings"]["sd_after_mm"][0] == pytest.approx(0.1107 * 2.6 + 0.5445)


@pytest.mark.parametrize("seed", range(4))
def test_every_option_equals_a_plain_day_loop_on_segments_of_any_length(seed):
    tables, random = drawn(seed, 250), np.random.default_rng(seed)
    edges_km = np.r_[0, random.uniform(0.05, 0.5, 250).cumsum()].round(3)
    tables["segments"] = tables["segments"].assign(from_km=edges_km[:-1], to_km=edges_km[1:])
    settings = {"shift_hours": 3 + seed, "days": 600}
    options = plan(**tables, method="backlog", **settings).tables["options"]
    expected = [Plain(**tables, **settings).backlog(n) for n in range(len(options) + 1)]
    assert rows(options) == pytest.approx(np.array(expected[:-1]))
    assert expected[-1] == expected[-2] != expected[-3]


def test_draws_agree_with_the_plain_loop_and_are_the_same_for_every_option():
    tables, random = drawn(1, 150), np.random.default_rng(0)
    settings = {"method": "backlog", "recovery_spread_mm": 0.7, "days": 1_200}
    options = plan(**tables, **settings).tables["options"]
    plain = [Plain(**tables, days=1_200).backlog(2, 0.7, random)[3] for _ in range(40)]
    assert options["cost"][2] == pytest.approx(np.mean(plain), abs=3 * np.std(plain) / 6)
    assert options["cost_p5"][2] < options["cost"][2] < options["cost_p95"][2]
    alone = plan(**tables, **settings, preventive_shifts=2).tables["options"]
    assert (rows(alone)[0] == rows(options)[2]).all()


def test_each_track_has_its_own_backlog():
    tracks = pd.concat([segments_of([2.6, 1.9], track=name) for name in "12"])
    shifts = plan(tracks, method="backlog", required_share=0).tables["shifts"]
    assert shifts[["track", "machine", "segments"]].to_numpy().tolist() == [
        [name, "corrective", 1] for name in "12"
    ]


def test_the_recovery_as_the_paper_prints_it_leaves_much_in_class_d(cases):
    printed = {"recovery_slope": 0.5445, "recovery_offset_mm": -0.8893}
    result = plan(**case(cases), method="backlog", preventive_shifts=8, **printed)
    assert result.status == "partial"
    assert 20 < result.tables["options"]["share_d"][0] < 25
