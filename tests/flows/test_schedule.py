import http.server
import json
import os
import signal
import subprocess
import sys
import threading
import time
from datetime import date, timedelta

import pandas as pd
import psutil
import pytest
import requests
from prefect.client.orchestration import SyncPrefectClient

from endcap.data.errors import InputError
from endcap.data.ingest import ingest_files
from endcap.data.workspace.access import store_tables
from endcap.data.workspace.locks import in_turn
from endcap.flows import schedule
from endcap.flows._serving import serve_workspace
from endcap.scheduling.settings import read_serve_settings

FIRST = date(2024, 1, 1)
WEEKS = 20


def sales(*weeks, units=None):
    rows = [
        f"{FIRST + timedelta(weeks=week)},{store},{item},{units or level + week % 3}\n"
        for week in weeks
        for store in "ab"
        for item, level in {"x": 1, "y": 9}.items()
    ]
    return "week,store,item,sales\n" + "".join(rows)


def orders_of(workspace, week):
    return workspace / "orders" / str(FIRST + timedelta(weeks=week)) / "orders.csv"


def latest_summary(api):
    return requests.get(f"{api}/artifacts/weekly-run/latest", timeout=30).json()["data"]


@pytest.fixture
def webhook():
    class Handler(http.server.BaseHTTPRequestHandler):
        def do_POST(self):
            server.calls.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(server.status)
            self.end_headers()

        def log_message(self, *arguments):
            pass

    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.calls, server.status = [], 204
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture
def workspace(tmp_path, webhook):
    root = tmp_path / "shop"
    (tmp_path / "sales.csv").write_text(sales(*range(WEEKS)))
    (tmp_path / "stores.csv").write_text("store,capacity\na,12\nb,12\n")
    ingest_files(root, sales=[tmp_path / "sales.csv"], stores=[tmp_path / "stores.csv"])
    (root / "inbox").mkdir()
    (root / "endcap.toml").write_text(
        '[replenish]\npolicy = "recent"\n'
        '[serve]\nsettle_seconds = 0\ntimezone = "Asia/Tokyo"\ncron = "30 4 1 1 *"\nrefresh_cron = ""\n'
        f'webhook = "http://127.0.0.1:{webhook.server_port}/secret"\n'
    )
    return root


@pytest.mark.slow
def test_a_repeated_run_never_orders_twice(prefect_server, workspace, webhook):
    (workspace / "inbox" / "sales.csv").write_text(sales(WEEKS))
    orders = schedule.weekly(workspace)
    assert orders == orders_of(workspace, WEEKS + 1)
    first = orders.read_bytes()

    orders.unlink()  # The ordering system has taken it.
    (workspace / "inbox" / "sales.csv").write_text(sales(WEEKS))
    store_tables(workspace, {"films": pd.DataFrame({"film": ["tt0000001"], "title": ["Refreshed"]})})
    schedule.weekly(workspace)
    assert not orders.exists()
    assert "written already" in latest_summary(prefect_server)

    schedule.weekly(workspace, again=True)
    assert orders.read_bytes() == first

    (workspace / "inbox" / "positions.csv").write_text("store,item,on_hand\na,y,5\n")
    (workspace / "inbox" / "positions-south.csv").write_text("store,item,on_hand\nb,y,2\n")
    schedule.weekly(workspace)
    assert pd.read_csv(orders)["on_hand"].sum() == 7
    assert "replace that week's earlier orders" in latest_summary(prefect_server)
    assert webhook.calls == []

    os.utime(next((workspace / ".planned").iterdir()), (0, 0))
    schedule.weekly(workspace)
    assert "No sales have come" in webhook.calls[0]["message"]


@pytest.mark.slow
def test_a_bad_file_is_set_aside_a_cut_one_waits_and_the_rest_go_on(prefect_server, workspace, webhook):
    inbox = workspace / "inbox"
    (inbox / "sales-good.csv").write_text(sales(WEEKS))
    (inbox / "sales-bad.csv").write_text(sales(WEEKS + 1, units="many"))
    (inbox / "sales-cut.csv").write_text(sales(WEEKS + 2)[:-7])

    assert schedule.weekly(workspace) == orders_of(workspace, WEEKS + 1)

    assert [path.name for path in inbox.glob("*.csv")] == ["sales-cut.csv"]
    assert [path.name for path in inbox.glob("done/*/*")] == ["sales-good.csv"]
    (bad,) = inbox.glob("rejected/*/*.csv")
    assert '"many"' in bad.with_name("sales-bad.csv.error.txt").read_text()
    (call,) = webhook.calls
    assert call["status"] == "attention"
    for text in (call["message"], latest_summary(prefect_server)):
        assert "sales-bad.csv" in text
        assert "sales-cut.csv" in text


@pytest.mark.slow
def test_a_store_in_cents_is_held_back_and_the_other_gets_its_orders(prefect_server, workspace, webhook):
    rows = sales(WEEKS).replace(",a,x,3", ",a,x,747").replace(",a,y,11", ",a,y,2739")
    (workspace / "inbox" / "sales.csv").write_text(rows)
    orders = schedule.weekly(workspace)
    assert set(pd.read_csv(orders)["store"]) == {"b"}
    for text in (webhook.calls[-1]["message"], latest_summary(prefect_server)):
        assert 'Held back for "a"' in text
        assert "sold 3486" in text

    schedule.weekly(workspace, release=True)
    assert set(pd.read_csv(orders)["store"]) == {"a", "b"}
    assert "Held back" not in latest_summary(prefect_server)


@pytest.mark.slow
def test_with_approval_nothing_reaches_the_outbox(prefect_server, workspace):
    with (workspace / "endcap.toml").open("a") as settings:
        settings.write("approve = true\n")
    schedule.weekly(workspace)
    assert not (workspace / "orders").exists()
    assert "wait for approval" in latest_summary(prefect_server)


def test_a_failure_calls_the_webhook_and_broken_settings_reject_no_file(
    prefect_server, workspace, webhook, capsys
):
    with (workspace / "endcap.toml").open("a") as settings:
        settings.write("[ingest]\ncovariate = 1\n")
    (workspace / "inbox" / "sales.csv").write_text(sales(WEEKS))
    webhook.status = 404

    with pytest.raises(InputError, match="covariate is not a setting"):
        schedule.weekly(workspace)

    assert (workspace / "inbox" / "sales.csv").exists()
    assert [call["status"] for call in webhook.calls] == ["failed"]
    assert "covariate is not a setting" in webhook.calls[0]["text"]
    said = capsys.readouterr().out
    assert "status 404" in said
    assert "secret" not in said


@pytest.mark.slow
def test_the_other_deployments_run_and_publish(prefect_server, workspace, webhook):
    with (workspace / "endcap.toml").open("a") as settings:
        settings.write('[backtest]\npolicies = ["recent"]\n[model]\ntrees = 10\n')
    schedule.refresh(workspace)  # With no source turned on, this is no failure.
    summary = json.loads((schedule.backtest(workspace, weeks=2) / "summary.json").read_text())
    artifact = get(f"{prefect_server}/artifacts/backtest/latest")["data"]
    assert f"| perfect | {summary['policies']['perfect']['units']:.0f} | 1.000 |" in artifact
    forecast = schedule.forecast(workspace, weeks=2)
    assert forecast == workspace / "orders" / f"forecast-{FIRST + timedelta(weeks=WEEKS)}.csv"
    assert len(pd.read_csv(forecast)) == 4
    assert webhook.calls == []


def test_serve_does_not_take_over_another_workspaces_deployment(prefect_server, workspace):
    with SyncPrefectClient(prefect_server) as client:
        flow = client.create_flow_from_name("endcap-weekly")
        client.create_deployment(flow, "shop", parameters={"workspace": "/srv/other/shop"})
    with pytest.raises(InputError, match="endcap-weekly/shop serves /srv/other/shop"):
        serve_workspace(workspace, read_serve_settings(workspace), pytest.fail)


RUN = """
import sys, time, pathlib
from endcap.data.workspace.locks import in_turn
with in_turn(pathlib.Path(sys.argv[1])):
    print("running", flush=True)
    time.sleep(120)
"""
SERVE = f"""
import pathlib, subprocess, sys
from endcap.data.workspace.locks import serving
with serving(pathlib.Path(sys.argv[1])):
    subprocess.run([sys.executable, "-c", {RUN!r}, sys.argv[1]])
"""


@pytest.mark.slow
def test_a_run_ends_when_its_serve_is_killed_and_frees_its_turn(workspace):
    with subprocess.Popen([sys.executable, "-c", SERVE, workspace], stdout=subprocess.PIPE) as serve:
        assert serve.stdout.readline().strip() == b"running"
        serve.kill()
        killed = time.monotonic()
        with in_turn(workspace):
            assert time.monotonic() - killed < 60


def test_runs_take_turns(workspace):
    events = []

    def second():
        with in_turn(workspace):
            events.append("second began")

    with in_turn(workspace):
        waiting = threading.Thread(target=second)
        waiting.start()
        waiting.join(0.2)
        events.append("first ended")
    waiting.join()
    assert events == ["first ended", "second began"]


@pytest.mark.skipif(sys.platform == "win32", reason="needs process groups")
@pytest.mark.slow
def test_serve_runs_a_triggered_deployment_on_its_own_server_and_stops_on_ctrl_c(workspace, tmp_path):
    environment = os.environ | {"PREFECT_HOME": str(tmp_path / "home"), "PREFECT_RUNNER_POLL_FREQUENCY": "1"}
    environment.pop("PREFECT_API_URL", None)
    environment.pop("PREFECT_API_AUTH_STRING", None)
    command = [sys.executable, "-c", "from endcap.cli.main import main; main()", "serve", "shop", "--port=0"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    with subprocess.Popen(command, cwd=tmp_path, env=environment, start_new_session=True, **pipes) as serve:
        try:
            ui = next(line for line in serve.stdout if line.startswith("UI:")).split()[1]
            api, password = f"{ui}/api", next(serve.stdout).split()[-1]
            for guess in (None, ("endcap", "")):
                assert requests.post(f"{api}/deployments/filter", auth=guess, timeout=60).status_code == 401
            api = api.replace("://", f"://{password}@")
            assert "<html" in requests.get(ui, headers={"Accept": "text/html"}, timeout=60).text
            jobs = ["weekly", "refresh", "backtest"]
            weekly, refresh, backtest = (get(f"{api}/deployments/name/endcap-{job}/shop") for job in jobs)
            assert refresh["schedules"] == backtest["schedules"] == []
            (timetable,) = (entry["schedule"] for entry in weekly["schedules"])
            assert (timetable["cron"], timetable["timezone"]) == ("30 4 1 1 *", "Asia/Tokyo")

            (workspace / "inbox" / "sales.csv").write_text(sales(WEEKS))
            (workspace / "inbox" / "supply.csv").write_text("item,available\ny,7\n")
            (workspace / "inbox" / "positions.csv").write_text("store,item,on_hand\na,y,0\nb,y,0\n")
            idle = set(psutil.Process(serve.pid).children())
            with SyncPrefectClient(f"{ui}/api", auth_string=password) as client:
                run = client.create_flow_run_from_deployment(weekly["id"])
            assert final_state(api, run.id) == "COMPLETED"
            # A run's process outlives its last state, and Python reports a Ctrl-C that lands in its exit.
            psutil.wait_procs(set(psutil.Process(serve.pid).children()) - idle, timeout=30)

            orders = pd.read_csv(orders_of(workspace, WEEKS + 1))
            assert orders.loc[orders["item"] == "y", "order"].sum() == 7
            assert "supply.csv" in latest_summary(api)
        finally:
            os.killpg(serve.pid, signal.SIGINT)
        said = serve.communicate(timeout=120)[0]

    assert serve.returncode == 0, said
    assert "Traceback" not in said
    assert said.endswith("Stopped.\n")
    with pytest.raises(requests.ConnectionError):
        requests.get(ui, timeout=30)


def get(url):
    reply = requests.get(url, timeout=30)
    reply.raise_for_status()
    return reply.json()


def final_state(api, run):
    for _ in range(1200):
        if (state := get(f"{api}/flow_runs/{run}")["state_type"]) not in ("SCHEDULED", "PENDING", "RUNNING"):
            break
        time.sleep(0.5)
    return state
