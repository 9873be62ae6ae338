"""Whether any line of a real set stops short of a unit that would pay, while there is room and supply.

    python benchmarks/next_unit.py SHARED/data/orange-juice SHARED/data/vn2 ...

Shelves start empty, a sale earns 1, and a unit left over costs 0.2 a week. Every third item is short, and
every other store has plenty of room. Each target's next unit is judged on the forecast's own curve. It pays
for certain if it does so even when it is taken back after one week. A line whose demand may fade rightly
stops between that chance and the newsvendor's, whose leftovers cost one week's holding and no more. So the
newsvendor's further units bound the profit that can have been forgone.
"""

import argparse
import tempfile
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import pandas as pd
from real_sets import LINE, find_origins

from endcap.data.ingest import ingest_files
from endcap.distributions.curves import Curves
from endcap.flows import replenish
from endcap.ordering import lines as ordering
from endcap.ordering.item_terms import TRIFLE
from endcap.ordering.request import OrderSettings

HOLDING = 0.2
LOSS = HOLDING + OrderSettings().pull_cost + TRIFLE
SLACK = 0.005  # one path in 200


def order_last_week(source: Path, folder: Path) -> tuple[pd.DataFrame, Curves]:
    """The lines, with whether each has room and supply `to_spare`, and their forecasts."""
    (origin,) = find_origins(source.name, source, count=1, weeks=1)
    supply = 0.7 * origin.last_year.iloc[:, -4:].mean(axis=1).groupby("item").sum()[::3] // 1
    workspace, roomy = origin.ingest(folder / "ws"), origin.last_year.index.unique("store")[::2]
    ingest_files(workspace, stores=pd.DataFrame({"store": roomy, "capacity": 10**9}))
    with mock.patch.object(ordering, "build_problem", wraps=ordering.build_problem) as built:
        options: dict[str, Any] = {"holding_cost": HOLDING, "empty_shelves": True, "trial": True}
        options["supply"] = supply.rename("available").reset_index()
        out = replenish.fn(workspace, out=folder / "orders.parquet", **options)
    given = [call.args for call in built.call_args_list]
    lines = pd.concat(own[0][LINE] for own in given).merge(pd.read_parquet(out), on=LINE)
    room = lines["store"].map(given[0][2].stores.rows["capacity"]) - lines.groupby("store")[
        "target"
    ].transform("sum")
    left = lines["item"].map(supply) - lines.groupby("item")["order"].transform("sum")
    barred = np.concatenate([own[0]["barred"] for own in given])
    return lines.assign(to_spare=~((room < 1) | (left < 1) | barred)), Curves.join(
        [own[-1].curves for own in given]
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sets", type=Path, nargs="+", help="folders of real sets")
    print("| Data | Lines with room and supply | Stop short | The highest chance | Forgone, at most | Held |")
    print("|---|--:|--:|--:|--:|--:|")
    for source in parser.parse_args().sets:
        with tempfile.TemporaryDirectory() as folder:
            lines, curves = order_last_week(source, Path(folder))
        free, target = lines["to_spare"].to_numpy(), lines["target"].to_numpy()
        chance, most = curves.at_least(target + 1)[free], curves.quantiles([1 / (1 + HOLDING)])[:, 0]
        ours, best = (
            ((1 + HOLDING) * curves.expected_sales(stock) - HOLDING * stock)[free].sum()
            for stock in (target, np.maximum(target, most))
        )
        short, held = (chance > LOSS / (1 + LOSS) + SLACK).sum(), lines["reason"].str.contains("No event or")
        figures = f"{free.sum():,} | {short:,} | {chance.max(initial=0):.3f} | {1 - ours / best:.2%}"
        print(f"| {source.name} | {figures} | {held.sum():,} |", flush=True)


if __name__ == "__main__":
    main()
