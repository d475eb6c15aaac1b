"""What the page says of being signed in is what holds."""

import pytest
from playwright.sync_api import expect

from tests.support.axe import serious_faults
from tests.support.browser import Watched
from tests.support.chaos import SMALL
from tests.support.page import answer
from tests.support.service import Api, Service, eventually, permway

pytestmark = pytest.mark.slow


def new_token(service):
    return permway("token", "create", "north", "--data", service.data).stdout.strip()


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    with Service(tmp_path_factory.mktemp("guarded")) as service:
        service.token = new_token(service)
        north = Api(service.url, service.token)
        service.job = north.submit(defects=SMALL)
        north.wait(service.job)
        service.report = f"{service.url}/jobs/{service.job}/results/report.html"
        yield service


def sign_in(page, token):
    page.get_by_label("Token").fill(token)
    page.get_by_role("button", name="Sign in").click()


@pytest.fixture
def page(browser, guarded):
    watched = Watched(browser, guarded.url)
    watched.page.goto(f"{guarded.url}/#/job/{guarded.job}")
    sign_in(watched.page, guarded.token)
    assert answer(watched.page)
    yield watched.page
    watched.context.close()
    assert [said for said in watched.complaints if "Failed to load resource" not in said] == []


def is_shut(context, guarded):
    tab = context.new_page()
    tab.goto(guarded.report)
    return tab.get_by_role("heading", level=1).inner_text() == "You are not signed in"


def test_a_wrong_token_is_refused_and_signing_out_leaves_no_cookie(page, guarded):
    assert not is_shut(page.context, guarded)
    page.get_by_role("button", name="Sign out").click()
    sign_in(page, "permway_wrong")
    expect(page.locator(".error")).to_contain_text("unknown")
    assert serious_faults(page) == []
    # Firefox may still list a cookie that it has emptied and expired.
    assert [own for own in page.context.cookies() if own["value"]] == []


def test_reports_shut_with_the_last_tab(page, guarded):
    context = page.context
    second = context.new_page()
    second.goto(f"{guarded.url}/#/job/{guarded.job}")
    assert answer(second)
    page.close(run_before_unload=True)
    eventually(lambda: context.new_page() and page.is_closed(), "the tab to close")
    eventually(lambda: not is_shut(context, guarded), "the other tab to keep reports open")
    second.close(run_before_unload=True)
    eventually(lambda: context.cookies() == [], "the cookie to go")
    assert is_shut(context, guarded)


def test_signing_out_needs_no_network_and_holds_for_every_tab(page, guarded):
    second = page.context.new_page()
    second.goto(f"{guarded.url}/#/jobs")
    second.get_by_role("button", name="Sign out").wait_for()
    page.context.route("**/*", lambda route: route.abort())
    page.get_by_role("button", name="Sign out").click()
    for tab in (page, second):
        expect(tab.get_by_role("heading", level=1)).to_have_text("Sign in")
    page.context.unroute("**/*")
    assert is_shut(page.context, guarded)
