"""Telling a chat service, or any other system, that a run needs attention."""

import json
import logging
import re
from dataclasses import asdict, dataclass, replace
from typing import Any
from urllib.parse import urlsplit

import requests
from requests.adapters import HTTPAdapter
from urllib3 import Retry

from endcap.data.sources.proxies import proxy_exceptions

RETRY = Retry(
    total=2,
    allowed_methods=None,
    status_forcelist=(429, 502, 503, 504),
    backoff_factor=0.5,
    retry_after_max=5,
    raise_on_status=False,
)
SECONDS_PER_TRY = 8
MOST_CHARACTERS = 3500  # Google Chat takes 4,096.
TEAMS_BYTES = 27_000
_HOSTS = {
    "slack": ("hooks.slack.com", "hooks.slack-gov.com"),
    "teams": ("logic.azure.com", "api.powerplatform.com", "api.powerautomate.com", "webhook.office.com"),
    "google_chat": ("chat.googleapis.com",),
}


@dataclass(frozen=True)
class Alert:
    status: str
    message: str
    workspace: str
    flow_run: str

    @property
    def headline(self) -> str:
        return "needs attention" if self.status == "attention" else self.status


def format_of(url: str) -> str:
    """The service that an address belongs to, or "json"."""
    host = f".{urlsplit(url).hostname}"
    return next((name for name, ends in _HOSTS.items() if any(host.endswith(f".{e}") for e in ends)), "json")


def build_body(alert: Alert, form: str) -> dict[str, Any]:
    """Messages quote users' files, so nothing in them may become a link or a mention."""
    whole = _inert(f"endcap {alert.headline} in {alert.workspace}: {alert.message}")
    text = whole if len(whole) <= MOST_CHARACTERS or form == "json" else whole[:MOST_CHARACTERS] + " ..."
    if form == "google_chat":  # It refuses unknown fields, and has no escape for <...>.
        return {"text": text.replace("<", "\u2039").replace(">", "\u203a")}
    if form == "slack":
        return {"text": _escape(text.replace("&", "&amp;"))}
    body = {"text": _escape(text), **asdict(alert)}
    if form == "teams":
        # Unlike a TextBlock, a TextRun is not read as Markdown.
        lines = [
            {"type": "RichTextBlock", "inlines": [{"type": "TextRun", "text": line}]}
            for line in text.splitlines()[:40]
            if line
        ]
        card = {"type": "AdaptiveCard", "version": "1.2", "body": lines}
        attachment = {"contentType": "application/vnd.microsoft.card.adaptive", "content": card}
        # The plain fields stay, because a Logic App of the user's own has an address of the same form.
        body |= {"type": "message", "attachments": [attachment]}
        if len(json.dumps(body)) > TEAMS_BYTES and len(alert.message) > 100:
            return build_body(
                replace(alert, message=alert.message[: len(alert.message) * 3 // 4] + " ..."), form
            )
    return body


def call_webhook(url: str, alert: Alert, form: str = "auto") -> str | None:
    """Post the alert. Returns why that failed, if it did, without the address: it is a secret."""
    body = build_body(alert, format_of(url) if form == "auto" else form)
    with requests.Session() as session:
        session.mount(f"{urlsplit(url).scheme}://", HTTPAdapter(max_retries=RETRY))
        try:
            reply = session.post(
                url,
                json=body,
                timeout=SECONDS_PER_TRY,
                proxies=proxy_exceptions(url),
                allow_redirects=False,
                stream=True,
            )
        except requests.RequestException as error:
            return f"The webhook could not be reached ({type(error).__name__})."
        reply.close()
    return None if reply.status_code < 300 else f"The webhook answered with status {reply.status_code}."


def _inert(text: str) -> str:
    """A space of no width breaks a mention or a link, and does not show."""
    return re.sub(r"@|\](?=[(\[:])|:(?=//)|(?<=www)(?=\.)", "\\g<0>\u200b", text)


def _escape(text: str) -> str:
    return text.replace("<", "&lt;").replace(">", "&gt;")


def _hide_path(record: logging.LogRecord) -> bool:
    return not str(record.msg).startswith("Retrying")


logging.getLogger("urllib3.connectionpool").addFilter(_hide_path)  # That warning quotes the address.
