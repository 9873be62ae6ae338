"""The same lines as many narrow stores and as a few wide ones, through `replenish` and `forecast`.

    python benchmarks/shapes.py --lines 1000000

Sales are simulated, for 104 weeks. Each run has a process of its own, without Prefect's server.
"""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import measure

from endcap import flows
from endcap.data.ingest import ingest_files

WIDTHS = (70, 20_000)
JOBS = ("replenish", "13", "52")
FIRST_WEEK = np.datetime64("2023-01-02")
_LINES_IN_A_FILE = 40_000


def simulate(stores: range, items: int, weeks: int) -> pd.DataFrame:
    """Negative binomial sales. Items have a level, a season and a drift, and stores a size and tastes."""
    shared, time = np.random.default_rng(0), np.arange(weeks)[:, None]
    logs = shared.normal(0.8, 1, items) + shared.normal(0, 0.03, (weeks, items)).cumsum(axis=0)
    logs += shared.uniform(0, 0.4, items) * np.sin(2 * np.pi * (time / 52 + shared.random(items)))
    rng = np.random.default_rng(stores.start + 1)
    tastes = rng.normal(0, 0.4, (len(stores), 1, 1)) + rng.normal(0, 0.3, (len(stores), 1, items))
    sales = rng.negative_binomial(8, 8 / (8 + np.exp(logs + tastes)))
    keys = [
        pd.CategoricalIndex([f"S{store:05}" for store in stores]),
        (FIRST_WEEK + 7 * np.arange(weeks)).astype("datetime64[s]"),
        pd.CategoricalIndex([f"I{item:05}" for item in range(items)]),
    ]
    index = pd.MultiIndex.from_product(keys, names=["store", "week", "item"])
    return index.to_frame(index=False).assign(sales=sales.ravel())


def build(lines: int, width: int, folder: Path) -> Path:
    stores, step, files = range(max(round(lines / width), 1)), max(_LINES_IN_A_FILE // width, 1), []
    for first in stores[::step]:
        files.append(folder / f"sales-{first}.parquet")
        simulate(stores[first : first + step], width, 104).to_parquet(files[-1])
    table = pd.DataFrame(
        {"store": f"S{store:05}", "chain": f"C{store % 3}", "country": ("DE", "FR", "GB", "US")[store % 4]}
        for store in stores
    )
    ingest_files(folder / "workspace", sales=files, stores=table)
    return folder / "workspace"


def run(workspace: Path, job: str, threads: int | None) -> float:
    """Processor seconds."""
    start, out = time.process_time(), workspace.parent / "out.csv"
    if job == "replenish":
        options = {"holding_cost": 0.1, "empty_shelves": True, "trial": True}
        flows.replenish.fn(workspace, out=out, threads=threads, **options)
    else:
        flows.forecast.fn(workspace, weeks=int(job), out=out, threads=threads)
    return time.process_time() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--lines", type=int, default=60_000)
    parser.add_argument(
        "--jobs", nargs="+", default=JOBS, choices=JOBS, help="a number is a forecast's weeks"
    )
    parser.add_argument("--widths", nargs="+", type=int, default=WIDTHS, help="items in a store")
    parser.add_argument("--threads", type=int)
    given, found = parser.parse_args(), {}
    for width in given.widths:
        with tempfile.TemporaryDirectory() as folder:
            built = measure(build, given.lines, width, Path(folder))
            print(f"{width:,} items: ingested in {built.seconds:.0f} s, {built.peak_gb:.2f} GB", flush=True)
            for job in given.jobs:
                done = measure(run, built.result, job, given.threads)
                found[job, width] = {"seconds": done.seconds, "processor": done.result, "GB": done.peak_gb}
                print(job, *(f"{name} {value:.2f};" for name, value in found[job, width].items()), flush=True)
    table = pd.DataFrame(found).T.sort_index()
    print("Against the narrowest", (table / table.groupby(level=0).transform("first")).round(2), sep="\n")
    if {"13", "52"} <= set(given.jobs):
        print("52 weeks against 13", (table.loc["52"] / table.loc["13"]).round(2), sep="\n")


if __name__ == "__main__":
    main()
