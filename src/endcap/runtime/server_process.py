"""The process of a Prefect server on loopback. `server.py` starts it.

It prints its port when it is ready, and stops when its standard input closes. So it never outlives
its parent, even one that was killed.
"""

import argparse
import asyncio
import os
import shutil
import socket
import sys
import tempfile
import threading
import time
import traceback
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NoReturn

from endcap.runtime import garbage
from endcap.runtime.same_origin import SameOriginOnly

SECONDS_TO_STOP = 10


class Lifetime:
    """Ends the process when the parent has gone, after a serving server has saved its records."""

    def __init__(self) -> None:
        self.scratch = Path(tempfile.mkdtemp(prefix="endcap-prefect-"))
        self.server: Any = None
        threading.Thread(target=self._watch, daemon=True).start()

    def _watch(self) -> None:
        os.read(sys.stdin.fileno(), 1)
        if self.server is not None:
            time.sleep(0.1)  # The parent's last events are still on their way to the recorder.
            self.server.should_exit = True
            time.sleep(SECONDS_TO_STOP)
        self.end(0)

    def end(self, code: int) -> NoReturn:
        shutil.rmtree(self.scratch, ignore_errors=True)
        os._exit(code)  # An orderly exit takes seconds, and prints the tasks that it cancels.


def _defaults(full: bool) -> dict[str, Any]:
    """Settings that hold unless the user has made them. One that this Prefect lacks is passed over."""
    from platformdirs import user_cache_path

    return {
        "PREFECT_SERVER_ANALYTICS_ENABLED": False,
        # One write for each of a task's three events would cost more than most tasks do.
        "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_BATCH_SIZE": 1000,
        "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_FLUSH_INTERVAL": 2,
        # Blocks, automations and the feed of events are of use only with the UI.
        "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": full,
        "PREFECT_SERVER_MEMOIZE_BLOCK_AUTO_REGISTRATION": full,  # It imports every integration.
        "PREFECT_SERVER_SERVICES_TRIGGERS_ENABLED": full,
        "PREFECT_SERVER_SERVICES_EVENT_PERSISTER_ENABLED": full,
        "PREFECT_SERVER_UI_ENABLED": full,
        # A full server's database holds only our runs, so Prefect may prune all that are old.
        "PREFECT_SERVER_SERVICES_DB_VACUUM_ENABLED": full,
        "PREFECT_SERVER_UI_API_URL": "/api",
        "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": False,
        # Prefect's default is inside its own package, which may be read-only.
        "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(user_cache_path("endcap") / "prefect-ui"),
    }


def _choose_database(name: str | None, scratch: Path, held: ExitStack) -> dict[Any, Any]:
    from prefect import settings

    from endcap.runtime import database

    current = settings.get_current_settings()
    if {"connection_url", "driver"} & current.server.database.model_fields_set:
        return {}
    if name is None:
        file = database.claim(current.home / "prefect.db", scratch, held)
    elif not (file := current.home / f"{name}.db").exists():
        database.copy_whole(database.migrated_template(scratch), file)
    return {
        settings.PREFECT_SERVER_DATABASE_CONNECTION_URL: database.url_of(file),
        settings.PREFECT_SERVER_DATABASE_MIGRATE_ON_START: name is not None,
    }


async def _serve(app: Any, listener: socket.socket, lifetime: Lifetime) -> None:
    import uvicorn

    from endcap.runtime.server_app import prune_runs

    config = uvicorn.Config(app, log_level="error", lifespan="on", timeout_graceful_shutdown=2)
    server = uvicorn.Server(config)
    serving = asyncio.create_task(server.serve([listener]))
    while not (server.started or serving.done()):
        await asyncio.sleep(0.02)
    if server.started:
        lifetime.server = server
        garbage.resume_collection()
        print(listener.getsockname()[1], flush=True)
        await prune_runs(app)
    await serving
    lifetime.end(0)


def _run(arguments: argparse.Namespace, lifetime: Lifetime) -> None:
    listener = socket.create_server(("127.0.0.1", arguments.port))
    # Replies are written in two pieces, and the second would wait 40 ms for the first's receipt.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    from prefect import context, settings

    full = arguments.name is not None
    if settings.get_current_settings().api.url and not full:
        lifetime.end(0)  # Started early in vain: a profile names the user's own server.
    with ExitStack() as held:
        updates = _choose_database(arguments.name, lifetime.scratch, held)
        current = settings.get_current_settings()
        defaults = {
            getattr(settings, k): value for k, value in _defaults(full).items() if hasattr(settings, k)
        }
        if current.api.auth_string:  # One setting gives the password to the server and to its clients.
            defaults[settings.PREFECT_SERVER_API_AUTH_STRING] = current.api.auth_string.get_secret_value()
        chosen = held.enter_context(settings.temporary_settings(updates, set_defaults=defaults))
        context.GLOBAL_SETTINGS_CONTEXT = context.get_settings_context()  # Threads inherit no context.

        from endcap.runtime.server_app import create_app

        app = SameOriginOnly(
            create_app(ephemeral=not full), chosen.server.api.cors_allowed_origins.split(",")
        )
        asyncio.run(_serve(app, listener, lifetime))


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("--port", type=int, default=0)
    parser.add_argument("--name", help="of the database of a full server, with the scheduler and the UI")
    arguments = parser.parse_args()
    garbage.pause_collection()
    os.environ.setdefault("PY_KEY_VALUE_DISABLE_BEARTYPE", "true")  # Type checks in a library of Prefect's.
    lifetime = Lifetime()
    try:
        _run(arguments, lifetime)
    except BaseException:
        traceback.print_exc()
    lifetime.end(1)


if __name__ == "__main__":
    main()
