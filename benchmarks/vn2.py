"""The VN2 inventory challenge, played through the product's own `ingest` and `replenish`.

Nicolas Vandeput (SupChains) ran it in 2025, on real sales. A unit left at a week's end costs 0.2 and a lost
sale 1. Six weekly orders each arrive two weeks later, and the score is the cost of weeks 3 to 8. The rival is
the organiser's rule: order up to some weeks' cover of a seasonal 13-week mean.

The same game can be played on earlier weeks, and on other sales. It then starts from the stock that the
rule's orders of the weeks before would have left.
"""

import argparse
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from endcap.data.ingest import ingest_files
from endcap.flows import replenish

KEY = ["store", "item"]
HOLDING, LEAD, ORDERS = 0.2, 2, 6
WEEKS = LEAD + ORDERS
CONTEST = pd.Timestamp("2024-04-15")
COVERS = np.arange(2.5, 5.01, 0.125)
ORGANISER_COVER, ORGANISER_COST, WARM_UP_COVER = 4, 4334.0, 3.25

# From a week's number and the stock to the order. The stock's columns are on hand, and due in each week.
Player = Callable[[int, np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Sales:
    """The `rows` of a data set, and the same as lines by weeks. `seen` is NaN where it was sold out."""

    folder: Path
    rows: pd.DataFrame
    demand: pd.DataFrame
    seen: pd.DataFrame

    @classmethod
    def read(cls, folder: Path) -> "Sales":
        rows = pd.read_parquet(folder / "sales.parquet").filter(["week", *KEY, "sales", "sold_out"])
        rows["week"] = pd.to_datetime(rows["week"])
        seen = rows.assign(sales=rows["sales"].mask(rows["sold_out"])) if "sold_out" in rows else rows
        wide = [frame.pivot(index=KEY, columns="week", values="sales") for frame in (rows, seen)]
        return cls(folder, rows, wide[0].fillna(0), wide[1])


def play(sales: Sales, first: int, stock: np.ndarray, player: Player) -> tuple[np.ndarray, np.ndarray]:
    """Each week's cost from week `first`, and the stock after the last order."""
    costs, after_orders = [], stock
    for week in range(first, first + WEEKS):
        order = player(week, stock) if week < first + ORDERS else np.zeros(len(stock))
        left = stock[:, 0] + stock[:, 1] - sales.demand.iloc[:, week].to_numpy()
        costs.append(np.maximum(HOLDING * left, -left).sum())
        stock = np.c_[np.maximum(left, 0), stock[:, 2], order]
        after_orders = stock if week < first + ORDERS else after_orders
    return np.array(costs), after_orders


def cover_rule(sales: Sales, cover: float) -> Player:
    numbers, totals = sales.seen.columns.isocalendar()["week"].to_numpy(), sales.seen.mean().to_numpy()

    def order(week: int, stock: np.ndarray) -> np.ndarray:
        season = pd.Series(totals[:week]).groupby(numbers[:week]).mean()
        coming = pd.date_range(sales.seen.columns[week], periods=8, freq="7D").isocalendar()["week"]
        level = (sales.seen.iloc[:, week - 13 : week] / season[numbers[week - 13 : week]].to_numpy()).mean(
            axis=1
        )
        weights = np.clip(cover - np.arange(8), 0, 1)
        wanted = level.fillna(0).to_numpy() * (season.reindex(coming).fillna(season.mean()) @ weights)
        return np.maximum(wanted - stock.sum(axis=1), 0).round()

    return order


def endcap_player(sales: Sales, folder: Path, threads: int | None) -> Player:
    """It has the ordinary defaults. The data sets' capacities are made up, and the game has none."""
    workspace, lines, weeks = (
        folder / "workspace",
        sales.demand.index.to_frame(index=False),
        sales.demand.columns,
    )
    files = {name: folder / f"{name}.csv" for name in ("stores", "positions", "deliveries", "out")}
    pd.read_csv(sales.folder / "stores.csv").drop(columns="capacity").to_csv(files["stores"], index=False)

    def order(week: int, stock: np.ndarray) -> np.ndarray:
        begun, told = workspace.exists(), folder / f"sales-{week}.csv"
        sales.rows[sales.rows["week"].between(weeks[week - 1 if begun else 0], weeks[week - 1])].to_csv(
            told, index=False
        )
        tables = {} if begun else {"stores": [files["stores"]], "items": [sales.folder / "items.csv"]}
        ingest_files(workspace, sales=[told], **tables)
        lines.assign(on_hand=stock[:, 0]).to_csv(files["positions"], index=False)
        due = pd.concat(lines.assign(arrives=weeks[week + k], units=stock[:, 1 + k]) for k in range(LEAD))
        due.to_csv(files["deliveries"], index=False)
        given = {name: files[name] for name in ("positions", "deliveries", "out")}
        path = replenish.fn(
            workspace,
            lead_weeks=LEAD,
            holding_cost=HOLDING,
            no_pull=True,
            trial=True,
            threads=threads,
            **given,
        )
        orders = pd.read_csv(path, dtype=dict.fromkeys(KEY, str)).set_index(KEY)["order"]
        return orders.reindex(sales.demand.index, fill_value=0).to_numpy()

    return order


def opening_stock(sales: Sales, first: int) -> np.ndarray:
    if sales.demand.columns[first] == CONTEST:
        state = pd.read_csv(sales.folder / "initial-state.csv", dtype=dict.fromkeys(KEY, str))
        return state.set_index(KEY).reindex(sales.demand.index).to_numpy(np.float64)
    return play(sales, first - ORDERS, np.zeros((len(sales.demand), 3)), cover_rule(sales, WARM_UP_COVER))[1]


def score(sales: Sales, first: int, player: Player) -> float:
    return float(play(sales, first, opening_stock(sales, first), player)[0][LEAD:].sum())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("shared", type=Path, help="the folder that holds data/vn2")
    parser.add_argument("--data", default="vn2", help="the weekly data set to play on")
    parser.add_argument("--windows", type=int, default=4, help="separate games before the contest's weeks")
    parser.add_argument("--contest", action="store_true", help="play the contest's own weeks too")
    parser.add_argument("--threads", type=int)
    args = parser.parse_args()

    sales = Sales.read(args.shared / "data" / args.data)
    end = int(sales.demand.columns.searchsorted(CONTEST))
    if args.data == "vn2":
        cost = score(sales, end, cover_rule(sales, ORGANISER_COVER))
        print(f"The organiser's rule costs {cost:,.1f} here, and {ORGANISER_COST:,.1f} in the contest.")
        if abs(cost - ORGANISER_COST) > 0.05:
            raise SystemExit("So the replay is wrong.")
    print("| First week | Best cover, in hindsight | Its cost | endcap | Saved |\n|---|--:|--:|--:|--:|")
    for first in [*range(end - WEEKS * args.windows, end, WEEKS), *[end] * args.contest]:
        rival, cover = min((score(sales, first, cover_rule(sales, cover)), cover) for cover in COVERS)
        with tempfile.TemporaryDirectory() as folder:
            ours = score(sales, first, endcap_player(sales, Path(folder), args.threads))
        figures = f"{cover:g} | {rival:,.1f} | {ours:,.1f} | {1 - ours / rival:.1%}"
        print(f"| {sales.demand.columns[first]:%Y-%m-%d} | {figures} |", flush=True)


if __name__ == "__main__":
    main()
