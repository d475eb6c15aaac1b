"""Stretches on the map: as GeoJSON (RFC 7946), and as a chart that needs no tiles."""

import json
import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from permway.arrays import Floats
from permway.core.charts import Chart, Trace
from permway.railway.network.graph import Network
from permway.report import chart
from permway.tables.parsing.clock_times import MOMENT_WITH_SECONDS

_DEGREE_DIGITS = 6  # About 10 cm.
_MAP_HEIGHT = 560


def _shape(network: Network, line: str, from_km: float, to_km: float) -> Floats | None:
    """[corner, (lon, lat)], with a corner at each point on the way."""
    known = network.located.get(line)
    if known is None:
        return None
    between = known[(from_km < known[:, 0]) & (known[:, 0] < to_km), 0]
    km = [from_km, *between, to_km] if from_km < to_km else [from_km]
    return network.coordinates(line, km).round(_DEGREE_DIGITS)


def geojson(network: Network, rows: pd.DataFrame, moments: Iterable[str]) -> str:
    """A feature for each row, with its cells as properties. Off the map it has no geometry."""
    dates = rows.select_dtypes("datetime").columns
    forms = dict.fromkeys(dates, "%Y-%m-%d") | dict.fromkeys(moments, MOMENT_WITH_SECONDS)
    features = []
    for row in rows.assign(**{n: rows[n].dt.strftime(form) for n, form in forms.items()}).to_dict(
        "records"
    ):
        shape, geometry = _shape(network, row["line"], row["from_km"], row["to_km"]), None
        if shape is not None:
            is_line = len(shape) > 1
            geometry = {
                "type": "LineString" if is_line else "Point",
                "coordinates": (shape if is_line else shape[0]).tolist(),
            }
        feature = {"type": "Feature", "geometry": geometry, "properties": row}
        features.append(json.dumps(feature, ensure_ascii=False, allow_nan=False))
    return '{"type": "FeatureCollection", "features": [\n' + ",\n".join(features) + "\n]}\n"


def map_chart(
    title: str, network: Network, groups: Mapping[str, tuple[pd.DataFrame, str]]
) -> list[Chart]:
    """The lines, and for each name its rows in its colour. It is empty without coordinates.

    The rows need `line`, `from_km`, `to_km` and `text`.
    """
    if not network.located:
        return []
    gap = np.full((1, 3), np.nan)
    _, lon, lat = np.concatenate(
        [own for known in network.located.values() for own in (known, gap)]
    ).T
    traces: list[Trace] = [
        chart.line("lines", lon, lat, chart.GREY, width=1) | {"hoverinfo": "skip"}
    ]
    for name, (rows, colour) in groups.items():
        middles = np.full((len(rows), 2), np.nan)
        km = ((rows["from_km"] + rows["to_km"]) / 2).to_numpy()
        for line, at in rows.groupby("line").indices.items():
            middles[at] = network.coordinates(str(line), km[at])
        traces.append(
            chart.points(name, middles[:, 0], middles[:, 1], colour, rows["text"], size=6)
        )
    # A degree of latitude is longer than one of longitude by this much.
    stretch = 1 / max(math.cos(math.radians(float(np.nanmean(lat)))), 0.1)
    layout: dict[str, Any] = {
        "height": _MAP_HEIGHT,
        "yaxis": {"scaleanchor": "x", "scaleratio": stretch},
    }
    note = "Places lie in proportion between the operating points."
    return [Chart(title, "Longitude", "Latitude", traces, note, layout)]
