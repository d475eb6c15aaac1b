"""Finding kilometres that are longer than 1,000 m, and making running distances of positions."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from permway.errors import Fault, counted, listing, refuse
from permway.tables.chainage import SAME_KM, Chainage, posts_and_metres
from permway.tables.parsing.positions import METRES_PER_KM, post_as_text
from permway.tables.sheet import Sheet
from permway.tables.units import factors_to

_POSITIONS = ("km", "from_km", "to_km")
_METRIC = (1, factors_to("km")["m"])
_AS_WRITTEN = "_as_written"
_SAME_METRES = SAME_KM * METRES_PER_KM


def apply(sheets: Sequence[Sheet], given: Chainage) -> Chainage:
    """Change the sheets' positions, and return the given kilometres with those that were found."""
    lengths_m = {line: dict(own) for line, own in given.lengths_m.items()}
    long = [(sheet, rows) for sheet in sheets if (rows := _with_long_positions(sheet)) is not None]
    for sheet, rows in long:
        for line, post, length_m in _shown_lengths(sheet, rows):
            own = lengths_m.setdefault(line, {})
            if post not in given.lengths_m.get(line, {}):
                own[post] = max(length_m, own.get(post, 0))
    chainage = Chainage(lengths_m)
    refuse(fault for sheet, rows in long for fault in _running_on(sheet, rows, chainage))
    if not chainage:
        return chainage
    lines = {
        line for sheet in sheets if "line" in sheet.frame for line in sheet.frame["line"].unique()
    }
    refuse(
        Fault(
            "is no line of the tables", "Check its spelling.", value=line, setting="kilometre_ends"
        )
        for line in sorted(given.lengths_m.keys() - lines)
    )
    for sheet in sheets:
        _to_running_distances(sheet, chainage)
    sheets[0].notices.append(
        f"These kilometres end at another place than 1,000 m: {listing(chainage.ends())}. From "
        "there on, km is the running distance, and the columns as_written have your own positions."
    )
    return chainage


def _written(sheet: Sheet, column: str) -> pd.DataFrame:
    """Each position's `line`, `post` and `metres`. A plain number is split at its decimal mark."""
    km = sheet.frame[column].to_numpy()
    posts, metres = np.trunc(km), (np.abs(km) % 1 * METRES_PER_KM).round(6)
    if (own := sheet.own_columns.get(column, "")).endswith(_AS_WRITTEN):
        its_posts, its_metres = posts_and_metres(sheet.frame[own])
        beyond = np.abs(its_posts) % 1 * METRES_PER_KM  # A hectometre's post is not a whole one.
        is_written = ~np.isnan(its_posts)
        posts = np.where(is_written, np.trunc(its_posts), posts)
        metres = np.where(is_written, its_metres + beyond.round(6), metres)
    lines = sheet.frame.get("line", "")
    found = {"line": lines, "post": posts, "metres": metres, "column": column}
    return pd.DataFrame(found, sheet.frame.index)


def _columns(sheet: Sheet) -> list[str]:
    return [name for name in _POSITIONS if name in sheet.headers and name in sheet.frame]


def _with_long_positions(sheet: Sheet) -> pd.DataFrame | None:
    """All the sheet's positions, if any of them has 1,000 metres or more."""
    written = [own for own in sheet.own_columns.values() if own.endswith(_AS_WRITTEN)]
    if not any(sheet.frame[own].str.contains(r"\d{4}(?:[.,]\d*)? ?m?$").any() for own in written):
        return None
    rows = pd.concat(_written(sheet, name) for name in _columns(sheet)).dropna()
    return rows if (rows["metres"] >= METRES_PER_KM).any() else None


def _shown_lengths(sheet: Sheet, rows: pd.DataFrame) -> list[tuple[str, int, float]]:
    """Where stretches go up to 7+1150, and on from 8+000, those two are one place."""
    if "from_km" not in sheet.frame:
        return []
    long = rows[(rows["metres"] > METRES_PER_KM) & ~np.signbit(rows["post"])]
    ends = long.groupby(["line", "post"], as_index=False)[["metres"]].max()
    at_posts = rows.loc[rows["metres"] == 0, ["line", "post"]].drop_duplicates()
    met = ends.merge(at_posts.assign(post=at_posts["post"] - 1))
    return [(line, int(post), float(metres)) for line, post, metres in met.to_numpy()]


def _lengths_m(rows: pd.DataFrame, chainage: Chainage) -> "pd.Series[float]":
    """The length of each position's kilometre, or NaN where none is known."""
    found = np.full(len(rows), np.nan)
    for line, own in chainage.lengths_m.items():
        found = np.where(rows["line"] == line, rows["post"].map(own), found)
    return pd.Series(found, rows.index)


def _running_on(sheet: Sheet, rows: pd.DataFrame, chainage: Chainage) -> list[Fault]:
    """Any other long position runs on into the next kilometre, unless that has positions there."""
    rows = rows.reset_index(names="row")
    rows["km"] = rows["post"] + rows["metres"] / METRES_PER_KM
    is_long = rows["metres"] >= METRES_PER_KM
    long = rows[is_long & _lengths_m(rows, chainage).isna()]
    if long.empty:
        return []
    sheet.warnings.append(
        f"{sheet.file}: {counted(len(long), 'position has', 'positions have')} 1,000 metres or "
        f"more, and run{'s' * (len(long) == 1)} on into the next kilometre."
    )
    usual = rows.loc[~is_long, ["line", "km"]].rename(columns={"km": "usual_km"})
    met = pd.merge_asof(
        long.assign(next_km=long["post"] + 1).sort_values("next_km"),
        usual.sort_values("usual_km"),
        left_on="next_km",
        right_on="usual_km",
        by="line",
        direction="forward",
    )
    faults, clashes = [], met[met["usual_km"] < met["km"] - SAME_KM]
    for column, own in clashes.groupby("column"):
        example = f"{own['line'].iloc[0]} {post_as_text(own['post'].iloc[0], own['metres'].max())}"
        faults += sheet.faults(
            own["row"],
            str(column),
            "is in a long kilometre that runs into the next, so two places have one position",
            f"Say where that kilometre ends, as in kilometre_ends={example}.",
        )
    return faults


def _to_running_distances(sheet: Sheet, chainage: Chainage) -> None:
    frame, columns = sheet.frame, _columns(sheet)
    if not columns or "line" not in frame or not frame["line"].isin(chainage.lengths_m).any():
        return
    if any(sheet.factors.get(name, 1) not in _METRIC for name in columns):
        sheet.warnings.append(
            f"{sheet.file}: its positions are not metric, and are taken as running distances."
        )
        return
    faults, changed = list[Fault](), dict[str, Any]()
    for name in columns:
        rows = _written(sheet, name)
        beyond = rows.index[rows["metres"] > _lengths_m(rows, chainage) + _SAME_METRES]
        message, remedy = "lies beyond the end of its kilometre", "Check it, and kilometre_ends."
        faults += sheet.faults(beyond, name, message, remedy)
        posts, metres = rows["post"].to_numpy(), rows["metres"].to_numpy()
        changed[name] = chainage.running_km(frame["line"], posts, metres)
        # Then the sheet can be read again with the same setting, and is not shifted twice.
        changed[name + _AS_WRITTEN] = [
            "" if np.isnan(post) else post_as_text(post, own)
            for post, own in zip(posts, metres, strict=True)
        ]
    refuse(faults)
    old = [sheet.own_columns[name] for name in columns if name in sheet.own_columns]
    sheet.frame = frame.drop(columns=old).assign(**changed)
    sheet.own_columns |= {name: name + _AS_WRITTEN for name in columns}
    if columns == ["from_km", "to_km"]:
        _drop_equations(sheet, frame)


def _drop_equations(sheet: Sheet, before: pd.DataFrame) -> None:
    """A row from 7+1150 to 8+000 only says that the two are one place."""
    had_length, has_length = (
        (rows["to_km"] - rows["from_km"]).abs() > SAME_KM for rows in (before, sheet.frame)
    )
    if (is_equation := had_length & ~has_length).any():
        sheet.warnings.append(
            f"{sheet.file}: these rows go from the end of a kilometre to the start of the next, "
            f"have no length, and are left out: {sheet.rows_in_words(before.index[is_equation])}."
        )
        sheet.frame = sheet.frame[~is_equation]
