"""How quickly the app of `endcap review` answers on a large simulated network, and whether its plan is right.

Times are from the request, or the planner's key, until Chromium shows the result.
"""

import argparse
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import pandas as pd
from orders_at_scale import prepare
from playwright.sync_api import Page, expect, sync_playwright

from endcap.data.ingest import ingest_files
from endcap.flows import replenish
from endcap.plans.audit import AuditTrail

CHANGES = 3
VIEWS = ["lines", "stores", "items", "is_sell_out", "lines&sort=order&page=60", "lines&item=the"]


def timed(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def report(name: str, seconds: list[float]) -> None:
    print(
        f"  {name}: median {statistics.median(seconds):.2f} s, slowest {max(seconds):.2f} s of {len(seconds)}"
    )


def open_view(page: Page, address: str) -> float:
    page.goto("about:blank")
    return timed(lambda: (page.goto(address), page.wait_for_selector("#list .row")))


def change_store(page: Page, store: str) -> tuple[float, float, float]:
    """Raise the store's most urgent line. The times to the effect, the network's effect, and the new list."""
    page.fill("#store", store)
    expect(page.locator("#list .row .store").first).to_have_text(store)
    target = page.locator("#list input").first
    label, units = target.get_attribute("aria-label"), str(int(target.input_value()) + 6)
    target.fill(units)
    first = timed(lambda: (page.keyboard.press("Enter"), page.wait_for_selector("#effect-sales")))
    settled = first + timed(lambda: page.wait_for_selector("#effect .busy", state="detached"))
    page.keyboard.type("A display")
    changed = page.get_by_label(label, exact=True).and_(page.locator(".changed"))
    return first, settled, timed(lambda: (page.keyboard.press("Enter"), changed.wait_for()))


def work_week(page: Page, address: str, stores: list[str]) -> None:
    print(f"  The first view after a start: {open_view(page, address):.2f} s")
    week = page.url.split("#")[0]
    report("A view", [open_view(page, f"{week}#view={view}") for view in VIEWS])
    open_view(page, f"{week}#view=lines")
    times = zip(*(change_store(page, store) for store in stores), strict=True)
    for name, seconds in zip(
        ["A change's effect", "With the whole network", "Making it"], times, strict=True
    ):
        report(name, list(seconds))
    page.goto(f"{week}/approval")
    print(f"  Approval: {timed(lambda: (page.click('#approve'), page.wait_for_selector('#reopen'))):.1f} s")


def run_case(folder: Path, page: Page, supply: Path | None) -> None:
    workspace = Path(shutil.copytree(folder / "ws", folder / f"ws-{bool(supply)}"))
    options = {"positions": folder / "positions.parquet", "supply": supply, "policy": "recent"}
    own = pd.read_csv(replenish.fn(workspace, out=workspace / "own.csv", **options), dtype={"store": str})
    megabytes = sum(path.stat().st_size for path in (workspace / "review").rglob("*")) / 2**20
    print(f"{'Short' if supply else 'Unlimited'} supply, {len(own):,} lines, stored in {megabytes:.0f} MB")
    command = [Path(sys.executable).with_name("endcap"), "review", workspace, "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as server:
        try:
            stores = own["store"].drop_duplicates().sample(CHANGES, random_state=0).tolist()
            work_week(page, server.stdout.readline().split()[-1], stores)
        finally:
            server.terminate()

    week = own["week"][0]
    AuditTrail.of(workspace).limits(week)[["store", "item", "fixed"]].to_csv(
        folder / "overrides.csv", index=False
    )
    shutil.rmtree(workspace / "review")
    ingest_files(workspace, overrides=[folder / "overrides.csv"])
    start = time.process_time()
    full = pd.read_csv(replenish.fn(workspace, out=workspace / "full.csv", **options), dtype={"store": str})
    print(f"  A full replenish with the same overrides: {time.process_time() - start:.0f} CPU s")
    approved = pd.read_csv(workspace / "orders" / week / "orders.csv", dtype={"store": str})
    print(
        f"  Lines on which the approved orders differ from it: {len(full.compare(approved[full.columns])):,}"
    )
    moved = approved[approved["target"] != own["target"]]
    print(f"  The changes moved {len(moved):,} lines in {moved['store'].nunique():,} stores")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stores", type=int, default=2000)
    parser.add_argument("--short-items", type=int, default=20)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as name, sync_playwright() as playwright:
        folder = Path(name)
        prepare(folder, args.stores, 104, args.short_items)
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        page.set_default_timeout(300_000)
        for supply in (None, folder / "supply.csv"):
            run_case(folder, page, supply)


if __name__ == "__main__":
    main()
