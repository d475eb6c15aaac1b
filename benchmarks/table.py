"""The one table of docs/benchmarks.md."""

import os
import platform
from pathlib import Path
from typing import NamedTuple

PAGE = Path(__file__).parents[1] / "docs" / "benchmarks.md"
HEAD = (
    "| Instance | Ours | Baseline | Ratio | Cost and gap | Command | Machine |\n"
    "|---|---|---|---|---|---|---|\n"
)
MACHINE = f"{os.cpu_count()}×{platform.machine()}"  # noqa: RUF001
_RATIO_DIGITS = 3  # A share is told to a tenth of a per cent.


class Row(NamedTuple):
    instance: str
    ours: str
    baseline: str = ""
    ratio: str = ""
    quality: str = ""

    def line(self, name):
        return f"| {' | '.join(self)} | `{name}` | {MACHINE} |\n"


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


def write(name, rows, order):
    """Replace one benchmark's rows, and keep the others'."""
    before, _, rest = PAGE.read_text().partition(HEAD)
    table, _, after = f"\n{rest}".partition("\n\n")
    lines = {known: [] for known in order}
    for line in table.strip().splitlines():
        lines.get(line.split("|")[-3].strip(" `"), []).append(f"{line}\n")
    lines[name] = [row.line(name) for row in rows]
    PAGE.write_text(f"{before}{HEAD}{''.join(map(''.join, lines.values()))}\n{after}")
