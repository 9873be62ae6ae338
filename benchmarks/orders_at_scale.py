"""Orders with positions, packs and short supply for a large simulated network, and the page's speed.

The policy is `recent`, so that the time is that of the orders and not of a model.
"""

import argparse
import shutil
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import peak_gb

from endcap.data.ingest import ingest_files
from endcap.data.simulator.files import write_market
from endcap.data.simulator.market import Market, first_day
from endcap.flows import replenish

WEEKS = 10
SEARCH = """() => {
  const start = performance.now(), box = document.getElementById("item");
  box.value = "the";
  box.dispatchEvent(new Event("input"));
  return performance.now() - start;
}"""


def prepare(folder: Path, stores: int, short_items: int) -> None:
    """Every third item comes in packs of 3, and the best sellers have a third of last week's sales."""
    files = write_market(Market(WEEKS + 1), folder / "market", stores, weeks=WEEKS, truth=False)
    items = pd.read_csv(files.items)
    items.assign(pack=np.where(items.index % 3, 1, 3)).to_csv(files.items, index=False)
    ingest_files(folder / "ws", sales=files.sales, stores=[files.stores], items=[files.items])
    last = pd.read_parquet(files.sales, filters=[("week", "==", first_day(WEEKS - 1).item())])
    positions = last[["store", "item"]].assign(on_hand=last["stock"] - last["sales"])
    positions.to_parquet(folder / "positions.parquet", index=False)
    supply = last.groupby("item")["sales"].sum().nlargest(short_items) // 3
    supply.rename("available").to_csv(folder / "supply.csv")


def time_orders(folder: Path) -> None:
    start = time.process_time()
    replenish.fn(
        folder / "ws",
        out=folder / "orders.csv",
        positions=folder / "positions.parquet",
        supply=folder / "supply.csv",
        policy="recent",
    )
    print(f"Orders: {time.process_time() - start:.0f} CPU s, peak {peak_gb():.1f} GB")


def time_page(path: Path) -> None:
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        start = time.perf_counter()
        page.goto(path.as_uri())
        page.wait_for_selector("#list .row")
        opening, searching = time.perf_counter() - start, page.evaluate(SEARCH)
    print(
        f"Page: {path.stat().st_size / 2**20:.1f} MB, opens in {opening:.1f} s, a search {searching:.0f} ms"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stores", type=int, default=2000)
    parser.add_argument("--short-items", type=int, default=20)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        # In another process, so that making the data does not count towards the peak.
        with ProcessPoolExecutor(1) as pool:
            pool.submit(prepare, folder, args.stores, args.short_items).result()
        time_orders(folder)
        totals = pd.read_csv(folder / "orders-by-item.csv").dropna(subset="available")
        print(f"{totals['order'].sum():,} of {totals['available'].sum():,.0f} scarce units ordered")
        time_page(folder / "orders.html")


if __name__ == "__main__":
    main()
