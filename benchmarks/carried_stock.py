"""The replay with carried stock: on real sales, and on a simulated year with a service level or a shelf life.

    python benchmarks/carried_stock.py real ../shared/data/vn2
    python benchmarks/carried_stock.py simulated

No real set has margins, stock or capacities. A sale earns 1 and a unit left over costs 0.2 a week, as in
the VN2 challenge. All shelves are unlimited, and the simulated records show all of the demand.
"""

import argparse
import json
import tempfile
from pathlib import Path
from typing import Any

import pandas as pd

from endcap import flows
from endcap.data.ingest import ingest_files
from endcap.data.simulator.files import write_market
from endcap.data.simulator.market import Market
from endcap.data.tables import SALES


def replay(workspace: Path, refit_weeks: int, **options: Any) -> dict[str, Any]:
    (workspace / "endcap.toml").write_text(f"[backtest]\nrefit_weeks = {refit_weeks}\n", encoding="utf-8")
    out = flows.backtest.fn(workspace, policies=["endcap"], carry_stock=True, **options)
    return dict(json.loads((out / "summary.json").read_text(encoding="utf-8"))["replay"])


def show(title: str, found: dict[str, Any]) -> None:
    figures = ["sales", "stock", "waste", "returns", "profit", "fill_rate", "service_level"]
    print(
        f"\n{title}", pd.DataFrame(found["policies"]).T[figures].astype(float).round(3).to_string(), sep="\n"
    )
    print("The best cover rule:", found["cover"], "\nAgainst it:", found["against"]["cover"], flush=True)


def ingest_real(source: Path, folder: Path) -> Path:
    """Without the capacities, which are made up, and with no plan of prices or promotions."""
    pd.read_csv(source / "stores.csv", dtype="str").drop(columns="capacity").to_csv(
        stores := folder / "stores.csv", index=False
    )
    sales = pd.read_parquet(source / "sales.parquet").filter(["day", "date", *SALES.names])
    ingest_files(folder / source.name, sales=sales, stores=stores, items=source / "items.csv")
    return folder / source.name


def simulate_year(folder: Path, stores: int, **item_columns: float) -> Path:
    market = Market(156)
    files = write_market(market, folder, stores, truth=False)
    market.truth(range(stores))[["week", "store", "item", "demand"]].rename(
        columns={"demand": "sales"}
    ).to_parquet(files.sales[0])
    pd.read_csv(files.items).assign(**item_columns).to_csv(files.items, index=False)
    pd.read_csv(files.stores).drop(columns="capacity").to_csv(files.stores, index=False)
    tables = {name: getattr(files, name) for name in ("sales", "stores", "items", "films", "attention")}
    ingest_files(folder / "workspace", **tables)
    return folder / "workspace"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", choices=["real", "simulated"])
    parser.add_argument("folder", type=Path, nargs="?", help="of a real set")
    parser.add_argument("--weeks", type=int, default=52)
    parser.add_argument("--refit-weeks", type=int, default=13)
    parser.add_argument("--stores", type=int, default=8, help="of the simulated market")
    parser.add_argument("--trees", type=int, default=100)
    given = parser.parse_args()
    options = {"weeks": given.weeks, "trees": given.trees, "refit_weeks": given.refit_weeks}
    with tempfile.TemporaryDirectory() as folder:
        if given.data == "real":
            workspace = ingest_real(given.folder, Path(folder))
            show(
                given.folder.name, replay(workspace, lead_weeks=2, holding_cost=0.2, no_pull=True, **options)
            )
            return
        workspace = simulate_year(Path(folder, "service"), given.stores)
        show("Simulated, service level 0.95", replay(workspace, service_level=0.95, lead_weeks=1, **options))
        workspace = simulate_year(Path(folder, "life"), given.stores, shelf_life=2, margin=1, cost=1)
        show("Simulated, shelf life 2", replay(workspace, lead_weeks=1, **options))


if __name__ == "__main__":
    main()
