"""What the commands print: a progress bar on stderr, and a short summary on stdout."""

import re
import shutil
import sys
import textwrap
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING

from permway.core import folder
from permway.core.result import REPORT
from permway.errors import counted
from permway.report import words

if TYPE_CHECKING:
    from permway.core.summary import Summary

OUR_FAULT, BAD_INPUT, BREAKS_A_RULE = 1, 2, 3  # exit codes
_MOST_WARNINGS = 8
_MOST_RUNS = 40
_LEAST_TEXT_WIDTH, _MOST_LINE_WIDTH, _BAR_WIDTH = 30, 120, 20  # in characters
_REFRESH_SECONDS = 0.1
# Where stderr is a file, progress is written as lines: this often for a new or the same message.
_NEW_MESSAGE_SECONDS, _SAME_MESSAGE_SECONDS = 1, 10
_LARGE = 1e4  # from here on, a number is written as money is


def say(text: str, *, error: bool = False) -> None:
    """Print, but without control characters, by which a user's text could steer the terminal."""
    stream = sys.stderr if error else sys.stdout
    plain = re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "?", text)
    encoding = stream.encoding or "utf-8"
    print(plain.encode(encoding, "replace").decode(encoding), file=stream, flush=True)


def wrapped(text: str, first: str = "") -> str:
    """`first` and then `text`, wrapped with a hanging indent. A file or a pipe gets one line."""
    if not sys.stdout.isatty():
        return first + text
    available = min(_MOST_LINE_WIDTH, shutil.get_terminal_size().columns)
    width = max(len(first) + _LEAST_TEXT_WIDTH, available)
    return textwrap.fill(text, width, initial_indent=first, subsequent_indent=" " * len(first))


def columns(rows: list[list[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


@contextmanager
def progress_bar(look: Callable[[], tuple[int, str]]) -> Iterator[None]:
    """Shows what `look` returns, per cent and a message, until the block ends."""
    from rich import progress
    from rich.console import Console

    console, done = Console(stderr=True), threading.Event()
    bar = progress.Progress(
        progress.BarColumn(_BAR_WIDTH),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
        progress.TextColumn("{task.description}", markup=False),
        console=console,
        transient=True,
    )
    task = bar.add_task("", total=100)

    def follow() -> None:
        shown, shown_at = "", 0.0
        while not done.wait(_REFRESH_SECONDS):
            percent, message = look()
            bar.update(task, completed=percent, description=message)
            pause = _SAME_MESSAGE_SECONDS if message == shown else _NEW_MESSAGE_SECONDS
            if not console.is_terminal and time.monotonic() - shown_at > pause:
                say(f"{percent:3d}% {message}", error=True)
                shown, shown_at = message, time.monotonic()

    follower = threading.Thread(target=follow, daemon=True)
    with bar if console.is_terminal else nullcontext():
        follower.start()
        try:
            yield
        finally:
            done.set()
            follower.join()


def save(files: Mapping[str, bytes], out: Path) -> int:
    """Write a result, show its summary, and return the exit code for it."""
    from permway.core.summary import Summary

    folder.write(out, files)
    summary = Summary.parse(files[folder.SUMMARY])
    show_summary(summary)
    say(f"Written to {out}. Open {out / REPORT}.")
    return BREAKS_A_RULE if summary.status == "infeasible" else 0


def show_summary(summary: "Summary") -> None:
    for notice in summary.notices:
        say(wrapped(notice, "Note: "))
    say(wrapped(summary.message, f"{summary.process}, {summary.status}: "))
    if summary.runs:
        runs = summary.runs[:_MOST_RUNS]
        say(columns([list(runs[0]), *([_cell(*item) for item in run.items()] for run in runs)]))
        if len(summary.runs) > len(runs):
            say("sweep.csv has the rest.")
    elif summary.cost is None:
        say(columns([[f"  {name}", _cell(name, value)] for name, value in summary.figures.items()]))
    else:
        say(columns(_costs(summary, summary.cost)))
    if summary.cost_meaning:
        say(wrapped(summary.cost_meaning))
    if summary.stopped_early:
        say("The time limit or a stop cut some of the work short. This is the best found by then.")
    warnings = [warning for warning in summary.warnings if warning not in summary.notices]
    for warning in warnings[:_MOST_WARNINGS]:
        say(wrapped(warning, "Warning: "))
    if (more := len(warnings) - _MOST_WARNINGS) > 0:
        say(f"{counted(more, 'more warning is', 'more warnings are')} in {folder.SUMMARY}.")


def _cell(name: str, value: object) -> str:
    if value is None:
        return "-"
    if isinstance(value, float):
        return words.money(value) if name == "cost" or abs(value) >= _LARGE else f"{value:.4g}"
    return str(value)


def _costs(summary: "Summary", cost: float) -> list[list[str]]:
    searched = f"in {summary.seconds:.1f} s of search"
    rows = [["  cost", words.money(cost), f"{words.proof(summary.gap)}, {searched}"]]
    for name, other in summary.baselines.items():
        shown = "-" if other is None else words.money(other)
        rows.append([f"  {name}", shown, f"the plan {words.against(summary, name)}"])
    return rows
