"""Deploying a workspace's scheduled flows, and running them when they are due."""

import asyncio
import hashlib
import os
import re
import secrets
import signal
import socket
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

from prefect.client.orchestration import get_client
from prefect.client.schemas.filters import FlowRunFilter, FlowRunFilterState, FlowRunFilterStateType
from prefect.client.schemas.objects import StateType
from prefect.deployments.runner import RunnerDeployment
from prefect.exceptions import ObjectNotFound
from prefect.runner import Runner
from prefect.schedules import Cron
from prefect.settings import PREFECT_API_AUTH_STRING, get_current_settings, temporary_settings
from prefect.states import Crashed
from prefect.types.entrypoint import EntrypointType

from endcap.data.errors import InputError
from endcap.data.workspace.locks import serving
from endcap.data.workspace.manifest import read_manifest
from endcap.flows import schedule
from endcap.flows._alerts import alert
from endcap.runtime.job import quiet
from endcap.runtime.server import Server, connected
from endcap.scheduling.settings import ServeSettings

USUAL_PORT = 4200
_PASSWORD = "PREFECT_API_AUTH_STRING"
_CUT_OFF = "`endcap serve` was killed during this run. Nothing was half written. Start the run again."


@dataclass(frozen=True)
class Service:
    """What is being served. `crons` gives each deployment's schedule by its full name; "" is none."""

    api: str
    ui: str | None
    crons: dict[str, str]
    password: str | None  # That of our own server, unless the user chose it.


def serve_workspace(workspace: Path, settings: ServeSettings, on_ready: Callable[[Service], None]) -> None:
    """Serve until Ctrl-C or SIGTERM."""
    read_manifest(workspace)
    workspace = workspace.resolve()
    settings.inbox.mkdir(parents=True, exist_ok=True)
    with ExitStack() as stack:
        stack.enter_context(serving(workspace))
        server = password = None
        if not get_current_settings().api.url:
            password = stack.enter_context(_password())
            name = f"endcap-{hashlib.sha256(os.fsencode(workspace)).hexdigest()[:12]}"
            server = Server(name=name, port=_choose_port(settings.port))
            stack.callback(server.stop)
        stack.enter_context(quiet())
        api = stack.enter_context(connected(server))
        if server:
            _mark_crashed()
        if "level" not in get_current_settings().logging.model_fields_set:
            os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")  # For the runs.
        # Our own server stops with us. Its schedules stay on, so a run that was missed is made up for.
        runner = Runner(name="endcap", limit=1, pause_on_shutdown=server is None)
        crons = {}
        for deployment, cron in _deployments(workspace, settings):
            _refuse_if_taken(deployment.full_name, workspace)
            runner.add_deployment(deployment)
            crons[deployment.full_name] = cron
        ui = api.removesuffix("/api") if server else get_current_settings().ui_url
        asyncio.run(_run(runner, server, lambda: on_ready(Service(api, ui, crons, password))))


@contextmanager
def _password() -> Iterator[str | None]:
    """Any user of this machine can reach loopback, and whoever can start a run can run code as we do."""
    current = get_current_settings()
    if current.api.auth_string or current.server.api.auth_string:
        yield None
        return
    os.environ[_PASSWORD] = password = f"endcap:{secrets.token_hex(16)}"  # For the server's process.
    try:
        with temporary_settings({PREFECT_API_AUTH_STRING: password}):
            yield password
    finally:
        del os.environ[_PASSWORD]


def _refuse_if_taken(name: str, workspace: Path) -> None:
    """The other workspace would get no more orders, and nobody would be told."""
    with get_client(sync_client=True) as client, suppress(ObjectNotFound):
        other = client.read_deployment_by_name(name).parameters.get("workspace")
        if other != str(workspace):
            raise InputError(
                f"On this Prefect server, {name} serves {other}. Give this workspace another name under "
                "[serve] in its endcap.toml, or delete that deployment."
            )


def _deployments(workspace: Path, settings: ServeSettings) -> Iterator[tuple[RunnerDeployment, str]]:
    crons: dict[Any, str] = {
        schedule.weekly: settings.cron,
        schedule.refresh: settings.refresh_cron,
        schedule.backtest: "",
        schedule.forecast: settings.forecast_cron,
        schedule.scorecard: "",
        schedule.pilot: "",
    }
    for flow, cron in crons.items():
        deployment = RunnerDeployment.from_flow(
            flow,
            name=settings.name or re.sub(r"[^\w-]+", "-", workspace.name),
            schedules=[Cron(cron, timezone=settings.timezone)] if cron else [],
            paused=False,
            parameters={"workspace": str(workspace)},
            version=version("endcap"),
            entrypoint_type=EntrypointType.MODULE_PATH,
        )
        yield deployment, cron


async def _run(runner: Runner, server: Server | None, on_ready: Callable[[], None]) -> None:
    interrupted = asyncio.Event()
    loop = asyncio.get_running_loop()

    def interrupt(number: int, frame: object) -> None:
        signal.signal(signal.SIGINT, signal.SIG_DFL)  # A second Ctrl-C quits at once.
        loop.call_soon_threadsafe(interrupted.set)

    signal.signal(signal.SIGINT, interrupt)
    running = asyncio.create_task(runner.start())
    while not (runner.started or running.done()):
        await asyncio.sleep(0.05)
    if runner.started:
        on_ready()
    while not (running.done() or interrupted.is_set()):
        if server and server.has_died():
            raise ConnectionError("Prefect's server has stopped. Start `endcap serve` again.")
        with suppress(TimeoutError):
            await asyncio.wait_for(interrupted.wait(), 1)
    if not running.done():
        await runner.astop()
    await running


def _mark_crashed() -> None:
    """Our own server knows only our runs, so any that is under way was cut off with the last `serve`."""
    begun = FlowRunFilterStateType(any_=[StateType.PENDING, StateType.RUNNING, StateType.CANCELLING])
    with get_client(sync_client=True) as client:
        for run in client.read_flow_runs(flow_run_filter=FlowRunFilter(state=FlowRunFilterState(type=begun))):
            client.set_flow_run_state(run.id, Crashed(message=_CUT_OFF), force=True)
            if run.deployment_id and "workspace" in run.parameters:
                alert(Path(run.parameters["workspace"]), "crashed", _CUT_OFF, run)


def _choose_port(chosen: int | None) -> int:
    """The user's port, or the usual one if it is free, or else 0 for any."""
    port = USUAL_PORT if chosen is None else chosen
    try:
        socket.create_server(("127.0.0.1", port)).close()
    except OSError as error:
        if chosen is None:
            return 0
        reason = os.strerror(error.errno or 0)
        raise InputError(f"Port {port} cannot be used ({reason}). Choose another with --port.") from None
    return port
