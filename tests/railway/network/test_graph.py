"""The distances between junctions, against shortest paths over every point."""

import numpy as np
import pandas as pd
import pytest

from permway.planners.programme.problem.roads import roads_of
from permway.planners.programme.solve.search.travel import fill_distances
from permway.railway.network.generated import generated_points
from permway.railway.network.graph import Network
from permway.railway.weekdays import weekdays


@pytest.mark.parametrize("seed", range(6))
def test_distances_are_shortest_paths_with_and_without_stabling(seed):
    random, points = np.random.default_rng(seed), generated_points(500, seed)
    points["stabling"] = points["point"].map({n: random.random() < 0.08 for n in points["point"]})
    drawn = points.sample(40, random_state=seed)[["line", "km"]]
    drawn["km"] = (drawn["km"] - random.choice([0, 0.35, 1.05], len(drawn))).clip(lower=0)
    every = pd.concat(
        [drawn.assign(point=[f"X{n}" for n in range(len(drawn))]), points], ignore_index=True
    )
    every["node"] = pd.factorize(every["point"])[0]
    km = np.full((every["node"].max() + 1,) * 2, np.inf)
    for _, line in every.sort_values("km").groupby("line"):
        one, other = line["node"].to_numpy()[:-1], line["node"].to_numpy()[1:]
        km[one, other] = km[other, one] = np.diff(line["km"])
    np.fill_diagonal(km, 0)
    for via in range(len(km)):
        km = np.minimum(km, km[:, [via]] + km[[via]])
    own, stands = np.arange(len(drawn)), every["node"][every["stabling"].eq(True)].unique()
    stabled_km = (km[own][:, stands, None] + km[stands][:, own]).min(axis=1)

    network = Network.of_points(points)
    places = network.places(drawn["line"], drawn["km"])
    assert network.distance_km(places.take(own[:, None]), places) == pytest.approx(km[own][:, own])
    roads, number = roads_of(network, places)
    found = np.zeros((2, len(roads.places), len(roads.places)))
    fill_distances(roads, *found)
    assert found[0][number][:, number] == pytest.approx(km[own][:, own])
    assert found[1][number][:, number] == pytest.approx(stabled_km)


@pytest.mark.parametrize(
    ("text", "days"),
    [
        ("sun mon tue", {6, 0, 1}),
        ("Fri - Mon", {4, 5, 6, 0}),
        ("workday", {0, 1, 2, 3, 4}),
        ("Sa, Sundays", {5, 6}),
    ],
)
def test_days_of_the_week(text, days):
    assert weekdays(text) == days
