"""A generated network: towns on a map, lines between neighbouring ones, and their points."""

import math

import numpy as np
import pandas as pd

from permway.arrays import Floats
from permway.railway.generated import named_lines

_LINE_KM, _SECTION_KM = 50, 5  # On average.
_LINES_A_TOWN = 1.25  # A few more than it takes to join them all, so that there are diversions.
_SCATTER = 0.25  # Towns lie this share of a line's length off a square grid.
_WINDING = 1.1  # A line is so much longer than the straight way.
_STABLING_SHARE = 0.4  # Of the points between towns. Every town has sidings.
# The map lies in the open Atlantic, so that nobody takes it for a real railway.
_SOUTH_WEST, _KM_A_DEGREE = (30.0, -45.0), 111.2


def generated_points(km: float, seed: int) -> pd.DataFrame:
    """The table `points` of a network of about this length."""
    count = max(1, round(km / _LINE_KM))
    random = np.random.default_rng([seed, count])
    towns = count + 1 if count < 4 else math.ceil(count / _LINES_A_TOWN) + 1
    width = math.ceil(math.sqrt(towns))
    grid = np.column_stack(np.divmod(np.arange(towns), width))
    places = grid + random.uniform(-_SCATTER, _SCATTER, grid.shape)
    links = _links(towns, width, count, random)
    lengths = np.array([math.dist(places[one], places[other]) for one, other in links])
    scale = km / lengths.sum()
    digits, parts = len(str(towns)), []
    for (line, draws), (one, other), length_km in zip(
        named_lines(len(links), seed), links, lengths * scale, strict=True
    ):
        sections = max(1, round(length_km / _SECTION_KM))
        shares = np.r_[
            0, (np.arange(1, sections) + draws.uniform(-0.3, 0.3, sections - 1)) / sections, 1
        ]
        names = [
            f"Town {one + 1:0{digits}}",
            *(f"{line} halt {n}" for n in range(1, sections)),
            f"Town {other + 1:0{digits}}",
        ]
        north_km, east_km = (_along(places[one], places[other], shares, draws) * scale / _WINDING).T
        lat = _SOUTH_WEST[0] + north_km / _KM_A_DEGREE
        lon = _SOUTH_WEST[1] + east_km / _KM_A_DEGREE / math.cos(math.radians(_SOUTH_WEST[0]))
        has_sidings = (draws.random(sections + 1) < _STABLING_SHARE) | (shares % 1 == 0)
        columns = {"line": line, "km": (shares * length_km).round(1), "point": names}
        parts.append(
            pd.DataFrame(
                columns | {"lat": lat.round(5), "lon": lon.round(5), "stabling": has_sidings}
            )
        )
    return pd.concat(parts, ignore_index=True)


def _links(
    towns: int, width: int, count: int, random: np.random.Generator
) -> list[tuple[int, int]]:
    """Each town is joined to its western or southern neighbour, and some to both."""
    needed, spare = [], []
    for town in range(1, towns):
        before = [
            own
            for own, exists in ((town - 1, town % width), (town - width, town >= width))
            if exists
        ]
        chosen = int(random.integers(len(before)))
        needed.append((before.pop(chosen), town))
        spare += [(own, town) for own in before]
    return sorted(
        needed + [spare[at] for at in random.permutation(len(spare))[: count - len(needed)]]
    )


def _along(start: Floats, end: Floats, shares: Floats, random: np.random.Generator) -> Floats:
    """Places on a gentle bow from the one town to the other."""
    across = np.array([start[1] - end[1], end[0] - start[0]]) * random.uniform(-0.15, 0.15)
    return np.asarray(
        start + np.outer(shares, end - start) + np.outer(np.sin(np.pi * shares), across)
    )
