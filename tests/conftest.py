"""Fixtures for the tests that need a Prefect server or a browser."""

import os
import shutil
import tempfile

import pytest

from tests.postgres import PASSWORD, find_programs, running_server

# Prefect reads its settings when it is imported, so the developer's own are put aside first.
HOME = tempfile.mkdtemp(prefix="endcap-tests-")
for name in [name for name in os.environ if name.startswith("PREFECT_")]:
    del os.environ[name]
os.environ.update(PREFECT_HOME=HOME, DO_NOT_TRACK="1")


def pytest_unconfigure():
    shutil.rmtree(HOME, ignore_errors=True)


@pytest.fixture(scope="session")
def prefect_server():
    """The API's URL, with its password. Flows in this process, and the commands that it starts, use it."""
    from endcap.runtime.server import Server, connected

    server = Server()
    try:
        with connected(server) as url, pytest.MonkeyPatch.context() as patch:
            patch.setenv("PREFECT_API_URL", url)
            patch.setenv("PREFECT_API_AUTH_STRING", server.password)
            yield url.replace("://", f"://{server.password}@")
    finally:
        server.stop()


@pytest.fixture(scope="module")
def postgres():
    """The address of a PostgreSQL server, whose password is in the environment."""
    if not find_programs():
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Install PostgreSQL to test against it.")
    with running_server() as address, pytest.MonkeyPatch.context() as patch:
        patch.setenv("PGPASSWORD", PASSWORD)
        yield address


@pytest.fixture(scope="module")
def browser():
    # Not for the whole session: while it is open, Playwright keeps an event loop in this thread.
    found = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
    if found is None:
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        stop("Chromium is not on PATH. Install it to test the pages.")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=found, args=["--disable-gpu", "--disable-quic"])
        yield chromium
        chromium.close()


@pytest.fixture
def browser_page(browser):
    """A page that fails the test if it logs an error or reaches for the network."""
    faults = []

    def refuse(route):
        faults.append(f"The page asked for {route.request.url}")
        route.abort()

    page = browser.new_page(viewport={"width": 1280, "height": 900})
    page.on("console", lambda message: faults.append(message.text) if message.type == "error" else None)
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.route(lambda url: url.startswith("http") and not url.startswith("http://127.0.0.1:"), refuse)
    yield page
    page.close()
    assert faults == []
