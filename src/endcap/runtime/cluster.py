"""A Dask cluster, checked before any work is sent to it."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any

from prefect.settings import get_current_settings
from prefect.task_runners import TaskRunner

from endcap.data.errors import InputError
from endcap.runtime.code_version import code_version, library_versions
from endcap.runtime.progress import progress
from endcap.runtime.records import send_records

SECONDS_TO_CONNECT = 15
SECONDS_FOR_A_WORKER = 300


@contextmanager
def connect(address: str, workspace: Path | None) -> Iterator[TaskRunner[Any]]:
    """A task runner on the scheduler at `address`, whose workers can all do our steps."""
    try:
        from distributed import KilledWorker
        from prefect_dask import DaskTaskRunner
    except ImportError:
        raise InputError("Dask is not installed. Install endcap with its `dask` extra.") from None
    with DaskTaskRunner(address=address, client_kwargs={"timeout": SECONDS_TO_CONNECT}) as runner:
        try:
            client = runner.client
        except (OSError, ValueError):
            raise InputError(
                f"No Dask scheduler answers at {address}. Give the address that `dask scheduler` "
                "printed, such as tcp://127.0.0.1:8786, or leave it out to use this machine."
            ) from None
        _wait_for_a_worker(client, address)
        _check_workers(client, workspace)
        try:
            yield runner
        except KilledWorker as error:
            raise ChildProcessError(
                "Several Dask workers died on the same step, most likely for want of memory. "
                "Give each worker more memory or fewer threads."
            ) from error
        finally:
            with suppress(OSError):
                client.run(send_records, on_error="ignore")


def _wait_for_a_worker(client: Any, address: str) -> None:
    if client.nthreads():
        return
    try:
        with progress("Waiting for a Dask worker"):
            client.wait_for_workers(1, timeout=SECONDS_FOR_A_WORKER)
    except TimeoutError:
        raise InputError(f"{address} has no workers. Start some with: dask worker {address}") from None


def _check_workers(client: Any, workspace: Path | None) -> None:
    folder = os.path.realpath(workspace) if workspace else None
    inspect = _inspection(code_version(), folder, str(get_current_settings().api.url))
    if fault := client.run_on_scheduler(_inspection(code_version(), None, "")):
        raise InputError(f"The Dask scheduler {fault}")
    # A worker that dies meanwhile is the scheduler's business.
    for worker, fault in sorted(client.run(inspect, on_error="ignore").items()):
        if fault:
            raise InputError(f"The Dask worker at {worker} {fault}")


def _inspection(ours: str, folder: str | None, api: str) -> Callable[[], str | None]:
    """A function that travels by value, because the worker may not have endcap at all."""
    libraries = library_versions() | {name: version(name) for name in ("prefect", "pyarrow")}

    def inspect() -> str | None:
        import importlib
        import importlib.metadata
        import socket
        import urllib.parse

        try:
            # This import also turns telemetry off, before a step imports Prefect.
            theirs = importlib.import_module("endcap.runtime.code_version").code_version()
        except ImportError:
            theirs = "none"
        if theirs != ours:
            return f"needs endcap {ours}, and has {theirs}. Install the same version on every machine."
        for name, needed in libraries.items():
            if (found := importlib.metadata.version(name)) != needed:
                return f"needs {name} {needed}, and has {found}. Install the same versions on every machine."
        if folder and not os.access(folder, os.R_OK | os.W_OK):
            return f"cannot read and write {folder}. Mount the workspace at that path on every machine."
        parts = urllib.parse.urlsplit(api)
        if parts.hostname in ("127.0.0.1", "localhost"):
            try:
                socket.create_connection((parts.hostname, parts.port or 80), timeout=10).close()
            except OSError:
                return "cannot reach Prefect's server. Set PREFECT_API_URL to one that all machines reach."
        return None

    return inspect
