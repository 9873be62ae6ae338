import logging
import socket
import subprocess
import sys
from contextlib import ExitStack

import pandas as pd
import pytest
from distributed import LocalCluster, SchedulerPlugin

from endcap import flows
from endcap.data.errors import InputError
from endcap.data.ingest import ingest_files
from endcap.data.simulator.files import write_market
from endcap.data.simulator.market import Market
from endcap.runtime import cluster
from endcap.runtime.code_version import code_version

WORKER = [sys.executable, "-m", "distributed.cli.dask_worker"]
OPTIONS = [
    "--no-nanny",
    "--no-dashboard",
    "--nthreads=1",
    "--host=127.0.0.1",
    "--dashboard-address=127.0.0.1:0",
    "--memory-limit=0",
]


class Killer(SchedulerPlugin):
    """Notes which worker does which step, and kills the first that is handed the step `at`."""

    def __init__(self, scheduler, workers):
        self.scheduler, self.workers = scheduler, workers
        self.at, self.killed, self.handed = None, None, []

    def transition(self, key, start, finish, *arguments, **details):
        if finish == "processing":
            worker = self.scheduler.tasks[key].processing_on.name
            self.handed.append((key, worker))
            if self.at and key.startswith(self.at):
                self.at, self.killed = None, (key, worker)
                self.workers[worker].kill()


@pytest.fixture
def dask(tmp_path):
    """A scheduler on loopback, and two worker processes that start in another folder than ours."""
    with ExitStack() as stack:
        quiet = {"dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
        local = stack.enter_context(
            LocalCluster(n_workers=0, host="127.0.0.1", silence_logs=logging.ERROR, **quiet)
        )
        workers = {}
        for name in ("first", "second"):
            command = [*WORKER, local.scheduler_address, f"--name={name}", *OPTIONS]
            workers[name] = stack.enter_context(subprocess.Popen(command, cwd=tmp_path))
            stack.callback(workers[name].kill)
        killer = Killer(local.scheduler, workers)
        local.scheduler.add_plugin(killer)
        local.wait_for_workers(2, timeout=120)
        yield local.scheduler_address, killer


@pytest.fixture
def workspace(tmp_path, monkeypatch):
    monkeypatch.setattr("endcap.data.workspace.access.STORES_PER_PARTITION", 2)
    files = write_market(Market(weeks=40, seed=0), tmp_path / "files", stores=4, truth=False)
    ingest_files(tmp_path / "run" / "shop", sales=files.sales, stores=files.stores, items=files.items)
    monkeypatch.chdir(tmp_path / "run")
    return "shop"


@pytest.mark.slow
def test_dask_gives_the_same_targets_even_when_a_worker_is_killed(prefect_server, dask, workspace):
    address, killer = dask

    def orders(name, **where):
        return flows.replenish(workspace, out=f"{name}.csv", trees=2, **where).read_bytes()

    def targets(name, **where):
        carried = {"carry_stock": True, "holding_cost": 0.1}
        folder = flows.backtest(workspace, weeks=2, trees=2, policies=["paper"], out=name, **carried, **where)
        return pd.concat(pd.read_parquet(folder / f"{file}.parquet") for file in ("targets", "replay"))

    assert orders("local") == orders("dask", dask=address)
    assert {worker for _, worker in killer.handed} == {"first", "second"}

    def forecast(name, **where):
        return flows.forecast(workspace, weeks=3, out=f"{name}-forecast.csv", trees=2, **where).read_bytes()

    assert forecast("local") == forecast("dask", dask=address)

    killer.at = "decide_week"
    pd.testing.assert_frame_equal(targets("local"), targets("dask", dask=address))
    lost, dead = killer.killed
    assert {worker for key, worker in killer.handed if key == lost} == {"first", "second"}
    assert killer.workers[dead].poll() is not None


def test_a_worker_with_another_version_of_a_library_is_named(monkeypatch):
    monkeypatch.setattr(cluster, "library_versions", lambda: {"numpy": "1.0"})
    assert "needs numpy 1.0, and has " in cluster._inspection(code_version(), None, "")()


def test_a_scheduler_that_does_not_answer_is_named(monkeypatch):
    monkeypatch.setattr(cluster, "SECONDS_TO_CONNECT", 0.1)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        with (
            pytest.raises(InputError, match=f"No Dask scheduler answers at {address}"),
            cluster.connect(address, None),
        ):
            pass


@pytest.mark.slow
def test_a_worker_says_what_it_lacks(prefect_server, tmp_path):
    ours = code_version()
    assert cluster._inspection(ours, str(tmp_path), prefect_server)() is None
    assert "needs endcap 99" in cluster._inspection("99", str(tmp_path), prefect_server)()
    assert "Mount the workspace" in cluster._inspection(ours, str(tmp_path / "gone"), prefect_server)()
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        api = f"http://127.0.0.1:{unused.getsockname()[1]}/api"
        assert "PREFECT_API_URL" in cluster._inspection(ours, None, api)()
