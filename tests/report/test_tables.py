"""Searching, sorting and printing the report's tables, and the report in a frame."""

import re

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

import permway
from permway import catalog
from permway.core.summary import Summary
from permway.report import excerpts
from permway.report.excerpts import Excerpt
from permway.report.page import page as report
from tests.report.looking import NO_FAULTS, PHONE, faults, opened, resize
from tests.support.browser import Watched
from tests.support.shifts import segments_of

IMAGE = "<img src=x onerror=alert(1)>"
ROWS = 500
FRAMING_PAGE = """<!doctype html><body style="margin: 0">
<script>
addEventListener("message", ({ data }) => {
  if (data.permwayReport) frame.style.height = `${data.permwayReport.height}px`;
});
</script>
<iframe id="frame" src="report.html" sandbox="allow-scripts allow-modals"
  style="width: 100%; border: 0"></iframe>"""


@pytest.fixture(scope="module")
def result():
    return permway.plan("tamping", segments=segments_of([2.3, 1.5], growth_mm_per_day=0.002))


@pytest.fixture(scope="module")
def orders():
    """The last row has the only odd name, and the first has no cost."""
    number = np.arange(ROWS)
    return pd.DataFrame(
        {
            "line": [*(f"L{own % 20 + 1}" for own in number[:-1]), IMAGE],
            "from_km": number / 4,
            "date": pd.Timestamp("2027-01-04") + pd.to_timedelta(number, "D"),
            "cost": np.r_[np.nan, np.random.default_rng(0).permutation(number[1:]) * 100.0],
        }
    )


def without_charts(result, rows):
    summary, work = Summary.model_validate(result.summary), [Excerpt("orders", "", rows)]
    return report(catalog.find("tamping"), summary, "No charts.", [], work)


@pytest.fixture
def page(browser, tmp_path, result, orders):
    watched = opened(browser, tmp_path, without_charts(result, orders))
    yield watched.page
    assert watched.complaints == []
    watched.context.close()


def cells(page, place):
    return page.locator(f".excerpt .scroll td:nth-child({place})")


def test_a_search_finds_any_row_and_a_name_stays_text(page, orders):
    status, search = page.get_by_role("status"), page.get_by_role("searchbox")
    expect(status).to_have_text("Rows 1 to 12 of 500.")
    search.fill("ONERROR img")
    expect(cells(page, 1)).to_have_text([IMAGE])
    search.fill("49900")
    expect(cells(page, 4)).to_have_text(["49,900"])
    search.fill("20")
    expect(status).to_have_text("Rows 1 to 12 of 500 with “20”.")
    page.get_by_label("Column of orders to search").select_option(label="in line")
    expect(status).to_contain_text(f"of {(orders['line'] == 'L20').sum()} with")
    search.fill(f"{IMAGE}!")
    expect(status).to_have_text(f"No row has “{IMAGE}!”.")
    assert page.locator("img, .excerpt td").count() == 0


def test_the_keyboard_sorts_all_rows_and_turns_the_pages(page):
    page.get_by_role("searchbox").focus()
    # The column to search, the table itself, and its four headings.
    for _ in range(6):
        page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    expect(cells(page, 4)).to_have_text([f"{100 * own:,}" for own in range(1, 13)])
    page.keyboard.press("Space")
    expect(cells(page, 4).first).to_have_text("49,900")
    expect(page.locator("th[aria-sort=descending]")).to_have_text("cost")
    for key in ("Tab", "Enter", "Tab", "Enter"):  # There is no page before the first.
        page.keyboard.press(key)
    expect(cells(page, 4).first).to_have_text("48,700")
    page.get_by_label("Rows of orders on a page").select_option(label="1,000 rows")
    expect(cells(page, 4)).to_have_count(ROWS)
    expect(cells(page, 4).last).to_have_text("")
    page.get_by_role("button", name="cost").click()
    expect(cells(page, 2).first).to_have_text("0.00")


def test_names_sort_by_the_numbers_in_them(page):
    page.get_by_role("button", name="line").dblclick()
    expect(cells(page, 1).first).to_have_text("L20")


def test_a_browser_that_cannot_unpack_points_to_the_file(page):
    page.evaluate("delete window.DecompressionStream")
    page.get_by_role("searchbox").fill("L7")
    expect(page.get_by_role("status")).to_contain_text("orders.csv has all")


@pytest.mark.parametrize(("limit", "most"), [("MOST_ROWS", 100), ("MOST_BYTES", 2_000)])
def test_a_report_says_when_it_has_no_room_for_all_rows(
    browser, tmp_path, monkeypatch, result, orders, limit, most
):
    monkeypatch.setattr(excerpts, limit, most)
    watched = opened(browser, tmp_path, without_charts(result, orders))
    said = watched.page.inner_text(".capped")
    held = int(re.search(r"the first (\d+) of 500 rows.*orders\.csv has all", said)[1])
    assert 12 < held < ROWS
    watched.page.get_by_role("button", name="from km").dblclick()
    expect(cells(watched.page, 2).first).to_have_text(f"{(held - 1) / 4:.2f}")
    watched.context.close()


def test_the_tables_share_the_room_and_a_small_one_stays_whole(monkeypatch, orders):
    monkeypatch.setattr(excerpts, "MOST_BYTES", 4_000)
    tables = {"large": orders, "other": orders, "small": orders.head(30)}
    listed = excerpts.listings([Excerpt(name, "", rows) for name, rows in tables.items()])
    assert 3_000 < sum(len(own.packed) for own in listed.values()) <= 4_000
    assert listed["small"].held == 30 < min(listed["large"].held, listed["other"].held)


def test_the_same_rows_give_the_same_bytes(result, orders):
    assert without_charts(result, orders) == without_charts(result, orders.copy())


def test_a_wide_table_fits_a_phone_and_is_printed_in_parts(browser, tmp_path, result, orders):
    wide = orders.assign(**{f"figure_{n}": 1e7 * n + orders["cost"] for n in range(25)})
    watched = opened(browser, tmp_path, without_charts(result, wide.assign(why="word " * 30)))
    page = watched.page
    assert faults(page) == NO_FAULTS
    assert page.locator(".paper").count() == 0
    resize(page, PHONE)
    expect(page.get_by_role("button", name="figure 24")).to_be_hidden()
    page.get_by_label("All 30 columns").check()
    expect(page.get_by_role("button", name="figure 24")).to_be_visible()
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    firsts = page.locator(".excerpt .paper th:first-child").all_text_contents()
    assert (set(firsts), len(firsts) > 1) == ({"line"}, True)
    watched.context.close()


@pytest.mark.parametrize("has_charts", [True, False])
def test_a_frame_learns_the_reports_height_and_has_it_print(
    browser, tmp_path, result, orders, has_charts
):
    content = result.files()["report.html"] if has_charts else without_charts(result, orders)
    (tmp_path / "report.html").write_bytes(content)
    (path := tmp_path / "page.html").write_text(FRAMING_PAGE)
    watched = Watched(browser, tmp_path.as_uri())
    page = watched.page
    page.goto(path.as_uri())
    root = page.frame_locator("iframe").locator("html:has([data-drawn])")

    def fitted_height():
        height = root.evaluate("root => Math.ceil(root.getBoundingClientRect().height)")
        expect(page.locator("iframe")).to_have_css("height", f"{height}px", timeout=60_000)
        assert root.evaluate("root => root.scrollHeight <= innerHeight")
        return height

    first = fitted_height()
    root.evaluate("root => root.querySelector('.settings').remove()")
    assert fitted_height() < first
    # Only the parent may ask, and only with that word.
    root.evaluate("""root => {
        window.print = () => { root.dataset.prints = Number(root.dataset.prints ?? 0) + 1; };
        dispatchEvent(new MessageEvent("message", { data: "print", source: window }));
    }""")
    assert root.get_attribute("data-prints") is None
    for word in ("other", "print"):
        page.evaluate("word => frame.contentWindow.postMessage(word, '*')", word)
    expect(root).to_have_attribute("data-prints", "1")
    assert watched.complaints == []
    watched.context.close()
