"""How often the forecast's ranges hold on real sales, and its error beside a 13-week mean's.

    python benchmarks/forecast_ranges.py ../shared --discs FOLDER

Each starting week gets a workspace of the sales before it and the covariates after it, and a real forecast.
A total is judged only where all its weeks have a record, and none sold out. A total that equals an end of
its range counts as held, which favours slow sellers, so totals of 8 units or more are also shown alone.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from markets import REAL

from endcap.data.ingest import ingest_files
from endcap.data.settings import ComputeSettings, ModelSettings
from endcap.data.workspace.access import open_workspace
from endcap.forecasting.outputs import add_parts
from endcap.forecasting.policies.default import ENDCAP
from endcap.forecasting.request import ForecastSettings
from endcap.runtime.runs import open_run
from endcap.tasks.prepare import build_panel, build_training_sets
from endcap.tasks.totals import forecast_weeks
from endcap.tasks.train import train

WEEKS = 8
KEY = ["store", "item"]


def forecast_both_ways(workspace: Path, trees: int) -> dict[str, pd.DataFrame]:
    """The steps of `forecast`, keeping the sums by item beside the lines."""
    with (
        open_workspace(workspace) as snapshot,
        open_run(snapshot, ModelSettings(trees=trees), ComputeSettings(), ahead=12) as run,
    ):
        training = build_training_sets(run, build_panel(run), [ENDCAP.model])
        trained = train(training, [ENDCAP.model], run.weeks)
        parts = forecast_weeks(run, trained, ENDCAP, ForecastSettings(by="store-item"))
        lines = pd.concat(pd.read_parquet(part.lines) for part in parts)
        return {"item": add_parts(parts, run.as_of.span).tabulate("item"), "store-item": lines}


def judge_start(
    source: Path, name: str, start: pd.Timestamp, sales: pd.DataFrame, trees: int
) -> dict[str, pd.DataFrame]:
    """For each level, the forecast's totals beside the `actual` ones and the 13-week mean's."""
    future = (sales["week"] >= start) & (sales["week"] < start + pd.Timedelta(weeks=13))
    plans = sales.loc[future & bool(REAL[name]), ["week", *KEY, *REAL[name]]]
    tables = {path.stem: path for path in source.iterdir() if path.stem in ("stores", "items", "range")}
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        pd.concat([sales[sales["week"] < start], plans]).to_parquet(folder / "sales.parquet")
        ingest_files(folder / "ws", sales=folder / "sales.parquet", covariates=REAL[name], **tables)
        found = forecast_both_ways(folder / "ws", trees)
    totals = {by: table[table["week"] == WEEKS - 1].set_index(by.split("-")) for by, table in found.items()}

    seen = sales.assign(sales=sales["sales"].mask(sales.get("sold_out", pd.Series(False, sales.index))))
    table = seen.pivot(index=KEY, columns="week", values="sales").reindex(totals["store-item"].index)
    if name == "discs":  # No row is no sale.
        table = table.fillna(0)
    before, after = (
        table.loc[:, table.columns < start].iloc[:, -13:],
        table.loc[:, table.columns >= start].iloc[:, :WEEKS],
    )
    lines = pd.DataFrame(
        {"actual": after.sum(axis=1, skipna=False), "naive": WEEKS * before.mean(axis=1).fillna(0)}
    )
    # An item's missing weeks of stores are filled with the forecast's own mean, if they are few.
    means = (
        found["store-item"]
        .pivot(index=KEY, columns="week", values="mean")
        .iloc[:, :WEEKS]
        .reindex(after.index)
    )
    filled = pd.Series(np.where(after.isna(), means, 0).sum(axis=1), after.index)
    items = lines.assign(actual=after.sum(axis=1) + filled, filled=filled).groupby("item").sum()
    items = items[items["filled"] <= 0.1 * items["actual"]]
    return {
        "item": totals["item"].join(items, how="inner"),
        "store-item": totals["store-item"].join(lines).dropna(subset="actual"),
    }


def score(rows: pd.DataFrame) -> dict[str, float]:
    low, high, actual = rows["total_q05"], rows["total_q95"], rows["actual"]
    held, wide = actual.between(low, high), rows["total_mean"] >= 8
    error, naive = (rows["total_q50"] - actual).abs().sum(), (rows["naive"] - actual).abs().sum()
    return {
        "totals": len(rows),
        "held": held.mean(),
        "held, 8 units or more": held[wide].mean(),
        "below": (actual < low).mean(),
        "above": (actual > high).mean(),
        "error against the mean's": error / naive - 1,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("shared", type=Path)
    parser.add_argument("--discs", type=Path, help="the folder that the shared discs.py wrote")
    parser.add_argument("--data", nargs="+", default=["orange-juice", "vn2", "discs"])
    parser.add_argument("--starts", type=int, nargs="+", default=[8, 17, 26, 35], help="weeks before the end")
    parser.add_argument("--trees", type=int, default=500)
    given, scores = parser.parse_args(), {}
    for name in given.data:
        source = given.discs if name == "discs" else given.shared / "data" / name
        sales = pd.read_parquet(source / "sales.parquet").astype(
            {"week": "datetime64[s]"} | dict.fromkeys(KEY, "str")
        )
        weeks = sorted(sales["week"].unique())
        judged = [judge_start(source, name, weeks[-back], sales, given.trees) for back in given.starts]
        for by in ("item", "store-item"):
            print(
                name,
                by,
                "by start:",
                [round(float(score(each[by])["held"]), 2) for each in judged],
                flush=True,
            )
            scores[name, by] = score(pd.concat(each[by] for each in judged))
    table = pd.DataFrame(scores).T
    print(
        table.round(3).to_string(), table.groupby(level=1).mean().iloc[:, 1:].round(3).to_string(), sep="\n"
    )


if __name__ == "__main__":
    main()
