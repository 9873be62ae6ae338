"""Prefect's web app, made to start sooner, as benchmarks/server_start.py shows.

If Prefect changes what is tuned here, it is only slower.
"""

from contextlib import suppress
from datetime import UTC, datetime, timedelta
from typing import Any

import httpx
from prefect.server.api import server
from prefect.settings import Settings, get_current_settings

from endcap.runtime import RUN_TAG

KEPT_DAYS = 90
_RUN_ROUTERS = ("/flows", "/flow_runs", "/logs", "/artifacts", "/admin", "/events", "/csrf-token")


def create_app(ephemeral: bool) -> Any:
    """For a process that holds this one app and nothing else."""
    # FastAPI builds a router when a request first passes it, so those that a flow run needs go first.
    routers = sorted(getattr(server, "API_ROUTERS", ()), key=lambda router: router.prefix not in _RUN_ROUTERS)
    server.API_ROUTERS = tuple(routers)  # type: ignore[assignment]
    # The key of Prefect's cache of apps, for which it would write out every setting twice.
    Settings.hash_key = lambda self: str(id(self))  # type: ignore[method-assign]
    return server.create_app(ephemeral=ephemeral)


async def prune_runs(app: Any) -> None:
    """Delete a few old runs of ours. That also pays for the first requests while the command still loads."""
    password = get_current_settings().server.api.auth_string
    auth = httpx.BasicAuth(*password.get_secret_value().partition(":")[::2]) if password else None
    before = (datetime.now(UTC) - timedelta(days=KEPT_DAYS)).isoformat()
    old = {"flow_runs": {"tags": {"all_": [RUN_TAG]}, "start_time": {"before_": before}}, "limit": 5}
    transport = httpx.ASGITransport(app)
    async with httpx.AsyncClient(transport=transport, base_url="http://127.0.0.1/api", auth=auth) as client:
        with suppress(Exception):  # A real request will meet the same fault, and report it.
            await client.get("/admin/version")
            for run in (await client.post("/flow_runs/filter", json=old)).json():
                await client.delete(f"/flow_runs/{run['id']}")
