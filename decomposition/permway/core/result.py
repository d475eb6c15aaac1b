"""A result: its summary, its tables, and the files that they make."""

import json
import math
import os
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from permway.core import folder

if TYPE_CHECKING:
    import pandas as pd

SUMMARY, REPORT, WORKBOOK = folder.SUMMARY, "report.html", "plan.xlsx"


def summary_file(summary: dict[str, Any]) -> bytes:
    text = json.dumps(summary, indent=2, ensure_ascii=False, allow_nan=False)
    return f"{text}\n".encode(errors="replace")  # a file's name need not be valid Unicode


@dataclass(frozen=True)
class Result:
    """`summary` is what summary.json holds, and `tables` has a DataFrame for each CSV, by name."""

    summary: dict[str, Any]
    tables: dict[str, "pd.DataFrame"] = field(repr=False)
    _files: dict[str, bytes] = field(repr=False)
    _show: Callable[[], dict[str, bytes]] = field(repr=False)

    @cached_property
    def _shown(self) -> dict[str, bytes]:
        """The report and the workbook, which a program may never ask for."""
        return self._show()

    @property
    def status(self) -> str:
        return str(self.summary["status"])

    @property
    def cost(self) -> float:
        """NaN for a fit, whose summary has none."""
        return math.nan if self.summary["cost"] is None else float(self.summary["cost"])

    def files(self) -> dict[str, bytes]:
        """The content of a result folder, by name."""
        return {SUMMARY: summary_file(self.summary), **self._files, **self._shown}

    def write(self, out: str | os.PathLike[str]) -> None:
        """Save it as a folder. An earlier result there is replaced; other content is left alone."""
        folder.write(Path(out), self.files())
