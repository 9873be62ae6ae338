"""One HTTP exchange, bounded in time and size, with the key kept out of logs and errors."""

import logging
import re
import time
from collections.abc import Mapping
from dataclasses import dataclass
from importlib.metadata import version
from urllib.parse import quote_plus, urlsplit

import httpx
import requests
import urllib3

from endcap.data.sources.errors import TIMED_OUT, TOO_LARGE, UNREACHABLE, SourceError
from endcap.data.sources.proxies import proxy_exceptions
from endcap.data.sources.settings import WebSettings

HIDDEN = "[hidden]"
SECONDS_TO_CONNECT = 8


@dataclass(frozen=True)
class Reply:
    status: int
    text: str
    headers: Mapping[str, str]


def _hide_keys(record: logging.LogRecord) -> bool:
    record.msg, record.args = re.sub(r"(key=)[^&\s\"']+", rf"\1{HIDDEN}", record.getMessage()), None
    return True


# These loggers print whole addresses.
for _name in ("urllib3.connectionpool", "urllib3.connection", "geopy"):
    logging.getLogger(_name).addFilter(_hide_keys)


class Transport:
    def __init__(self, settings: WebSettings, contact: str) -> None:
        self.settings = settings
        self.secret = ""
        self.session = requests.Session()
        about = "; ".join(filter(None, ["shelf planning", contact.strip()]))
        self.session.headers["User-Agent"] = f"endcap/{version('endcap')} ({about})"
        self.session.headers["Accept-Language"] = "en-US,en"

    def exchange(self, method: str, url: str) -> Reply:
        host, seconds = urlsplit(url).netloc, self.settings.timeout
        to_connect = seconds if "timeout" in self.settings.model_fields_set else SECONDS_TO_CONNECT
        try:
            with self.session.request(
                method,
                url,
                timeout=(to_connect, seconds),
                proxies=proxy_exceptions(url),
                stream=True,
                allow_redirects=False,
            ) as got:
                return Reply(got.status_code, self.hide(self._read(got)), got.headers)
        # `from None`, because the messages of requests quote the address with its key.
        except requests.ConnectTimeout:
            raise SourceError(UNREACHABLE, f"no connection to {host} in {to_connect:g} s") from None
        except (requests.Timeout, urllib3.exceptions.TimeoutError, TimeoutError):
            raise SourceError(TIMED_OUT, f"{host} did not answer in {seconds:g} s") from None
        except (requests.RequestException, urllib3.exceptions.HTTPError, OSError) as error:
            raise SourceError(UNREACHABLE, f"no connection to {host} ({type(error).__name__})") from None

    def hide(self, text: str) -> str:
        for form in (self.secret, quote_plus(self.secret)) if self.secret else ():
            text = re.sub(rf"(?<!\w){re.escape(form)}(?!\w)", HIDDEN, text)
        return text

    def _read(self, response: requests.Response) -> str:
        # The socket's timeout restarts with every byte, so a trickle needs a deadline of its own.
        deadline = time.monotonic() + self.settings.timeout
        body = bytearray()
        while chunk := response.raw.read1(1 << 16, decode_content=True):
            body += chunk
            if len(body) > self.settings.max_megabytes * 1e6:
                limit = self.settings.max_megabytes
                raise SourceError(TOO_LARGE, f"it is over {limit:g} MB. Raise max_megabytes to read it")
            if time.monotonic() > deadline:
                raise TimeoutError
        kind = {b"Content-Type": response.headers.get("Content-Type", "").encode("latin-1")}
        return httpx.Response(200, headers=kind, content=bytes(body)).text.removeprefix("\ufeff")
