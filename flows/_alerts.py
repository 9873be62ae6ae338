"""How an unattended run speaks up: in its log, and through the workspace's webhook."""

import logging
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any

from prefect.client.schemas.objects import FlowRun
from prefect.context import FlowRunContext
from prefect.logging.loggers import flow_run_logger
from prefect.states import State

from endcap.data.errors import InputError
from endcap.data.printing import printable
from endcap.data.schedule_settings import read_serve_settings
from endcap.data.webhook import call_webhook


def announce(text: str, level: int = logging.INFO, run: FlowRun | None = None) -> None:
    """Write to standard output, which `endcap serve` or a worker passes on, and to the run's log."""
    print(f"{datetime.now():%Y-%m-%d %H:%M:%S}  {printable(text)}", flush=True)
    if run := run or _current_run():
        flow_run_logger(run).log(level, "%s", text)


def alert(workspace: Path, status: str, message: str, run: FlowRun | None = None) -> None:
    run = run or _current_run()
    headline = "needs attention" if status == "attention" else status
    announce(f"Run {headline}: {message}", logging.WARNING, run)
    with suppress(InputError):  # Broken settings are what the message is about.
        if url := read_serve_settings(workspace).webhook:
            # Chat services read <...> in `text` as links and mentions.
            text = f"endcap {headline} in {workspace}: {message}".replace("<", "&lt;").replace(">", "&gt;")
            body = {"text": text, "status": status, "message": message, "workspace": str(workspace)}
            if fault := call_webhook(url, body | {"flow_run": str(run.id) if run else ""}):
                announce(fault, logging.WARNING, run)


def _current_run() -> FlowRun | None:
    context = FlowRunContext.get()
    return context.flow_run if context else None


def _report_failure(flow: Any, flow_run: FlowRun, state: State) -> None:
    message = (state.message or "No reason was given.").removeprefix("Flow run encountered an exception: ")
    status = "crashed" if state.is_crashed() else "failed"
    alert(Path(flow_run.parameters["workspace"]), status, message.removeprefix("InputError: "), flow_run)


HOOKS: dict[str, Any] = {"on_failure": [_report_failure], "on_crashed": [_report_failure]}
