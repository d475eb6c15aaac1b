"""Writes each benchmark's table into its place in docs/benchmarks.md.

A benchmark's place is a line of the page that begins with its command in backticks, such as
`python -m benchmarks milp`. Its table stands just above that line. The question and the method
above the table are written by hand, and are never changed here.
"""

import os
import platform
import re
from pathlib import Path
from typing import NamedTuple

PAGE = Path(__file__).parents[1] / "docs" / "benchmarks.md"
MACHINE = f"{os.cpu_count()}×{platform.machine()}"  # noqa: RUF001
_RATIO_DIGITS = 3  # A share is told to a tenth of a per cent.


class Row(NamedTuple):
    instance: str
    ours: str
    baseline: str = ""
    ratio: str = ""
    quality: str = ""


_HEADINGS = Row("Case", "permway", "Compared with", "Ratio", "Outcome")


def faster(theirs, ours, unfinished=False):
    times = theirs / ours
    return f"{'> ' * unfinished}{times:,.{0 if times >= 10 else 2}f} times as fast"


def cost_and_gap(summary, rule=None):
    cost, gap = summary["cost"], summary["gap"]
    told = f"{cost / 1e6:,.0f} million" if cost >= 1e8 else f"{cost:,.0f}"
    told += ", no bound" if gap is None else f", gap {gap:.2%}"
    if theirs := summary["baselines"].get(rule):
        side = "over" if round(cost / theirs, _RATIO_DIGITS) > 1 else "under"
        told += f", {abs(1 - cost / theirs):.1%} {side} `{rule}`"
    return told


def markdown(rows):
    """The rows as a table, without the columns that none of them fills."""
    filled = [column for column in range(len(_HEADINGS)) if any(row[column] for row in rows)]
    heading, *body = (
        f"| {' | '.join(row[column] for column in filled)} |\n" for row in [_HEADINGS, *rows]
    )
    return f"{heading}{'|---' * len(filled)}|\n{''.join(body)}"


def write(name, rows, page=PAGE):
    """Replace one benchmark's table. One that has no place yet gets one at the end of the page."""
    command = f"`python -m benchmarks {name}`"
    measured = f"{markdown(rows)}\n{command}, measured on {MACHINE}."
    text = page.read_text(encoding="utf-8")
    table_and_command = rf"^(?:(?:\|.*\n)+\n)?{re.escape(command)}.*"
    if place := re.search(table_and_command, text, re.MULTILINE):
        text = f"{text[: place.start()]}{measured}{text[place.end() :]}"
    else:
        text += f"\n## {name}\n\n{measured}\n"
    page.write_text(text, encoding="utf-8")
