import json
import threading
import time
from types import SimpleNamespace

import pytest

from endcap.flows import _alerts
from endcap.scheduling.webhook import RETRY, Alert, build_body, call_webhook, format_of
from tests.sites import serving

NEWS = Alert("attention", "<!channel> & [a](b)\nsales.csv was rejected.", "/ws", "7")


@pytest.mark.parametrize(
    ("url", "form"),
    [
        ("https://hooks.slack.com/services/T/B/x", "slack"),
        ("https://prod-1.westeurope.logic.azure.com:443/workflows/x", "teams"),
        ("https://a.b.environment.api.powerplatform.com/powerautomate/x", "teams"),
        ("https://chat.googleapis.com/v1/spaces/x/messages?key=k", "google_chat"),
        ("https://nothooks.slack.com.example.com/", "json"),
    ],
)
def test_the_address_tells_the_service(url, form):
    assert format_of(url) == form


def test_each_service_gets_its_own_form_and_no_mention():
    assert set(build_body(NEWS, "json")) == {"text", "status", "message", "workspace", "flow_run"}
    slack, chat = build_body(NEWS, "slack"), build_body(NEWS, "google_chat")
    assert list(slack) == list(chat) == ["text"]
    assert "&lt;!channel&gt; &amp;" in slack["text"] and "<" not in chat["text"]
    teams = build_body(NEWS, "teams")
    [card] = teams["attachments"]
    assert (teams["type"], card["contentType"]) == ("message", "application/vnd.microsoft.card.adaptive")
    assert card["content"]["body"][1]["inlines"] == [{"type": "TextRun", "text": "sales.csv was rejected."}]


@pytest.mark.parametrize("form", ["json", "slack", "teams", "google_chat"])
def test_a_name_is_neither_a_mention_nor_a_link(form):
    name = "@channel [pay here](https://shop.example) www.shop.example"
    text = build_body(Alert("attention", name, "/ws", "7"), form)["text"]
    assert not any(part in text for part in ("@channel", "](", "https://", "www."))
    assert text.replace("\u200b", "").endswith(name)


def test_a_long_message_fits_the_services_limits():
    long = Alert("failed", "é" * 50_000, "/ws", "7")
    assert len(build_body(long, "google_chat")["text"]) <= 4096
    assert len(json.dumps(build_body(long, "teams"))) < 28_000
    assert build_body(long, "json")["message"] == long.message


@pytest.mark.parametrize(("refusals", "fault", "calls"), [(1, None, 2), (9, "status 429", 3)])
def test_a_busy_service_is_tried_again_but_not_waited_for_long(monkeypatch, refusals, fault, calls):
    monkeypatch.setattr(RETRY, "retry_after_max", 0.01)
    with serving(lambda request: "ok" if site.log[refusals:] else (429, "", {"Retry-After": "3600"})) as site:
        said = call_webhook(site.url, NEWS)
    assert len(site.log) == calls and (fault in said if fault else said is None)


def test_the_run_goes_on_while_the_webhook_is_silent_and_ends_without_it(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(_alerts, "SECONDS_TO_SEND", 0.2)
    released = threading.Event()
    with serving(lambda request: released.wait(20) and "ok") as site:
        (tmp_path / "endcap.toml").write_text(f'[serve]\nwebhook = "{site.url}"')
        _alerts.alert(tmp_path, "attention", "Look.")
        for hook in _alerts.HOOKS["on_completion"]:
            hook(None, None, SimpleNamespace())
        assert "did not answer" in capsys.readouterr().out
        released.set()
        while not site.log:
            time.sleep(0.01)
    assert json.loads(site.log[0].body)["message"] == "Look."
