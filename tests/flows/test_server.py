import os
import signal
import socket
import sqlite3
import subprocess
import sys
import time
import urllib.request
import uuid
from contextlib import ExitStack, closing

import pytest
from prefect.settings import PREFECT_API_URL, temporary_settings

from endcap.runtime import database
from endcap.runtime.server import Server, _bypass_proxies, connected

INTERRUPTED = """
import time
from endcap.cli.main import app, main
from endcap.cli.terminal import running

@app.command()
def slow():
    with running():
        from prefect.settings import get_current_settings
        from endcap.runtime.job import job
        from endcap.runtime.steps import fan_out, step

        @step
        def rest(number):
            if number == 3:
                print(get_current_settings().api.url, flush=True)
            time.sleep(0.2)

        job(name="slow")(lambda: fan_out(rest, range(500), "Resting"))()

main()
"""


def query(database, sql):
    with closing(sqlite3.connect(database)) as connection, connection:
        return connection.execute(sql).fetchall()


@pytest.mark.skipif(sys.platform == "win32", reason="needs process groups")
@pytest.mark.slow
def test_ctrl_c_stops_a_command_and_its_embedded_server_without_a_traceback(tmp_path):
    environment = os.environ | {"PREFECT_HOME": str(tmp_path), "PREFECT_API_URL": ""}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    command = [sys.executable, "-c", INTERRUPTED, "slow"]
    with subprocess.Popen(command, env=environment, start_new_session=True, **pipes) as process:
        url = process.stdout.readline()
        os.killpg(process.pid, signal.SIGINT)
        errors = process.communicate(timeout=120)[1]

    assert process.returncode == 1, errors
    said = {line.split()[0] for line in errors.splitlines() if line}
    assert said == {"Starting", "Resting...", "Stopping", "Stopped."}, errors
    assert query(tmp_path / "prefect.db", "SELECT state_type, tags FROM flow_run") == [
        ("CRASHED", '["endcap"]')
    ]
    assert query(tmp_path / "prefect.db", "SELECT DISTINCT state_type FROM task_run") == [("COMPLETED",)]
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection(("127.0.0.1", int(url.split(":")[2].split("/")[0])))


@pytest.mark.slow
def test_our_old_runs_are_pruned_and_no_others(tmp_path, monkeypatch):
    monkeypatch.setenv("PREFECT_HOME", str(tmp_path))
    monkeypatch.delenv("PREFECT_API_URL", raising=False)
    file = tmp_path / "prefect.db"
    database.copy_whole(database.migrated_template(tmp_path), file)
    flow, runs = uuid.uuid4(), {"old": (2020, "endcap"), "theirs": (2020, "etl"), "new": (2099, "endcap")}
    query(file, f"INSERT INTO flow (id, name) VALUES ('{flow}', 'ingest')")
    for name, (year, tag) in runs.items():
        values = f"'{uuid.uuid4()}', '{flow}', '{name}', '{year}-01-01 00:00:00.000000', '[\"{tag}\"]'"
        query(file, f"INSERT INTO flow_run (id, flow_id, name, start_time, tags) VALUES ({values})")
    query(file, "UPDATE flow_run SET total_run_time = '1970-01-01 00:00:00.000000'")
    server = Server()
    try:
        server.url()
        for _ in range(300):
            if len(left := query(file, "SELECT name FROM flow_run ORDER BY name")) < len(runs):
                break
            time.sleep(0.1)
    finally:
        server.stop()
    assert left == [("new",), ("theirs",)]


def test_two_commands_never_share_a_database(tmp_path):
    wanted, scratch = tmp_path / "home" / "prefect.db", tmp_path
    with ExitStack() as first, ExitStack() as second:
        assert database.claim(wanted, scratch, first) == wanted
        other = database.claim(wanted, scratch, second)
    assert other != wanted
    assert query(other, "SELECT count(*) FROM flow_run") == [(0,)]
    with ExitStack() as later:
        assert database.claim(wanted, scratch, later) == wanted


def test_the_database_of_another_prefect_is_left_alone(tmp_path):
    wanted = tmp_path / "theirs.db"
    query(wanted, "CREATE TABLE alembic_version AS SELECT 'older' AS version_num")
    before = wanted.read_bytes()
    with ExitStack() as held:
        assert database.claim(wanted, tmp_path, held) != wanted
    assert wanted.read_bytes() == before


def test_a_server_that_does_not_answer_is_named():
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{unused.getsockname()[1]}/api"
        with (
            temporary_settings({PREFECT_API_URL: url}),
            pytest.raises(ConnectionError, match=f"{url} does not answer.*unset PREFECT_API_URL"),
            connected(),
        ):
            pass


def test_loopback_is_added_to_the_hosts_that_bypass_a_proxy(monkeypatch):
    monkeypatch.setattr(os, "environ", {})
    monkeypatch.setenv("http_proxy", "http://127.0.0.1:9")
    monkeypatch.setenv("no_proxy", "intranet")
    _bypass_proxies()
    assert os.environ["no_proxy"] == "intranet,127.0.0.1"


def test_the_systems_proxy_outlasts_the_bypass(monkeypatch):
    monkeypatch.setattr(os, "environ", {})
    system = {"https": "http://127.0.0.1:9"}
    # This is what getproxies does on Windows and macOS.
    monkeypatch.setattr(
        urllib.request, "getproxies", lambda: urllib.request.getproxies_environment() or dict(system)
    )
    _bypass_proxies()
    assert urllib.request.getproxies() == system | {"no": "127.0.0.1"}
