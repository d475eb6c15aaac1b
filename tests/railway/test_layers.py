import numpy as np
import pandas as pd
import pytest

import permway
from permway.jobs.request import Request
from permway.tables.sources import from_python, layers_from_python

REST = {"sleeper_year": 2000, "ballast_year": 2000, "sleeper_type": "concrete"}


def stretches(edges_km, line="A", **columns):
    return pd.DataFrame({"line": line, "from_km": edges_km[:-1], "to_km": edges_km[1:], **columns})


def laid(planner, name, base, *layers):
    request = Request(planner, {name: from_python("base", base)}, {}, layers_from_python(layers))
    sheet = request.read()[0][name]
    return sheet.frame, " ".join(sheet.warnings)


@pytest.mark.slow
def test_the_sbb_traffic_with_its_three_layers(data, cases, tmp_path):
    layers = [cases / f"renewal-layer-{name}.csv" for name in ("rail", "sleeper", "ballast")]
    result = permway.plan(
        "renewal", sections=data / "sbb" / "traffic.csv", layers=layers, start_year=2027
    )
    sections = result.tables["sections"]
    assert round((sections["to_km"] - sections["from_km"]).sum()) == 2_298
    assert "have no traffic_mgt, and are left out" in " ".join(result.summary["warnings"])
    result.write(tmp_path)
    assert permway.check(tmp_path) == []


@pytest.mark.parametrize("seed", range(30))
def test_an_overlay_neither_loses_nor_doubles_a_metre(seed):
    random, painted, tables = np.random.default_rng(seed), {}, []
    for name, values in (
        ("traffic_mgt", [5, 9]),
        ("rail_year", [1990, 2010]),
        ("ballast_year", [1980, 2020]),
    ):
        parts, painted[name] = [], np.zeros((2, 300))
        for tracks in ([0], [1]) if name == "traffic_mgt" or random.random() < 0.5 else ([0, 1],):
            edges = np.sort(random.choice(np.arange(0, 300, 1 + seed % 3), 12, replace=False))
            rows = stretches(
                edges,
                track=tracks[0] if len(tracks) == 1 else "",
                **{name: random.choice(values, 11)},
            )
            rows = rows[(random.random(11) < 0.8) & (np.diff(edges) > 1)]
            for low, high, value in rows[["from_km", "to_km", name]].to_numpy():
                painted[name][tracks, low:high] = value
            parts.append(rows.rename(columns={"from_km": "to_m", "to_km": "from_m"}))
        tables.append(pd.concat(parts).sample(frac=1, random_state=seed))
    frame, _ = laid(
        "renewal", "sections", tables[0].assign(sleeper_year=2000, sleeper_type="wood"), *tables[1:]
    )
    count, wrong = np.zeros((2, 300)), 0
    for row in frame.fillna(0).to_dict("records"):
        where = int(row["track"]), slice(round(1000 * row["from_km"]), round(1000 * row["to_km"]))
        count[where] += 1
        wrong += np.any([painted[name][where] != row[name] for name in painted], axis=0).sum()
    assert (count == (painted["traffic_mgt"] > 0)).all()
    assert wrong <= (
        20 if seed % 3 == 0 else 0
    )  # a sliver of one metre takes its neighbour's values
    same = (
        frame[["track", *painted]].fillna(0) == frame[["track", *painted]].fillna(0).shift()
    ).all(axis=1)
    assert not (same & (frame["from_km"] == frame["to_km"].shift())).any()


def test_conflicts_are_told_in_kilometres_and_faults_at_their_own_row():
    base = stretches([0, 4], traffic_mgt=5, rail_year=1990, **REST)
    frame, told = laid("renewal", "sections", base, stretches([1, 2.5], rail_year=2010))
    assert frame[["to_km", "rail_year"]].to_numpy().tolist() == [[1, 1990], [2.5, 2010], [4, 1990]]
    assert "On 1.5 km a later layer overrides the rail_year of base: line A km 1 to 2.5" in told
    twice = pd.concat([stretches([0, 2], rail_year=2010), stretches([1.5, 3], rail_year=2011)])
    with pytest.raises(permway.InputError, match=r"layer 1, row 3.*another value, on 0\.5 km"):
        laid("renewal", "sections", base, twice)
    with pytest.raises(
        permway.InputError, match=r"layer 1, row 3, column rail_year: '2400' is in the future"
    ):
        laid("renewal", "sections", base, stretches([0, 1, 2], rail_year=[2000, 2400]))
    with pytest.raises(permway.InputError, match="has none of the columns"):
        laid("renewal", "sections", base, stretches([0, 1], colour="red"))


def test_a_segment_takes_what_covers_most_of_it_but_the_strictest_limit():
    base = stretches([0, 0.2, 0.4, 0.6], sd_mm=1, growth_mm_per_day=[None, None, 0.009])
    layer = stretches([0, 0.25, 0.45], growth_mm_per_day=[0.001, 0.002], limit_mm=[1.8, 2.2])
    frame, told = laid("tamping", "segments", base, layer, stretches([0.5, 0.52], limit_mm=2.0))
    assert frame["growth_mm_per_day"].tolist() == [0.001, 0.002, 0.009]
    assert frame["limit_mm"].tolist() == [1.8, 1.8, 2.0]
    assert (
        "there is no cost on 0.4 km"
        in laid("tamping", "segments", base, layer, stretches([0, 0.2], cost=2))[1]
    )
    assert not told


def test_a_defect_takes_the_class_of_its_place():
    base = pd.DataFrame(
        {"line": "A", "km": [0.5, 1, 2], "date": "2026-01-01", "type": "dip", "tag": "red"}
    )
    frame, _ = laid("defects", "defects", base, stretches([0, 1, 2], **{"class": [3, 4]}))
    assert frame["class"].tolist() == [3, 4, 4]


def km_by_track(frame):
    return (frame["to_km"] - frame["from_km"]).groupby(frame["track"]).sum().to_dict()


def test_a_single_line_with_a_loop_keeps_its_length():
    values = {"traffic_mgt": 5, "rail_year": 1990, **REST}
    loop = [stretches([5, 6], track=track, **values) for track in "12"]
    base = pd.concat([stretches([0, 5], track="", **values), *loop])
    frame, _ = laid("renewal", "sections", base, stretches([4, 6], rail_year=1991))
    assert km_by_track(frame) == {"": 5, "1": 1, "2": 1}
    rails = pd.concat(
        [stretches([0, 8], track="1", rail_year=1), stretches([4, 5], track="2", rail_year=1)]
    )
    frame, told = laid(
        "renewal", "sections", stretches([0, 10], **values), rails.assign(rail_year=1995)
    )
    assert km_by_track(frame) == {"": 2, "1": 8, "2": 1}
    assert "11 km in all" in told


def test_a_sliver_does_not_loosen_a_segment_and_a_stray_track_is_told():
    base = stretches([0, 0.2], sd_mm=1, growth_mm_per_day=0)
    frame, _ = laid("tamping", "segments", base, stretches([0.195, 0.2], limit_mm=5, cost=50))
    assert frame[["limit_mm", "cost"]].isna().all(axis=None)
    on_track = stretches([0, 1], track="1", limit_mm=1.6)
    with pytest.raises(permway.InputError, match="lies on no line and track"):
        laid("tamping", "segments", base, on_track)
    told = laid("tamping", "segments", base, pd.concat([on_track, stretches([0, 1], limit_mm=2)]))[
        1
    ]
    assert "1 km are not used, since base has no line A, track 1" in told


SEGMENTS = stretches([0, 0.2, 0.4], sd_mm=1.0, growth_mm_per_day=0.001)


def test_a_layer_too_fine_to_decide_anything_is_named():
    short = pd.DataFrame({"line": "A", "from_km": [0.05, 0.25], "to_km": [0.11, 0.31], "cost": 9})
    frame, told = laid("tamping", "segments", SEGMENTS, short)
    assert frame["cost"].isna().all()
    assert "layer 1: its cost has no effect at all" in told
    _, told = laid("tamping", "segments", SEGMENTS, short.assign(to_km=[0.2, 0.31]))
    assert "layer 1: its cost has no effect in row 3" in told
    _, told = laid("tamping", "segments", SEGMENTS, stretches([0, 0.4], cost=9))
    assert "no effect" not in told


def test_a_setting_that_a_column_overrides_names_the_file_that_has_the_column():
    def told(segments, **inputs):
        result = permway.plan("tamping", segments=segments, steps=2, limit_mm=2, **inputs)
        return " ".join(result.summary["warnings"])

    assert "limit_mm" not in told(SEGMENTS)
    everywhere = "The setting limit_mm has no effect: the column limit_mm of {} overrides it"
    assert everywhere.format("segments") in told(SEGMENTS.assign(limit_mm=3))
    assert everywhere.format("layer 1") in told(SEGMENTS, layers=[stretches([0, 1], limit_mm=3)])
    assert "On 1 of 2 rows" in told(SEGMENTS.assign(limit_mm=[3, None]))


@pytest.mark.parametrize(
    ("idle", "later"),
    [([0.5, 0.56], [0, 1]), ([5, 5.06], [0, 0.2]), ([0.5, 0.5005], [0, 0.2])],
    ids=["overridden", "left out", "a sliver"],
)
def test_a_layer_that_cuts_the_track_and_yet_has_no_effect_is_named(idle, later):
    years = dict.fromkeys(("rail_year", "sleeper_year", "ballast_year"), 2000)
    base = stretches([0, 1], traffic_mgt=9, sleeper_type="wood", **years)
    layers = stretches(idle, rail_year=1980), stretches(later, rail_year=1990)
    frame, told = laid("renewal", "sections", base, *layers)
    assert 1980 not in set(frame["rail_year"])
    assert "layer 1: its rail_year has no effect at all" in told
    assert "layer 2: its" not in told
