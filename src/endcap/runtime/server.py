"""Which Prefect server a flow talks to: the user's, or one that is started for this process.

Prefect is imported late here, so that the server can start while it loads.
"""

import atexit
import os
import secrets
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from endcap.data.errors import InputError
from endcap.runtime.progress import progress

SECONDS_TO_START = 300


class Server:
    """A Prefect server on loopback, in a process of its own. It starts in the background.

    A server with a `name` has the scheduler, the UI, and a database of that name. Any other has a
    `password` of its own, because every user of this machine can reach loopback.
    """

    def __init__(self, *, name: str | None = None, port: int = 0) -> None:
        # -P: a file in the user's folder must not pass for a module.
        command = [sys.executable, "-P", "-m", "endcap.runtime.server_process", f"--port={port}"]
        command += [f"--name={name}"] if name else []
        self.password = None if name else f"endcap:{secrets.token_hex(16)}"
        self._url: str | None = None
        self._log = tempfile.TemporaryFile("w+", errors="replace")  # noqa: SIM115 (closed by stop)
        self._process = subprocess.Popen(
            command,
            env=os.environ | ({"PREFECT_SERVER_API_AUTH_STRING": self.password} if self.password else {}),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=None if "PREFECT_SERVER_LOGGING_LEVEL" in os.environ else self._log,
            text=True,
            # Ctrl-C must not reach it: an interrupted flow still has its state to record.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        atexit.register(self.stop)

    def url(self) -> str:
        """The address of the API, once it answers."""
        if self._url is None:
            with progress("Starting Prefect"):
                self._url = f"http://127.0.0.1:{self._read_port()}/api"
            _bypass_proxies()
        return self._url

    def has_died(self) -> bool:
        return self._url is not None and self._process.poll() is not None

    def stop(self) -> None:
        atexit.unregister(self.stop)
        try:
            assert self._process.stdin and self._process.stdout
            self._process.stdin.close()
            self._process.wait(15)
        except (subprocess.TimeoutExpired, KeyboardInterrupt):
            self._process.kill()
            self._process.wait()
        for stream in (self._process.stdout, self._log):
            if stream:
                stream.close()

    def _read_port(self) -> int:
        from prefect import settings

        ephemeral = settings.get_current_settings().server.ephemeral
        chosen = "startup_timeout_seconds" in ephemeral.model_fields_set
        seconds = ephemeral.startup_timeout_seconds if chosen else SECONDS_TO_START
        limit = threading.Timer(seconds, self._process.kill)
        limit.start()
        try:
            for line in self._process.stdout or ():
                if line.strip().isdigit():
                    return int(line)
        finally:
            limit.cancel()
        self._process.wait()
        self._log.seek(0)
        reason = "\n".join(self._log.read().strip().splitlines()[-3:]) or f"No answer within {seconds} s."
        raise ConnectionError(f"Prefect's server did not start.\n{reason}")


_embedded: Server | None = None
_starting = threading.Lock()


def start_early() -> None:
    """Get the embedded server going, if it is likely to be needed."""
    if not os.environ.get("PREFECT_API_URL"):
        _embedded_server()


def _embedded_server() -> Server:
    global _embedded
    if _embedded is None or _embedded.has_died():
        _embedded = Server()
    return _embedded


def _find_server() -> tuple[str, str | None]:
    """Its address, and its password if that is not in the user's settings."""
    from prefect.settings import get_current_settings

    current = get_current_settings()
    if current.api.url:
        return _check_own_server(current.api.url), None
    if "enabled" in current.server.ephemeral.model_fields_set and not current.server.ephemeral.enabled:
        raise InputError("Prefect's embedded server is off. Set PREFECT_API_URL to a server's address.")
    with _starting:
        server = _embedded_server()
        return server.url(), server.password


@contextmanager
def connected(server: Server | None = None) -> Iterator[str]:
    """Point Prefect at `server`, or the user's server, or the embedded one. Yields the API's address."""
    import asyncio

    from prefect import settings

    from endcap.runtime.records import send_records

    url, password = (server.url(), server.password) if server else _find_server()
    defaults: dict[Any, Any] = {settings.PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY: False}
    current = settings.get_current_settings()
    updates: dict[Any, Any] = {settings.PREFECT_API_URL: url}
    if password:
        updates[settings.PREFECT_API_AUTH_STRING] = password
    elif url != current.api.url and current.server.api.auth_string:  # The server is ours, with this password.
        updates[settings.PREFECT_API_AUTH_STRING] = current.server.api.auth_string.get_secret_value()
    with settings.temporary_settings(updates, set_defaults=defaults):
        try:
            yield url
        finally:
            if server:  # It stops before this process does, which is when Prefect would send them.
                asyncio.run(send_records())


def _check_own_server(url: str) -> str:
    import httpx
    from prefect.client.orchestration import get_client

    with get_client(sync_client=True) as client:
        fault = client.api_healthcheck()
    if isinstance(fault, httpx.TransportError):
        shown = httpx.URL(url).copy_with(userinfo=b"")
        raise ConnectionError(
            f"The Prefect server at {shown} does not answer ({fault}). "
            "Start it, or unset PREFECT_API_URL to use an embedded one."
        )
    return url


def _bypass_proxies() -> None:
    """A company's proxy cannot reach this machine's loopback."""
    from urllib.request import getproxies

    proxies = getproxies()
    direct = [host for host in proxies.pop("no", "").split(",") if host]
    if proxies and not {"127.0.0.1", "*"} & set(direct):
        # With any such variable set, Python ignores the system's proxies on Windows and macOS.
        os.environ.update({f"{scheme}_proxy": address for scheme, address in proxies.items()})
        os.environ["no_proxy"] = ",".join([*direct, "127.0.0.1"])
