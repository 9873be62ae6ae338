"""Whether any line of a real set stops short of a unit that would pay.

    python benchmarks/next_unit.py SHARED/data/orange-juice SHARED/data/vn2 ...

Shelves are empty and unlimited, a sale earns 1, and a unit left over costs 0.2 a week. Each target's next
unit is judged on the forecast's own curve. It pays for certain if it does so even when it is taken back
after one week. A line whose demand fades may rightly stop between that chance and the newsvendor's.
"""

import argparse
import tempfile
from pathlib import Path
from typing import Any
from unittest import mock

import pandas as pd

from endcap.data.ingest import ingest_files
from endcap.data.workspace.access import open_workspace
from endcap.flows import replenish
from endcap.ordering import lines as ordering
from endcap.ordering.item_terms import TRIFLE
from endcap.ordering.request import OrderSettings

HOLDING = 0.2
LOSS = HOLDING + OrderSettings().pull_cost + TRIFLE
SLACK = 0.005  # one path in 200


def next_chances(source: Path, folder: Path) -> tuple[pd.DataFrame, pd.Series]:
    """The last whole week's orders, and each line's chance of selling one unit more than its target."""
    ingest_files(folder / "ws", sales=next(source.glob("sales.*")))
    with open_workspace(folder / "ws") as snapshot:  # A week that days of sales have begun is not whole.
        week = str(snapshot.calendar.label(snapshot.last_week))
    with mock.patch.object(ordering, "build_problem", wraps=ordering.build_problem) as built:
        options: dict[str, Any] = {"holding_cost": HOLDING, "empty_shelves": True, "trial": True}
        out = replenish.fn(folder / "ws", week, folder / "orders.parquet", **options)
    orders, chances = pd.read_parquet(out).set_index(ordering.KEY), []
    for (lines, *_, planned), _ in built.call_args_list:
        targets = orders["target"].reindex(pd.MultiIndex.from_frame(lines[ordering.KEY]))
        chances.append(pd.Series(planned.curves.at_least(targets + 1), targets.index))
    return orders, pd.concat(chances)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sets", type=Path, nargs="+", help="folders with a file of sales")
    print("| Data | Lines | Stop short | Above the newsvendor's chance | The highest | Unexplained |")
    print("|---|--:|--:|--:|--:|--:|")
    for source in parser.parse_args().sets:
        with tempfile.TemporaryDirectory() as folder:
            orders, chance = next_chances(source, Path(folder))
        counts = [(chance > loss / (1 + loss) + SLACK).sum() for loss in (LOSS, HOLDING)]
        unexplained = orders["reason"].str.contains("No event or release").sum()
        figures = f"{len(chance):,} | {counts[0]:,} | {counts[1]:,} | {chance.max():.3f} | {unexplained:,}"
        print(f"| {source.name} | {figures} |", flush=True)


if __name__ == "__main__":
    main()
