"""The system's Chromium and Firefox, and a page that keeps what it should not have done."""

import shutil
from contextlib import contextmanager

from playwright.sync_api import sync_playwright

CHROMIUM = next(
    filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
)
FIREFOX = shutil.which("firefox-esr")
_QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]


@contextmanager
def chromium():
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=_QUIET)
        yield browser
        browser.close()


@contextmanager
def firefox():
    with sync_playwright() as playwright:
        browser = playwright.firefox.launch(channel="moz-firefox", executable_path=FIREFOX)
        yield browser
        browser.close()


class Watched:
    def __init__(self, browser, home, width=1100):
        self.context = browser.new_context(viewport={"width": width, "height": 900})
        self.page, self.complaints = self.context.new_page(), []
        self.page.set_default_timeout(300_000)
        own = (home, "data:", "blob:")
        self.page.on(
            "console", lambda said: said.type == "error" and self.complaints.append(said.text)
        )
        self.page.on("pageerror", lambda error: self.complaints.append(str(error)))
        self.page.on(
            "request", lambda asked: asked.url.startswith(own) or self.complaints.append(asked.url)
        )
        self.page.on("dialog", self._answer)

    def _answer(self, dialog):
        if dialog.type not in ("confirm", "beforeunload"):
            self.complaints.append(f"{dialog.type}: {dialog.message}")
        dialog.accept()
