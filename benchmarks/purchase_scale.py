"""`purchase` against `forecast`, on a simulated network of about 70 items a store.

    python benchmarks/purchase_scale.py --stores 2000

Two suppliers take three and four weeks, and up to twice as long. Each command has a process of its own, and
Prefect's server is left out.
"""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from markets import simulated_case
from measuring import measure

from endcap import flows
from endcap.data.ingest import ingest_files
from endcap.data.simulator.market import Market
from endcap.data.workspace.access import open_workspace


def build(stores: int, weeks: int, folder: Path) -> Path:
    workspace = simulated_case(Market(weeks), stores, folder, truth=False).workspace
    with open_workspace(workspace) as snapshot:
        items, today = snapshot.table("items")[["item"]], snapshot.calendar.first_day(snapshot.last_week + 1)
        sold = pd.concat(
            snapshot.sales(part, snapshot.last_week, snapshot.last_week + 1) for part in snapshot.partitions
        )
    items = items.assign(supplier=np.resize(["A", "B"], len(items)), margin=5, cost=9, holding_cost=0.1)
    suppliers = pd.DataFrame({"supplier": ["A", "B"], "lead_days": [21, 28], "minimum_value": [5000, 0]})
    past = suppliers.merge(
        pd.DataFrame({"ordered": pd.date_range(end=today, periods=60, freq="7D")[:-10]}), how="cross"
    )
    days = np.rint(past["lead_days"] * np.random.default_rng(0).triangular(0.7, 0.9, 2, len(past)))
    past = past.assign(item=items["item"][0], units=1, arrived=past["ordered"] + pd.to_timedelta(days, "D"))
    positions = sold[["store", "item"]].astype("str").assign(on_hand=sold["stock"] - sold["sales"])
    supply = (4 * sold.groupby("item", observed=True)["sales"].sum()).rename("available").reset_index()
    tables = {
        "items": items,
        "suppliers": suppliers,
        "purchases": past,
        "positions": positions,
        "supply": supply,
    }
    ingest_files(workspace, **tables)
    return workspace


def run(command: str, workspace: Path) -> tuple[float, float]:
    """Seconds on the clock, and of the processor."""
    flow = getattr(flows, command).fn
    start = time.perf_counter(), time.process_time()
    flow(workspace, out=workspace.parent / f"{command}.csv")
    return time.perf_counter() - start[0], time.process_time() - start[1]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stores", type=int, default=2000)
    parser.add_argument("--weeks", type=int, default=104)
    options, first = parser.parse_args(), None
    with tempfile.TemporaryDirectory() as folder:
        workspace = measure(build, options.stores, options.weeks, Path(folder)).result
        for command in ("forecast", "purchase"):
            found = measure(run, command, workspace)
            (clock, processor), first = found.result, first or found.result
            ratios = f"{clock / first[0]:.2f} and {processor / first[1]:.2f} times forecast's"
            print(
                f"{command}: {clock:.0f} s, {processor:.0f} of CPU ({ratios}), {found.peak_gb:.2f} GB",
                flush=True,
            )


if __name__ == "__main__":
    main()
