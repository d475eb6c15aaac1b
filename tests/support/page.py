"""What a user does on the web page."""

import uuid

from playwright.sync_api import expect

from permway import catalog

SEGMENTS = "line,from_km,to_km,sd_mm,growth_mm_per_day\nA,0,0.2,2.3,0.002\nA,0.2,0.4,1,0.001\n"
expect.set_options(timeout=60_000)


def settled(page):
    expect(page.get_by_role("status")).to_be_empty()


def start(page, planner):
    page.get_by_role("link", name="New plan").click()
    page.get_by_role("link", name=catalog.find(planner).question).click()
    page.locator("#picker").wait_for()


def give(page, files):
    """`files` has each one's name, and its text or bytes."""
    contents = (own if isinstance(own, bytes) else own.encode() for own in files.values())
    page.evaluate(_DROP, [[name, list(own)] for name, own in zip(files, contents, strict=True)])
    settled(page)


_DROP = """(files) => {
  const dataTransfer = new DataTransfer();
  for (const [name, bytes] of files) {
    dataTransfer.items.add(new File([Uint8Array.from(bytes)], name));
  }
  const drop = new DragEvent("drop", { bubbles: true, cancelable: true });
  Object.defineProperty(drop, "dataTransfer", { value: dataTransfer });
  document.querySelector(".drop").dispatchEvent(drop);
}"""


def choose(page, planner, **files):
    start(page, planner)
    give(page, {f"{name}.csv": text for name, text in files.items()})
    expect(page.locator(".file")).to_have_count(len(files))


def card(page, name):
    return page.locator(".file", has=page.locator("strong").get_by_text(name, exact=True))


def unfolded(page, name):
    details = card(page, name).locator("details")
    if details.get_attribute("open") is None:
        details.locator("summary").click()
    return card(page, name)


def pick(page, control, option):
    control.select_option(option)
    settled(page)


def setting(page, name):
    """Its field, unfolded."""
    field = page.locator(f"[id='set-{name}']")
    field.evaluate("e => { while (e = e.parentElement.closest('details')) e.open = true; }")
    return field


def plan(page, verb="Plan"):
    page.get_by_role("button", name=verb, exact=True).click()


def sent(page, verb="Plan"):
    """Send the form, and return the job's id."""
    plan(page, verb)
    page.locator(".on-screen, .error").first.wait_for()
    assert page.locator(".error").all_inner_texts() == []
    return page.evaluate("location.hash").split("/")[2]


def follow(page, link):
    page.get_by_role("link", name=link).click()
    page.locator("#picker").wait_for()
    settled(page)


def answer(page):
    report = page.frame_locator("iframe")
    report.locator("body[data-drawn]").wait_for()
    return report.locator("#answer").inner_text()


def unique(name):
    """All tests share one service, and each must find its own jobs."""
    return f"{name} {uuid.uuid4().hex[:8]}"


def enter(page, field, text):
    """By keys, since Firefox tells of no change to a field that a script has filled."""
    field.fill("")
    field.press_sequentially(text)
    page.keyboard.press("Tab")


def assert_it_prints_whole(page):
    if page.context.browser.browser_type.name != "chromium":
        return  # No other can be told to lay the page out for paper.
    page.get_by_role("button", name="Print the report").wait_for()
    report = page.frame_locator("iframe").locator("html")
    report.evaluate("() => dispatchEvent(new Event('beforeprint'))")
    page.emulate_media(media="print")
    assert report.evaluate("e => e.offsetHeight") <= page.locator("iframe").bounding_box()["height"]
    expect(page.get_by_role("link", name="Download everything")).to_be_hidden()
    page.emulate_media(media="screen")
    report.evaluate("() => dispatchEvent(new Event('afterprint'))")
