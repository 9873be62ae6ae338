"""The scorecard's fill rate against a simulated market's true one.

Each week is planned by `replenish` and then sells: from the stock of the market's old rule, and in a second
run from the stock that the orders set.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from closed_loop import KEY, ingest_week, start_workspace

from endcap.data.simulator.market import Market, first_day
from endcap.flows import replenish, scorecard


def play(market: Market, followed: bool, folder: Path, args: argparse.Namespace) -> pd.DataFrame:
    """The scorecard by week, with the true demand."""
    truth, workspace, demand = market.truth(range(args.stores)), start_workspace(market, folder, args), []
    shelves = truth[truth["week"] == first_day(args.history - 1)]
    for week in range(args.history, market.weeks):
        positions = shelves[KEY].assign(on_hand=shelves["stock"] - shelves["sales"], as_of=first_day(week))
        options = {
            "positions": positions,
            "out": folder / "orders.parquet",
            "trees": args.trees,
            "threads": 1,
        }
        orders = pd.read_parquet(replenish.fn(workspace, **options))
        shelves = truth[truth["week"] == first_day(week)]
        if followed:
            stock = shelves[KEY].merge(orders, how="left")["target"].fillna(0).to_numpy()
            shelves = shelves.assign(stock=stock, sales=np.minimum(stock, shelves["demand"]))
        demand.append(shelves["demand"].sum())
        ingest_week(market, week, shelves, workspace)
    return pd.read_csv(scorecard.fn(workspace, args.weeks, out=folder / "scorecard.csv")).assign(
        demand=demand
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name, default in {"weeks": 6, "history": 60, "stores": 8, "trees": 40, "seed": 0}.items():
        parser.add_argument(f"--{name}", type=int, default=default)
    parser.add_argument("--keep", type=Path, help="a folder in which to leave the workspaces")
    args = parser.parse_args()
    print(
        "| Simulated sell-outs | Stock | True fill rate | The scorecard's | Worst week's gap | Range held |"
    )
    for sell_outs in ("light", "heavy"):
        for followed in (False, True):
            with tempfile.TemporaryDirectory() as name:
                folder = Path(args.keep or name, f"{sell_outs}-{followed}")
                weeks = play(Market(args.history + args.weeks, args.seed, sell_outs), followed, folder, args)
            total, gaps = weeks.sum(), weeks["fill_rate"] - weeks["sales"] / weeks["demand"]
            shares = [total.sales / total.demand, total.sales / (total.sales + total.lost_sales)]
            shares += [gaps.abs().max(), weeks["range_held"].mean()]
            cells = [
                sell_outs,
                "endcap's" if followed else "the old rule's",
                *(f"{own:.1%}" for own in shares),
            ]
            print("|", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
