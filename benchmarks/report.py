"""The report and the workbook of a national network."""

import tempfile
import time
from pathlib import Path

import permway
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
        yield {
            "Planner": planner,
            "Report": f"{len(files['report.html']) / 1e6:.1f} MB",
            "Opens first in, s": f"{first:.1f}",
            "In a new tab, s": f"{again:.1f}",
            "Workbook": f"{len(files['plan.xlsx']) / 1e6:.1f} MB",
            "Making both, s": f"{making:.1f}",
        }
