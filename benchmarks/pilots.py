"""Whether a pilot's interval is honest on real sales, in which no pilot took place.

Each draw picks a start, chooses the stores from the weeks before, and measures the weeks after: as they were,
and with the pilot stores' sales raised. The same is done with groups that are drawn at random.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from endcap.data.ingest import ingest_files
from endcap.data.workspace.access import open_workspace
from endcap.evaluation.pilot.effects import WEEKS_BEFORE, measure_effect
from endcap.evaluation.pilot.matching import choose_pairs, find_candidates, find_detectable
from endcap.evaluation.pilot.totals import by_week
from endcap.tasks.pilot import total_stores

PLANTED, WEEKS = 0.05, 8


def read_sales(folder: Path) -> pd.DataFrame:
    with tempfile.TemporaryDirectory() as name:
        sales = pd.read_parquet(folder / "sales.parquet", columns=["week", "store", "item", "sales"])
        ingest_files(Path(name, "ws"), sales=sales)
        with open_workspace(Path(name, "ws")) as snapshot:
            ends = snapshot.first_week, snapshot.last_week
            return by_week(total_stores(snapshot, *ends), "sales", *ends)


def draw(sales: pd.DataFrame, count: int, matched: bool, rng: np.random.Generator) -> dict[str, float]:
    start = rng.integers(26, sales.shape[1] - WEEKS + 1)
    past, during = sales.iloc[:, :start], sales.iloc[:, start : start + WEEKS]
    candidates = find_candidates(past)
    if matched:
        groups = choose_pairs(candidates, count, rng.integers(2**31))
    else:
        stores = rng.permutation(candidates.index)[: 2 * count]
        groups = pd.DataFrame({"store": stores, "group": np.repeat(["pilot", "control"], count)})
    lift = 1 + PLANTED * during.index.isin(groups["store"][groups["group"] == "pilot"])
    none, planted = (
        measure_effect(past.iloc[:, -WEEKS_BEFORE:], weeks, groups).shares
        for weeks in (during, during.mul(lift, axis=0))
    )
    return {
        "holds zero": none["low"] <= 0 <= none["high"],
        "half width": (none["high"] - none["low"]) / 2,
        "planted 5%": planted["effect"],
        "its mean miss": abs(planted["effect"] - PLANTED),
        "detected": planted["low"] > 0,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", type=Path, nargs="+", help="each with a sales.parquet")
    parser.add_argument("--draws", type=int, default=200)
    parser.add_argument("--pairs", type=int, nargs="+", default=[5, 10, 20])
    args = parser.parse_args()
    for folder in args.folders:
        sales, rng, rows = read_sales(folder), np.random.default_rng(0), {}
        for count in args.pairs:
            for matched in (True, False):
                found = pd.DataFrame(draw(sales, count, matched, rng) for _ in range(args.draws)).mean()
                found["said detectable"] = find_detectable(sales, count, WEEKS)[0] if matched else np.nan
                rows[count, "matched" if matched else "at random"] = found
        print(f"{folder.name}, in percent\n{(100 * pd.DataFrame(rows).T).round(1).to_string()}", flush=True)


if __name__ == "__main__":
    main()
