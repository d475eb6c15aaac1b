import os

import pytest

from tests.support import browser as browsers

_BROWSERS = {
    "chromium": (browsers.CHROMIUM, browsers.chromium),
    "firefox": (browsers.FIREFOX, browsers.firefox),
}


@pytest.fixture(
    scope="module", params=["chromium", pytest.param("firefox", marks=pytest.mark.slow)]
)
def browser(request):
    program, launch = _BROWSERS[request.param]
    if not program:
        assert not os.environ.get("CI"), "CI must have both browsers"
        pytest.skip(f"{request.param} is not installed")
    with launch() as running:
        yield running


@pytest.fixture
def watched(browser, service):
    watched = browsers.Watched(browser, service.url)
    watched.page.goto(service.url)
    yield watched
    watched.context.close()
    assert watched.complaints == []


@pytest.fixture
def page(watched):
    return watched.page
