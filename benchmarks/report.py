"""The report and the workbook of a national network."""

import tempfile
import time
from pathlib import Path

import permway
from benchmarks.table import Row
from permway import catalog
from tests.support.browser import chromium

# The report does not depend on how good the plan is.
QUICK = {
    "tamping": {"method": "greedy"},
    "shifts": {"method": "backlog"},
    "defects": {"time_limit": 0},
    "renewal": {"method": "strategy", "catalogue": True},
    "grinding": {"time_limit": 0},
}


def _opening(browser, path):
    page = browser.new_page()
    time.sleep(1)
    started = time.perf_counter()
    page.goto(path.as_uri())
    page.wait_for_selector("body[data-drawn]")
    return time.perf_counter() - started


def national_networks(_):
    """Until every chart is drawn, in a browser that is already running."""
    for planner, settings in QUICK.items():
        result = permway.plan(planner, **catalog.find(planner).example(27_000, 0), **settings)
        started = time.perf_counter()
        files = result.files()
        making = time.perf_counter() - started
        with tempfile.TemporaryDirectory() as folder, chromium() as browser:
            (path := Path(folder, "report.html")).write_bytes(files["report.html"])
            time.sleep(3)
            first, again = (_opening(browser, path) for _ in range(2))
        report_mb, book_mb = (len(files[name]) / 1e6 for name in ("report.html", "plan.xlsx"))
        yield Row(
            f"Report of 27,000 km of {planner}",
            f"{report_mb:.1f} MB; opens in {first:.1f} s, in a new tab {again:.1f} s",
            quality=f"made in {making:.1f} s, with a workbook of {book_mb:.1f} MB",
        )
