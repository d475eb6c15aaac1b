"""Opens a report, and finds what a reader would trip over: wide, on a phone and on paper."""

import re

from tests.support.axe import serious_faults
from tests.support.browser import Watched

WIDE, PHONE, PAPER = 1100, 360, 688  # A4 less its margins is 688 px.
NO_FAULTS = {}

_OVERFLOW = "document.documentElement.scrollWidth - document.documentElement.clientWidth"
_CHARTS_FIT = """() => [...document.querySelectorAll(".plot")]
    .every((plot) => plot.layout.width === plot.clientWidth)"""
_SCROLLED_TABLES = """() => [...document.querySelectorAll(".scroll")]
    .filter((own) => own.scrollWidth > own.clientWidth + 1).map((own) => own.ariaLabel)"""
_HIDDEN_KEYS = """() => [...document.querySelectorAll(".excerpt th")]
    .filter((own) => ["line", "from km", "km", "date", "year"].includes(own.textContent))
    .filter((own) => !own.checkVisibility()).map((own) => own.textContent)"""
_COVERED_LEGENDS = """() => [...document.querySelectorAll("figure")].filter((figure) => {
    const bar = figure.querySelector(".modebar").getBoundingClientRect();
    return [...figure.querySelectorAll(".legend, figcaption")].some((own) => {
        const box = own.getBoundingClientRect();
        return bar.bottom > box.top && bar.top < box.bottom && bar.left < box.right;
    });
}).map((figure) => figure.querySelector("h3").textContent)"""
_BROKEN_NUMBERS = """() => [...document.querySelectorAll("td, dd, span.date")].filter((cell) => {
    if (!/^[\\d,.: -]+$/.test(cell.textContent)) return false;
    const range = new Range();
    range.selectNodeContents(cell);
    return new Set([...range.getClientRects()].map((box) => box.top)).size > 1;
}).map((cell) => cell.textContent)"""
_OFF_THE_PAPER = """() => [...document.querySelectorAll("th, td, dd, .main-svg")]
    .filter((own) => own.getBoundingClientRect().right > document.documentElement.clientWidth)
    .map((own) => own.textContent.slice(0, 40))"""
_UNPRINTED_COLUMNS = """() => [...document.querySelectorAll(".scroll")].flatMap((own) => {
    const headers = (holder) => [...holder.querySelectorAll("th")];
    const printed = headers(own.parentElement).filter((th) => th.checkVisibility());
    return headers(own).map((th) => th.textContent)
        .filter((text) => !printed.some((th) => th.textContent === text));
})"""
_NUMBER_COLUMNS = """() => [...document.querySelectorAll(".scroll th.number")].map((th) =>
    [...th.closest("table").tBodies[0].rows].map((row) => row.cells[th.cellIndex].textContent))"""


def opened(browser, tmp_path, content):
    (path := tmp_path / "report.html").write_bytes(content)
    watched = Watched(browser, path.as_uri(), WIDE)
    watched.page.goto(path.as_uri())
    watched.page.wait_for_selector("body[data-drawn]", timeout=60_000)
    return watched


def resize(page, width):
    page.set_viewport_size({"width": width, "height": 900})
    # The report's security policy forbids the `eval` that Playwright's own waiting would use.
    page.evaluate(f"""async () => {{
        for (let tries = 0; tries < 600 && !({_CHARTS_FIT})(); tries++)
            await new Promise((done) => setTimeout(done, 50));
    }}""")


def _mixed_formats(page):
    return [
        texts
        for texts in page.evaluate(_NUMBER_COLUMNS)
        if len({len(text.partition(".")[2]) for text in texts if re.search(r"\d", text)}) > 1
    ]


def _on_screen(page, where):
    return {
        f"axe, {where}": serious_faults(page),
        f"the page scrolls sideways, {where}": page.evaluate(_OVERFLOW),
        f"a toolbar covers a legend, {where}": page.evaluate(_COVERED_LEGENDS),
        f"numbers break, {where}": page.evaluate(_BROKEN_NUMBERS),
        f"key columns are hidden, {where}": page.evaluate(_HIDDEN_KEYS),
    }


def faults(page):
    """By name. Printing starts from the phone's layout, which is furthest from the paper's."""
    found = {"mixed formats": _mixed_formats(page)} | _on_screen(page, "wide")
    resize(page, PHONE)
    found |= _on_screen(page, "on a phone")
    found["columns are off a phone's screen"] = page.evaluate(_SCROLLED_TABLES)
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    page.emulate_media(media="print")
    page.set_viewport_size({"width": PAPER, "height": 900})
    found["numbers break on paper"] = page.evaluate(_BROKEN_NUMBERS)
    found["cut off by the paper"] = page.evaluate(_OFF_THE_PAPER)
    found["columns are not printed"] = page.evaluate(_UNPRINTED_COLUMNS)
    page.emulate_media(media="screen")
    page.evaluate("dispatchEvent(new Event('afterprint'))")
    return {name: own for name, own in found.items() if own}
