"""`replenish` and `backtest` on simulated networks of 208 weeks and about 70 items, by stores and by cores.

    python benchmarks/scale.py --stores 200 2000 --one-core --repeats 3
    python benchmarks/scale.py --stores 2000 --one-core --backtest-weeks 26
    python benchmarks/scale.py --stores 20000 --policies endcap paper --one-core

Each run has a process of its own, and is timed from the workspace to the files that it writes.
Prefect's server is left out. With repeats, runs on all cores and on one take turns, and medians are compared.
Two runs on one core each, side by side, show the most that this machine's second core can give the work.
"""

import argparse
import os
import shutil
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from markets import simulated_case
from measuring import measure

from endcap import flows
from endcap.data.simulator.market import Market


def build(stores: int, folder: Path) -> Path:
    return simulated_case(Market(), stores, folder, truth=False).workspace


def run(workspace: Path, policy: str, given: argparse.Namespace, core: int | None) -> float:
    """On the core of that number, or on all."""
    if core is not None:
        os.sched_setaffinity(0, [sorted(os.sched_getaffinity(0))[core]])
    job = flows.backtest.fn if given.backtest_weeks else flows.replenish.fn
    own = (
        {"weeks": given.backtest_weeks, "policies": [policy]}
        if given.backtest_weeks
        else {"out": workspace.with_suffix(".csv"), "policy": policy, "trial": True}
    )
    start = time.perf_counter()
    job(workspace, trees=given.trees, threads=None if core is None else 1, **own)
    return time.perf_counter() - start


def side_by_side(workspace: Path, policy: str, given: argparse.Namespace) -> float:
    twin = shutil.copytree(workspace, workspace.with_name("twin"), dirs_exist_ok=True)
    with ThreadPoolExecutor(2) as pool:
        runs = pool.map(lambda own, core: measure(run, own, policy, given, core), (workspace, twin), (0, 1))
        return float(np.mean([own.result for own in runs]))


def _seconds(times: list[float]) -> str:
    return f"{np.median(times):.1f} s" + (f" ({min(times):.1f} to {max(times):.1f})" if times[1:] else "")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stores", type=int, nargs="+", default=[200, 2000])
    parser.add_argument("--policies", nargs="+", default=["endcap"])
    parser.add_argument("--trees", type=int, default=500)
    parser.add_argument("--repeats", type=int, default=1)
    parser.add_argument("--backtest-weeks", type=int, help="time a backtest, and not replenish")
    parser.add_argument(
        "--one-core", action="store_true", help="run the largest network on one core too (Linux)"
    )
    given, first = parser.parse_args(), {}
    for stores in given.stores:
        with tempfile.TemporaryDirectory() as folder:
            built = measure(build, stores, Path(folder))
            print(
                f"{stores:,} stores: simulated and ingested in {built.seconds:.0f} s, {built.peak_gb:.2f} GB",
                flush=True,
            )
            for policy in given.policies:
                runs, alone, beside = [], [], []
                for _ in range(given.repeats):
                    runs.append(measure(run, built.result, policy, given, None))
                    if given.one_core and stores == max(given.stores):
                        alone.append(measure(run, built.result, policy, given, 0).result)
                        beside.append(side_by_side(built.result, policy, given))
                times = [own.result for own in runs]
                found = np.array([np.median(times), max(own.peak_gb for own in runs)])
                ratios = "{:.2f} and {:.2f} of the first".format(*found / first.setdefault(policy, found))
                print(f"  {policy}: {_seconds(times)}, {found[1]:.2f} GB ({ratios})", flush=True)
                if alone:
                    gain, most = np.median(alone) / found[0], 2 * np.median(alone) / np.median(beside)
                    print(f"  on one core: {_seconds(alone)}, {gain:.2f} times as long")
                    print(f"  side by side: {_seconds(beside)}, {most:.2f} times the work", flush=True)


if __name__ == "__main__":
    main()
