"""The traces that charts are made of. Plotly draws them in the browser."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from permway.core.charts import Trace

# Okabe and Ito's colours, which need no telling of red from green.
BLUE, ORANGE, SKY, VERMILION, PURPLE = "#0072b2", "#e69f00", "#56b4e9", "#d55e00", "#cc79a7"
BLACK, GREY, PALE = "#1b1f23", "#7d8590", "#d5dbe1"
SERIES = (BLUE, ORANGE, SKY, PURPLE, BLACK, GREY)
SHADES = ("#f7fbff", "#c6dbef", "#6baed6", "#2171b5", "#08306b")  # They run from good to bad.
MOST_POINTS = 20_000  # One trace has no more.


def plain(values: Any) -> Any:
    """The values as JSON takes them: short numbers, ISO times, and null for a blank."""
    array = np.asarray(values)
    if array.dtype.kind == "M":
        texts = np.datetime_as_string(array, "m").astype(object)
        return [None if t == "NaT" else t.removesuffix("T00:00") for t in texts]
    if array.dtype.kind != "f":
        return array.tolist()
    largest = np.abs(array[np.isfinite(array)]).max(initial=0) or 1
    rounded = array.round(max(5 - int(np.log10(largest)), 0)).astype(object)
    rounded[~np.isfinite(array)] = None
    return rounded.tolist()


def _trace(kind: str, name: str, x: Any, y: Any, text: Any, /, **more: Any) -> Trace:
    said = {} if text is None else {"hovertext": list(text)}
    return {"type": kind, "name": name, "x": plain(x), "y": plain(y), **said, **more}


def line(
    name: str, x: Any, y: Any, colour: str = BLUE, *, marked: bool = False, **style: Any
) -> Trace:
    mode = "lines+markers" if marked or len(x) == 1 else "lines"
    return _trace(
        "scatter", name, x, y, None, mode=mode, line={"color": colour, "width": 2} | style
    )


def limit(name: str, x: Any, y: Any, **style: Any) -> Trace:
    return line(
        name, x, np.broadcast_to(np.asarray(y, float), len(x)), VERMILION, dash="dash", **style
    )


def points(name: str, x: Any, y: Any, colour: str = BLUE, text: Any = None, **marker: Any) -> Trace:
    """Dots. Where there are very many, an even sample of them is drawn."""
    every = len(x) // MOST_POINTS + 1
    x, y, text = (None if own is None else np.asarray(own)[::every] for own in (x, y, text))
    name = name if every == 1 else f"{name}, one in {every}"
    return _trace(
        "scatter", name, x, y, text, mode="markers", marker={"color": colour, "size": 7} | marker
    )


def bars(name: str, x: Any, y: Any, colour: str = BLUE, **more: Any) -> Trace:
    return _trace("bar", name, x, y, None, marker={"color": colour}, **more)


def band(name: str, x: Any, low: Any, high: Any, colour: str = BLUE) -> Trace:
    xs, ys = np.r_[np.asarray(x), np.flip(np.asarray(x))], np.r_[high, np.flip(np.asarray(low))]
    style = {"mode": "none", "fill": "toself", "fillcolor": f"{colour}33", "hoverinfo": "skip"}
    return _trace("scatter", name, xs, ys, None, **style)


def stretches(
    name: str, rows: pd.DataFrame, y: Any, colour: str, text: Any = None, width: int = 5
) -> Trace:
    """A stroke from each row's `from_km` to its `to_km`, with marks that keep a short one seen."""
    ends = rows[["from_km", "to_km"]].to_numpy(float)[:MOST_POINTS]
    name = name if len(ends) == len(rows) else f"{name}, the first {len(ends):,}"
    x = np.column_stack([ends, np.full(len(ends), np.nan)]).ravel()
    y, text = (
        None if own is None else np.repeat(np.asarray(own)[: len(ends)], 3) for own in (y, text)
    )
    outline = {"color": colour, "width": 1.5}
    marker = {"color": colour, "size": width, "symbol": "line-ns", "line": outline}
    style = {"mode": "lines+markers", "line": {"color": colour, "width": width}, "marker": marker}
    return _trace("scatter", name, x, y, text, **style)


def heat(
    name: str, x: Any, y: Any, values: Any, most: float, shades: tuple[str, ...] = SHADES
) -> Trace:
    """A heat map of `values` [y, x]. Either axis may hold the cells' edges."""
    scale = [[place / (len(shades) - 1), shade] for place, shade in enumerate(shades)]
    bar = {"title": {"text": name, "side": "right"}, "thickness": 12}
    style = {"z": plain(values), "zmin": 0, "zmax": most, "colorscale": scale, "colorbar": bar}
    return _trace("heatmap", name, x, y, None, hoverongaps=False, **style)


def tracks(rows: pd.DataFrame, weight: "pd.Series[Any]") -> Iterator[tuple[str, str, str]]:
    """Each track's name, line and track, in order of the `weight` of its rows, heaviest first."""
    sums = weight.groupby([rows["line"], rows["track"]]).sum()
    for line, track in sums.sort_values(ascending=False, kind="stable").index:
        yield f"{line}, track {track}" if track else line, line, track


def on(rows: pd.DataFrame, line: str, track: str | None = None) -> pd.DataFrame:
    own = rows[rows["line"] == line]
    return own if track is None else own[own["track"] == track]


def km_axis(rows: pd.DataFrame) -> dict[str, Any]:
    """The layout that shows all of these stretches."""
    return {"xaxis": {"range": [float(rows["from_km"].min()), float(rows["to_km"].max())]}}
