"""`replenish` on simulated networks of 208 weeks and about 70 items, by number of stores and of cores.

    python benchmarks/scale.py --stores 200 2000 --one-core --repeats 3
    python benchmarks/scale.py --stores 20000 --policies endcap paper --one-core

Each run has a process of its own, and is timed from the workspace to the orders and their page.
Prefect's server is left out. With repeats, runs on all cores and on one take turns, and medians are compared.
"""

import argparse
import os
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from markets import simulated_case
from measuring import measure

from endcap import flows
from endcap.data.simulator.market import Market


def build(stores: int, folder: Path) -> Path:
    return simulated_case(Market(), stores, folder, truth=False).workspace


def replenish(workspace: Path, policy: str, trees: int, cores: int | None) -> float:
    if cores:
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:cores])
    run = flows.replenish.fn
    start = time.perf_counter()
    run(workspace, out=workspace.parent / "orders.csv", policy=policy, trees=trees, threads=cores)
    return time.perf_counter() - start


def machine_gain() -> float:
    """What a second core gives work that shares nothing: two processes that sort, against one."""
    with ProcessPoolExecutor(2) as pool:
        alone = pool.submit(_sort, 0).result()
        return 2 * alone / max(pool.map(_sort, range(2)))


def _sort(seed: int) -> float:
    values, start = np.random.default_rng(seed).random(200_000), time.perf_counter()
    for _ in range(100):
        np.argsort(values, kind="stable")
    return time.perf_counter() - start


def _seconds(times: np.ndarray) -> str:
    return f"{np.median(times):.1f} s" + (
        f" ({times.min():.1f} to {times.max():.1f})" if len(times) > 1 else ""
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stores", type=int, nargs="+", default=[200, 2000])
    parser.add_argument("--policies", nargs="+", default=["endcap"])
    parser.add_argument("--trees", type=int, default=500)
    parser.add_argument("--repeats", type=int, default=1)
    parser.add_argument(
        "--one-core", action="store_true", help="run the largest network on one core too (Linux)"
    )
    given, first = parser.parse_args(), {}
    if given.one_core:
        print(f"A second core gives this machine {machine_gain():.2f} times the work", flush=True)
    for stores in given.stores:
        with tempfile.TemporaryDirectory() as folder:
            built = measure(build, stores, Path(folder))
            print(
                f"{stores:,} stores: simulated and ingested in {built.seconds:.0f} s, {built.peak_gb:.2f} GB",
                flush=True,
            )
            for policy in given.policies:
                cores = [None, 1] if given.one_core and stores == max(given.stores) else [None]
                turns = [
                    [measure(replenish, built.result, policy, given.trees, each) for each in cores]
                    for _ in range(given.repeats)
                ]
                times = np.array([[run.result for run in turn] for turn in turns]).T
                run = np.array([np.median(times[0]), max(turn[0].peak_gb for turn in turns)])
                ratios = "{:.2f} and {:.2f} of the first".format(*run / first.setdefault(policy, run))
                print(f"  {policy}: {_seconds(times[0])}, {run[1]:.2f} GB ({ratios})", flush=True)
                for alone in times[1:]:
                    gain = np.median(alone) / run[0]
                    print(f"  on one core: {_seconds(alone)}, {gain:.2f} times as long", flush=True)


if __name__ == "__main__":
    main()
