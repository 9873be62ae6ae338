"""Runs past the limit on items and weeks, under a cap on memory, against importing Prefect (Linux).

    python benchmarks/limit.py --gb 4

Each item has sold once a quarter for four years, so the rows alone do not show that the run is too large.
"""

import argparse
import resource
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import measure

from endcap.data.ingest import ingest_files

WEEKS = np.r_[0:208:13, 207]


def build(stores: int, items: int, folder: Path) -> Path:
    """No two stores share an item."""
    item, week = np.repeat(np.arange(items), len(WEEKS)), np.tile(WEEKS, items)
    days = (np.datetime64("2022-01-03") + 7 * week).astype("datetime64[s]")
    rows = pd.DataFrame({"week": days, "store": item % stores, "item": item, "sales": 1})
    rows.to_parquet(folder / "sales.parquet")
    ingest_files(folder / "workspace", sales=folder / "sales.parquet")
    return folder / "workspace"


def run(code: str, gb: float) -> tuple[float, subprocess.CompletedProcess]:
    cap, start = partial(resource.setrlimit, resource.RLIMIT_DATA, (int(gb * 1e9),) * 2), time.perf_counter()
    done = subprocess.run([sys.executable, "-c", code], preexec_fn=cap, capture_output=True, text=True)
    return time.perf_counter() - start, done


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--items", type=int, default=260_000)
    parser.add_argument("--gb", type=float, default=4)
    given, refused = parser.parse_args(), []
    peer = run("from prefect import flow", given.gb)[0]
    for stores in (1, 26):
        with tempfile.TemporaryDirectory() as folder:
            workspace = measure(build, stores, given.items, Path(folder)).result
            arguments = ["endcap", "forecast", str(workspace), "--out", f"{folder}/forecast.csv"]
            code = f"import sys; sys.argv = {arguments}; from endcap.cli.launch import main; main()"
            seconds, done = run(code, given.gb)
        refused.append(done.returncode == 2)
        print(f"{stores} stores: exit {done.returncode} in {seconds:.1f} s, {seconds / peer:.1f} imports")
        print(" ", done.stderr.splitlines()[-1], flush=True)
    sys.exit(not all(refused))


if __name__ == "__main__":
    main()
