"""How quickly the app of `endcap review` answers on a large simulated network, and whether its plan is right.

week      Works a week in Chromium. Times are from the request, or the key, until the result is shown.
changes   Each request's CPU time with 5,000 changes in force, against 5.
shapes    The same for a million lines as 50 stores of 20,000 items, against 14,000 of 70, and their weeks.
"""

import argparse
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import requests
from orders_at_scale import prepare
from playwright.sync_api import Page, expect, sync_playwright

from endcap.data.ingest import ingest_files
from endcap.flows import replenish
from endcap.plans.audit import AuditTrail
from endcap.web.server import reviewing

CHANGES, ROUNDS, WEEKS = 3, 7, 8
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
    return timed(lambda: (page.goto(address), page.wait_for_selector("#list[aria-busy=false]")))


def change_store(page: Page, store: str) -> tuple[float, float, float]:
    """Raise the store's most urgent line. The times to the effect, the network's effect, and the new list."""
    page.fill("#store", store)
    expect(page.locator("#list .row .store").first).to_have_text(store)
    target = page.locator("#list input").first
    target.fill(str(int(target.input_value()) + 6))
    first = timed(lambda: (page.keyboard.press("Enter"), page.wait_for_selector("#effect-sales")))
    settled = first + timed(lambda: page.wait_for_selector("#effect .busy", state="detached"))
    page.keyboard.type("A display")
    # The line itself may no longer be urgent enough for the first page.
    changed = page.locator("[data-view=is_edited]:not(.empty)")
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


def plan_network(workspace: Path, stores: int, items: int) -> Path:
    """Steady sales on every line, and shelves without a limit."""
    rng, monday = np.random.default_rng(0), date.today() - timedelta(date.today().weekday())
    lines = pd.MultiIndex.from_product(
        [[f"s{n}" for n in range(stores)], [f"i{n}" for n in range(items)]], names=["store", "item"]
    ).to_frame(index=False)
    means = np.tile(rng.gamma(2, 2, items), stores)
    sales = pd.concat(
        lines.assign(week=pd.Timestamp(monday - timedelta(weeks=ago)), sales=rng.poisson(means))
        for ago in range(WEEKS, 0, -1)
    )
    titles = lines[["item"]][:items].assign(title=[f"Product {n} of the range" for n in range(items)])
    ingest_files(workspace, sales=[sales], items=[titles])
    positions = lines.assign(on_hand=rng.poisson(means / 2))
    replenish.fn(workspace, out=workspace / "own.csv", positions=positions, policy="recent")
    return workspace


def record_changes(workspace: Path, count: int) -> Path:
    """Each of one line, and of every kind. They are written straight to the record, to save an hour."""
    lines, trail = pd.read_csv(workspace / "own.csv"), AuditTrail.of(workspace)
    lines = lines.sample(count, replace=count > len(lines), random_state=0)
    for number, (week, store, item, target) in enumerate(
        lines[["week", "store", "item", "target"]].values, 1
    ):
        limits = [{"fixed": target + 1}, {"minimum": target}, {"maximum": target + 2}]
        limit = [*limits, {"factor": 1.1, "first_own": target}][number % 4]
        entry = trail.draft(
            who=f"Planner {number % 3}",
            action="change",
            week=week,
            last_week=week,
            what=f"{item} in {store}: {limit}",
            reason=f"Display {number}",
            figures={"expected_sales": 0.0},
        )
        rows = pd.DataFrame([{"store": store, "item": item} | {name: float(x) for name, x in limit.items()}])
        trail.append(entry.model_copy(update={"number": number}), rows)
    return workspace


def time_requests(address: str) -> Iterator[dict[str, float]]:
    """For each round of a planner's work, the CPU seconds of each request."""
    root, session = address.partition("/?")[0], requests.Session()
    session.headers["Origin"] = root
    week = session.get(address).url.removeprefix(root)

    def ask(name: str, path: str, body: object = None) -> requests.Response:
        start = time.process_time()
        reply = session.request("POST" if body else "GET", root + path, json=body)
        reply.raise_for_status()
        seconds[name] = time.process_time() - start
        return reply

    for number in range(ROUNDS):
        seconds: dict[str, float] = {}
        change = {"lines": {"store": f"s{number % 3}", "item": f"i{number}"}, "quantity": "40", "reason": "A"}
        seen = ask("A change's effect", f"/api{week}/effect", change).json()["seen"]
        ask("Making it", f"/api{week}/changes", change | {"seen": seen})
        ask("The page after it", week)
        ask("The lines after it", f"/api{week}/lines")
        ask("The page", week)
        ask("The poll", f"/api{week}/state")
        ask("A search", f"/api{week}/lines?item=product+1+range&sort=order")
        ask("By item", f"/api{week}/lines?view=items")
        ask("By store", f"/api{week}/lines?view=stores")
        ask("Items to add", f"/api{week}/additions?store=s1&item=pro")
        for name, path in {"Approve": f"{week}/approval", "Weeks": "/weeks", "Record": "/record"}.items():
            ask(name, path)
        yield seconds


def compare(workspaces: dict[str, Path]) -> None:
    """Medians. The apps take turns, so that a busy spell of the machine touches both."""
    with ExitStack() as stack:
        apps = [time_requests(stack.enter_context(reviewing(path, port=0))) for path in workspaces.values()]
        rounds = zip(*zip(*apps, strict=True), strict=True)
        table = pd.DataFrame(
            {name: pd.DataFrame(own).median() for name, own in zip(workspaces, rounds, strict=True)}
        )
    table.loc["All"] = table.sum()
    print(table.assign(ratio=table.iloc[:, 1] / table.iloc[:, 0]).round(3).to_string())


@contextmanager
def open_browser() -> Iterator[Page]:
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        page.set_default_timeout(300_000)
        yield page


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("case", nargs="?", default="week", choices=["week", "changes", "shapes"])
    parser.add_argument("--stores", type=int, default=2000, help="for week and changes")
    parser.add_argument("--short-items", type=int, default=20)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if args.case == "week":
            prepare(folder, args.stores, 104, args.short_items)
            with open_browser() as page:
                for supply in (None, folder / "supply.csv"):
                    run_case(folder, page, supply)
        elif args.case == "changes":
            planned = plan_network(folder / "ws", args.stores, 70)
            copies = {count: Path(shutil.copytree(planned, folder / str(count))) for count in (5, 5000)}
            compare({f"{count:,} changes": record_changes(path, count) for count, path in copies.items()})
        else:
            shapes = {
                f"{stores:,} x {items:,}": (stores, items) for stores, items in [(14_000, 70), (50, 20_000)]
            }
            planned = {name: plan_network(folder / str(shape[0]), *shape) for name, shape in shapes.items()}
            compare(planned)
            for name, workspace in planned.items():
                print(name)
                with reviewing(workspace, port=0) as address, open_browser() as page:
                    work_week(page, address, ["s7", "s8", "s9"])


if __name__ == "__main__":
    main()
