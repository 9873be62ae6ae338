"""The Prefect servers that we start answer only their own pages and programs on this machine."""

import os
import subprocess
import sys

import pytest
import requests
from prefect import settings
from prefect.client.orchestration import get_client
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

from endcap.runtime.server import Server, connected

PASSWORD = "planner:open sesame"


def ask(api, path="/flows/filter", body=None, **options):
    return requests.post(f"{api}{path}", json=body or {}, timeout=30, **options)


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "https://shop.example"},
        {"Origin": "null"},
        {"Origin": "http://127.0.0.1:1"},
        {"Host": "shop.example"},
        {"Host": "127.0.0.1.shop.example:4200", "Origin": "http://127.0.0.1.shop.example:4200"},
    ],
)
def test_a_foreign_origin_or_host_changes_and_reads_nothing(prefect_server, headers):
    change = ask(prefect_server, "/flows/", {"name": "foreign"}, headers=headers)
    assert (change.status_code, "access-control-allow-origin" in change.headers) == (403, False)
    assert requests.get(f"{prefect_server}/health", headers=headers, timeout=30).status_code == 403
    assert "foreign" not in [flow["name"] for flow in ask(prefect_server).json()]


def test_its_own_pages_are_answered_also_through_a_tunnel(prefect_server):
    assert ask(prefect_server, headers={"Origin": os.environ["PREFECT_API_URL"].removesuffix("/api")}).ok
    assert ask(prefect_server, headers={"Origin": "http://localhost:9000", "Host": "localhost:9000"}).ok


def test_the_server_of_a_command_answers_nobody_who_lacks_its_password(prefect_server):
    api = os.environ["PREFECT_API_URL"]
    assert [ask(api, auth=guess).status_code for guess in (None, ("endcap", ""))] == [401, 401]
    with pytest.raises(InvalidStatus), connect(f"{api.replace('http', 'ws')}/events/in", proxy=None):
        pass


def test_a_foreign_page_cannot_listen_to_events(prefect_server):
    address = f"{os.environ['PREFECT_API_URL'].replace('http', 'ws')}/events/out"
    with (
        pytest.raises(InvalidStatus, match="403"),
        connect(address, origin="https://shop.example", proxy=None),
    ):
        pass


# In a process of its own, as a user's is: Prefect's queue of events is shared by all that a process has run.
GUARDED = """
from endcap.runtime.job import job
from endcap.runtime.steps import step

@step
def count():
    return 1

assert job(name="guarded")(lambda: count())() == 1
"""


@pytest.mark.slow
@pytest.mark.parametrize("variable", ["PREFECT_API_AUTH_STRING", "PREFECT_SERVER_API_AUTH_STRING"])
def test_a_password_guards_the_server_and_deployments_still_run(tmp_path, monkeypatch, variable):
    monkeypatch.setenv("PREFECT_HOME", str(tmp_path))
    monkeypatch.setenv("PREFECT_SERVER_CORS_ALLOWED_ORIGINS", "https://prefect.example")
    monkeypatch.delenv("PREFECT_API_AUTH_STRING", raising=False)
    monkeypatch.setenv(variable, PASSWORD)
    server, password = Server(name="guarded"), tuple(PASSWORD.split(":"))
    try:
        chosen = settings.temporary_settings({getattr(settings, variable): PASSWORD})
        with chosen, connected(server) as api, get_client(sync_client=True) as client:
            client.create_deployment(client.create_flow_from_name("guarded"), "shop")
        assert [ask(api, auth=auth).status_code for auth in (None, ("planner", "no"))] == [401, 401]
        assert ask(api, auth=password, headers={"Origin": "https://shop.example"}).status_code == 403
        proxied = {"Origin": "https://prefect.example", "Host": "prefect.example"}
        assert ask(api, auth=password, headers=proxied).ok
        environment = os.environ | {"PREFECT_API_URL": api, "PREFECT_API_AUTH_STRING": PASSWORD}
        for command in (["-c", GUARDED], ["-m", "prefect", "deployment", "run", "guarded/shop"]):
            subprocess.run([sys.executable, *command], env=environment, check=True)
        runs = ask(api, "/flow_runs/filter", auth=password).json()
        assert sorted(run["state_type"] for run in runs) == ["COMPLETED", "SCHEDULED"]
        assert [run["state_type"] for run in ask(api, "/task_runs/filter", auth=password).json()] == [
            "COMPLETED"
        ]
    finally:
        server.stop()
