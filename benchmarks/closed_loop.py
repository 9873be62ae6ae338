"""A simulated market in which the orders set the stock, and so the sales that the next orders learn from.

Each week goes through the product's own `replenish` and `ingest`, with no Prefect server. Only
stocked items leave a row of sales, so an item that a policy drops also drops out of its sight.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from endcap.allocation.shelves import fill_shelves
from endcap.data.ingest import ingest_files
from endcap.data.simulator.facts import describe_films, measure_attention
from endcap.data.simulator.files import describe_stores, write_market
from endcap.data.simulator.market import Market, first_day, true_curves
from endcap.flows import replenish

KEY = ["store", "item"]
RUNS = "endcap:0,endcap:0.1,recent:0,recent:0.1"


def run_loop(
    market: Market, truth: pd.DataFrame, policy: str, pull_cost: float, args: argparse.Namespace
) -> pd.DataFrame:
    """Units sold, ordered and taken back in each week. `swapped` leaves out delisted items, which must go."""
    weeks = []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        workspace = start_workspace(market, folder, args)
        shelves = truth[truth["week"] == first_day(args.history - 1)]
        for week in range(args.history, market.weeks):
            positions = shelves[KEY].assign(on_hand=shelves["stock"] - shelves["sales"])
            positions.to_parquet(folder / "positions.parquet", index=False)
            files = {"out": folder / "orders.parquet", "positions": folder / "positions.parquet"}
            options = {"policy": policy, "pull_cost": pull_cost, "trees": args.trees, "threads": args.threads}
            orders = pd.read_parquet(
                replenish.fn(workspace, trial=True, empty_shelves=True, **files, **options)
            )
            demand = truth.loc[truth["week"] == first_day(week), [*KEY, "demand"]]
            lines = orders.merge(demand, on=KEY, how="left")
            lines["stock"] = lines["on_hand"] + lines["order"] - lines["pull"]
            lines["sales"] = np.minimum(lines["stock"], lines["demand"].fillna(0))
            lines["swapped"] = lines["pull"].where(lines["demand"].notna(), 0)
            weeks.append(lines[["sales", "order", "pull", "swapped"]].sum())
            shelves = lines[lines["stock"] > 0]
            ingest_week(market, week, shelves, workspace)
    return pd.DataFrame(weeks)


def start_workspace(market: Market, folder: Path, args: argparse.Namespace) -> Path:
    files = write_market(market, folder / "market", args.stores, weeks=args.history, truth=False)
    tables = {name: [getattr(files, name)] for name in ("stores", "items", "films", "attention")}
    ingest_files(folder / "workspace", sales=files.sales, **tables)
    return folder / "workspace"


def ingest_week(market: Market, week: int, shelves: pd.DataFrame, workspace: Path) -> None:
    attention = measure_attention(market, week + 1)
    tables = {
        "sales": shelves[["week", *KEY, "sales", "stock"]],
        "films": describe_films(market, week + 1),
        "attention": attention[attention["week"] >= first_day(week - 2)],
    }
    files = {name: [workspace.with_name(f"{name}.parquet")] for name in tables}
    for name, frame in tables.items():
        frame.to_parquet(files[name][0], index=False)
    ingest_files(workspace, **files)


def best_sales(market: Market, truth: pd.DataFrame, args: argparse.Namespace) -> np.ndarray:
    """Weekly sales of shelves that are filled afresh from the true distributions of demand."""
    capacity = describe_stores(market, range(args.stores))["capacity"]
    sales = []
    for _, lines in truth[truth["week"] >= first_day(args.history)].groupby("week"):
        shelves = np.cumsum([0, *lines.groupby("store").size()])
        sales.append(
            np.minimum(fill_shelves(true_curves(lines["mean"]), shelves, capacity), lines["demand"]).sum()
        )
    return np.array(sales)


def show(name: str, weeks: pd.DataFrame, best: np.ndarray) -> None:
    """A spiral would show as a share of the best sales that falls from quarter to quarter."""
    quarters = np.array_split(np.arange(len(best)), min(4, len(best)))
    shares = " ".join(f"{weeks['sales'].to_numpy()[own].sum() / best[own].sum():.1%}" for own in quarters)
    totals = weeks.sum().reindex(["sales", "order", "pull", "swapped"])
    print("|", " | ".join([name, *(f"{n:,.0f}" if n == n else "" for n in totals), shares]), "|", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.ArgumentDefaultsHelpFormatter
    )
    parser.add_argument("--weeks", type=int, default=52, help="weeks in the loop")
    parser.add_argument("--history", type=int, default=60, help="weeks under the market's old rule before it")
    parser.add_argument("--stores", type=int, default=8, help="stores in the market")
    parser.add_argument("--trees", type=int, default=20, help="trees in each forest")
    parser.add_argument("--threads", type=int, help="threads for each run")
    parser.add_argument("--seed", type=int, default=0, help="the market's seed")
    parser.add_argument(
        "--sell-outs", choices=["light", "heavy"], default="heavy", help="how tight the shelves are"
    )
    parser.add_argument("--runs", default=RUNS, help="pairs of policy:pull_cost")
    args = parser.parse_args()

    market = Market(args.history + args.weeks, args.seed, args.sell_outs)
    truth = market.truth(range(args.stores))
    best = best_sales(market, truth, args)
    print(
        "| Simulated | Sold | Ordered | Taken back | Of which still on sale | Share of the best, by quarter |"
    )
    print("|---|--:|--:|--:|--:|---|")
    show("the true distributions", pd.DataFrame({"sales": best}), best)
    show(
        "the old rule", truth[truth["week"] >= first_day(args.history)].groupby("week")[["sales"]].sum(), best
    )
    for run in args.runs.split(","):
        policy, cost = run.split(":")
        show(f"`{policy}`, pull_cost {cost}", run_loop(market, truth, policy, float(cost), args), best)


if __name__ == "__main__":
    main()
