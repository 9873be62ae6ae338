"""Telling another system that a run needs attention."""

import requests
from requests.adapters import HTTPAdapter, Retry


def call_webhook(url: str, message: dict[str, str]) -> str | None:
    """Post `message` as JSON. Returns why that failed, if it did, without the address: it is a secret."""
    retry = Retry(total=2, backoff_factor=1, status_forcelist=(502, 503, 504), allowed_methods=["POST"])
    with requests.Session() as session:
        session.mount(url, HTTPAdapter(max_retries=retry))
        try:
            reply = session.post(url, json=message, timeout=10, allow_redirects=False)
        except requests.RequestException as error:
            return f"The webhook could not be reached ({type(error).__name__})."
    return None if reply.status_code < 300 else f"The webhook answered with status {reply.status_code}."
