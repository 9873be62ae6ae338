"""Telling a chat service, or any other system, that a run needs attention."""

import time
from dataclasses import asdict, dataclass
from typing import Any
from urllib.parse import urlsplit

import requests

from endcap.data.sources.proxies import proxy_exceptions

TRIES = 3
SECONDS_PER_TRY = 8
LONGEST_WAIT = 5  # A longer Retry-After ends the tries.
MOST_CHARACTERS = 3500  # Google Chat takes 4,096, and Teams 28 kB.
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
    whole = f"endcap {alert.headline} in {alert.workspace}: {alert.message}"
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
        return body | {"type": "message", "attachments": [attachment]}
    return body


def call_webhook(url: str, alert: Alert, form: str = "auto") -> str | None:
    """Post the alert. Returns why that failed, if it did, without the address: it is a secret."""
    body, wait = build_body(alert, format_of(url) if form == "auto" else form), 0.0
    for _ in range(TRIES):
        time.sleep(wait)
        try:
            with requests.post(
                url,
                json=body,
                timeout=SECONDS_PER_TRY,
                proxies=proxy_exceptions(url),
                allow_redirects=False,
                stream=True,
            ) as reply:
                status, told = reply.status_code, reply.headers.get("Retry-After", "")
        except requests.RequestException as error:
            fault, wait = f"The webhook could not be reached ({type(error).__name__}).", 1
            continue
        if status < 300:
            return None
        fault, wait = f"The webhook answered with status {status}.", int(told) if told.isdecimal() else 1
        if status not in (429, 502, 503, 504) or wait > LONGEST_WAIT:
            break
    return fault


def _escape(text: str) -> str:
    return text.replace("<", "&lt;").replace(">", "&gt;")
