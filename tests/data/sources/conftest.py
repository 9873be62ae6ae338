from contextlib import ExitStack
from threading import Event

import pytest

from endcap.data.sources.replies import Replies
from endcap.data.sources.settings import RefreshSettings, WebSettings
from endcap.data.sources.web import Web
from tests.sites import serving


class Clock(Event):
    """Notes each wait in place of sleeping."""

    def __init__(self):
        super().__init__()
        self.waits = []

    def wait(self, timeout=None):
        self.waits.append(timeout)
        return False


@pytest.fixture
def clock():
    return Clock()


@pytest.fixture
def connect(tmp_path, clock):
    """A loopback site that gives `answer`, and a client of it."""
    with ExitStack() as stack:

        def connect(answer, model=WebSettings, **settings):
            site = stack.enter_context(serving(answer))
            web = Web(
                model(url=site.url, **{"pause": 0} | settings), RefreshSettings(), Replies(tmp_path), clock
            )
            stack.callback(web.close)
            return site, web

        yield connect
