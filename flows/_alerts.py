"""How an unattended run speaks up: in its log, and through the workspace's webhook."""

import logging
import time
from contextlib import suppress
from contextvars import copy_context
from datetime import datetime
from pathlib import Path
from threading import Thread
from typing import Any

from prefect.client.schemas.objects import FlowRun
from prefect.context import FlowRunContext
from prefect.logging.loggers import flow_run_logger
from prefect.states import State

from endcap.data.errors import InputError
from endcap.data.printing import printable
from endcap.scheduling.settings import read_serve_settings
from endcap.scheduling.webhook import Alert, call_webhook

SECONDS_TO_SEND = 30

_sending: list[Thread] = []


def announce(text: str, level: int = logging.INFO, run: FlowRun | None = None) -> None:
    """Write to standard output, which `endcap serve` or a worker passes on, and to the run's log."""
    print(f"{datetime.now():%Y-%m-%d %H:%M:%S}  {printable(text)}", flush=True)
    if run := run or _current_run():
        flow_run_logger(run).log(level, "%s", text)


def alert(workspace: Path, status: str, message: str, run: FlowRun | None = None) -> None:
    """Log it, and call the webhook in the background, so that the orders never wait for it."""
    run = run or _current_run()
    news = Alert(status, message, str(workspace), str(run.id) if run else "")
    announce(f"Run {news.headline}: {message}", logging.WARNING, run)
    with suppress(InputError):  # Broken settings are what the message is about.
        settings = read_serve_settings(workspace)
        if settings.webhook:
            arguments = (_send, settings.webhook, settings.webhook_format, news, run, list(_sending))
            _sending.append(Thread(target=copy_context().run, args=arguments, daemon=True))
            _sending[-1].start()


def _send(url: str, form: str, news: Alert, run: FlowRun | None, earlier: list[Thread]) -> None:
    for thread in earlier[-1:]:
        thread.join(SECONDS_TO_SEND / 3)  # In order, unless the one before is stuck.
    if fault := call_webhook(url, news, form):
        announce(fault, logging.WARNING, run)


def _finish_alerts(flow: Any, flow_run: FlowRun, state: State) -> None:
    """Once the run's work is done and its lock is free, give its alerts a little time to go out."""
    deadline = time.monotonic() + SECONDS_TO_SEND
    while _sending:
        thread = _sending.pop()
        thread.join(max(0, deadline - time.monotonic()))
        if thread.is_alive():
            announce(f"The webhook did not answer in {SECONDS_TO_SEND} s.", logging.WARNING, flow_run)


def _current_run() -> FlowRun | None:
    context = FlowRunContext.get()
    return context.flow_run if context else None


def _report_failure(flow: Any, flow_run: FlowRun, state: State) -> None:
    message = (state.message or "No reason was given.").removeprefix("Flow run encountered an exception: ")
    status = "crashed" if state.is_crashed() else "failed"
    alert(Path(flow_run.parameters["workspace"]), status, message.removeprefix("InputError: "), flow_run)


HOOKS: dict[str, Any] = {
    "on_completion": [_finish_alerts],
    "on_failure": [_report_failure, _finish_alerts],
    "on_crashed": [_report_failure, _finish_alerts],
}
