"""How quickly the scorecard and the adjustments answer in the app, on a large simulated network.

Times are from the request, or the planner's key, until Chromium shows the result. To be quick, one week is
planned, and its plan and forecast also stand for the weeks before it.
"""

import argparse
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from orders_at_scale import prepare
from playwright.sync_api import Page, sync_playwright
from review_at_scale import report, timed

from endcap.data.simulator.market import first_day, name_store
from endcap.flows import pilot, replenish, scorecard

WEEKS, SCORED, REPEATS = 104, 13, 5


def plan_weeks(folder: Path, stores: int) -> None:
    prepare(folder, stores, WEEKS, 1)
    workspace, weeks = folder / "ws", first_day(np.arange(WEEKS - SCORED, WEEKS)).astype(str)
    replenish.fn(workspace, str(weeks[-1]), folder / "orders.parquet", policy="recent", empty_shelves=True)
    for kind in ("plans", "forecasts"):
        for week in weeks[:-1]:
            shutil.copy(workspace / kind / f"{weeks[-1]}.parquet", workspace / kind / f"{week}.parquet")
    print(f"A week's stored forecast: {(workspace / kind / f'{week}.parquet').stat().st_size / 2**20:.1f} MB")
    for flow, options in ((scorecard, {}), (pilot, {"choose": 50})):
        start = time.process_time()
        flow.fn(workspace, out=folder / f"{flow.name}.csv", **options)
        print(f"{flow.name}: {time.process_time() - start:.1f} CPU s")


def adjust(page: Page, number: int) -> float:
    for name, typed in {"store": name_store(number), "percent": "20", "reason": f"Fair {number}"}.items():
        page.fill(f"#{name}", typed)
    return timed(lambda: (page.keyboard.press("Enter"), page.get_by_text(f"Fair {number}").wait_for()))


def use_pages(page: Page, root: str) -> None:
    def visit(path: str) -> list[float]:
        return [timed(lambda: page.goto(root + path)) for _ in range(REPEATS)]

    for path in ("scorecard", f"scorecard?store={name_store(7)}", "adjustments"):
        report(path, visit(path))
    report("Making an adjustment", [adjust(page, number) for number in range(REPEATS)])
    page.goto(root + "adjustments")
    page.fill("#start", str(first_day(WEEKS - 1)))  # That week has sold, so it is scored anew.
    adjust(page, REPEATS)
    report("scorecard, while newer data is scored", visit("scorecard"))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stores", type=int, default=2000)
    parser.add_argument("--folder", type=Path, help="to keep the workspace in, and to use it again")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as name, sync_playwright() as playwright:
        folder = args.folder or Path(name)
        if not (folder / "ws").exists():
            plan_weeks(folder, args.stores)
        workspace = shutil.copytree(folder / "ws", Path(name, "used"))
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        command = [Path(sys.executable).with_name("endcap"), "review", workspace, "--port", "0"]
        with subprocess.Popen(
            command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True
        ) as server:
            try:
                address = server.stdout.readline().split()[-1]
                page.goto(address, timeout=300_000)
                use_pages(page, address.split("?")[0])
            finally:
                server.terminate()


if __name__ == "__main__":
    main()
