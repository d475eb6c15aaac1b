"""Headers of several rows: a group over its columns, and a row of units under them."""

import re

from permway.tables.headers.dated import may_be_a_date
from permway.tables.headers.matching import PLAIN_NOTE, is_known
from permway.tables.hints import Hints
from permway.tables.schema import Table, header_key
from permway.tables.units import UNITS

_UNIT = re.compile(
    "({units}|percent|1|t|h)?({units})?".format(units="|".join(sorted(map(header_key, UNITS))))
)
_NO_WORD = re.compile(r"[-\u2013\s()\[\]$\u20ac\u00a3\u00a5]*")


def _is_unit(cell: str) -> bool:
    key = header_key(cell)
    return key != "1" and bool(_UNIT.fullmatch(key) or PLAIN_NOTE.fullmatch(key) or key == "kmperh")


def are_units(cells: list[str]) -> bool:
    """Whether a row has units and nothing else. One word alone may be a name, such as line M."""
    filled = [cell for cell in cells if header_key(cell)]
    if not filled:  # A dash says that there is no unit, and a currency's sign is one.
        return all(_NO_WORD.fullmatch(cell) for cell in cells)
    bracketed = any(cell.strip()[:1] in "([" for cell in filled)
    enough = len(filled) > 1 or bracketed or not cells[0].strip()
    return enough and all(map(_is_unit, filled))


def stacked(table: Table, upper: list[str], lower: list[str], hints: Hints) -> list[str]:
    """One header of two. A blank in the upper row belongs to the group on its left."""
    width, group, choices = max(len(upper), len(lower)), "", []
    padded = ([*map(str.strip, row), *[""] * width][:width] for row in (upper, lower))
    for above, below in zip(*padded, strict=True):
        group = above or group
        if not header_key(below) or above == below:
            choices.append([above])
        elif _is_unit(below):
            choices.append(_with_unit(table, above or group, below.strip("()[]"), hints))
        else:
            both = [f"{group} {below}".strip(), f"{below} {group}".strip()]
            choices.append([*both, *_in_unit_of(table, group, below), below])
    best = [next((h for h in own if _is_meant(table, h, hints)), own[0]) for own in choices]
    # Where two groups have the same names under them, only the group tells them apart.
    return [own[0] if best.count(h) > 1 else h for h, own in zip(best, choices, strict=True)]


def _in_unit_of(table: Table, group: str, name: str) -> list[str]:
    """A position under a group such as Chainage (m) has that unit, whatever the group is called."""
    words = re.findall(r"[^\W\d_]+", group.casefold())
    positions = (column for column in table.columns if column.kind == "position")
    if words and words[-1] in UNITS and any(header_key(name) in c.spellings for c in positions):
        return [f"{name} ({words[-1]})"]
    return []


def _with_unit(table: Table, name: str, unit: str, hints: Hints) -> list[str]:
    """The unit is kept even where the name alone is known, so that it is never dropped."""
    alone = [] if is_known(table, name, hints) else [unit]
    return [f"{name} ({unit})" if name else unit, *alone]


def _is_meant(table: Table, header: str, hints: Hints) -> bool:
    return is_known(table, header, hints) or (bool(table.wide) and may_be_a_date(header))
