"""Checks a written fit. Nothing but learning again can tell whether a forecast is the right one."""

from permway.core.planner import Replay, Tables
from permway.fits.defects.backtest import solution_of
from permway.fits.defects.comparison import LEARNT_TOLERANCE, differences, forecast_differences
from permway.fits.defects.outputs import OUTPUTS
from permway.fits.defects.prepare import Records
from permway.fits.defects.tables import scores, tabulate

_DECLARED = {table.name: table for table in OUTPUTS}
# For each table: the columns that put its rows in order, and what a row is.
_ROWS = {
    "backtest": (("line", "track", "type", "date", "km"), "tested pair"),
    "candidates": (("candidate",), "candidate"),
}


def check(records: Records, tables: Tables) -> Replay:
    # Only a fit that was cut short has no process for a named line.
    solution = solution_of(records, is_cut_short=bool((tables["gamma"]["line"] == "").all()))
    true, broken = tabulate(records, solution), list[str]()
    for name in ("model", "gamma"):
        broken += forecast_differences(name, tables[name], true.tables[name])
    for name, (key, each) in _ROWS.items():
        written, right = tables[name], true.tables[name]
        broken += differences(
            _DECLARED[name], written, right, key, each=each, tolerance=LEARNT_TOLERANCE
        )
    figures = true.figures | scores(tables["backtest"])
    return Replay(None, figures, broken, unmet=[], is_partial=true.status == "partial")
