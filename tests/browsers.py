"""The app on loopback, in this process, and its users in Chromium."""

from contextlib import ExitStack

import pytest
from playwright.sync_api import expect

from endcap.web.access import PASSWORDS
from endcap.web.server import reviewing

DESK, PHONE = {"width": 1280, "height": 900}, {"width": 375, "height": 720}


@pytest.fixture
def visit(browser, monkeypatch):
    """Opens a page of a workspace's app. A script's error, or a request to another host, fails the test."""
    faults, roots = [], {}
    expect.set_options(timeout=30_000)
    for role, variable in PASSWORDS.items():
        monkeypatch.setenv(variable, f"for every {role}")

    def visit(workspace, path="/", name="Ada", role="approver", viewport=DESK):
        if workspace not in roots:
            roots[workspace] = servers.enter_context(reviewing(workspace, port=0)).rstrip("/")
        root = roots[workspace]
        context = contexts.enter_context(browser.new_context(viewport=viewport, base_url=root))
        form = {"name": name, "secret": f"for every {role}"}
        context.request.post("/login", form=form, headers={"Origin": root}, max_redirects=0)
        page = context.new_page()
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("dialog", lambda dialog: faults.append(dialog.message))
        page.on("request", lambda sent: sent.url.startswith((root, "data:")) or faults.append(sent.url))
        page.goto(path)
        return page

    with ExitStack() as servers, ExitStack() as contexts:
        yield visit
    assert faults == []


def fits_its_width(page):
    return page.evaluate("document.documentElement.scrollWidth <= document.documentElement.clientWidth")
