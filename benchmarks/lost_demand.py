"""Whether the backtest's range for lost demand holds the truth. All of the data is simulated.

    python benchmarks/lost_demand.py

Under a fixed stock level, the records never show how far demand goes beyond it.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from markets import Case, last_weeks, simulated_case

from endcap.data.ingest import ingest_files
from endcap.data.simulator.market import Market, first_day
from endcap.evaluation.lost_demand import HiddenDemand
from endcap.features.lines import describe_outcomes
from endcap.forecasting.policies import POLICIES, forecast_demand
from endcap.tasks.prepare import build_panel, build_training_sets
from endcap.tasks.train import train

ENDCAP = POLICIES["endcap"]
WEEKS = 8


def fixed_stock_case(folder: Path, shape: float, cover: float) -> Case:
    """Negative binomial demand, and a stock of `cover` times its mean."""
    rng, rates = np.random.default_rng(0), np.geomspace(1, 40, 30)
    keys = {"week": first_day(range(60)), "store": list("abcdefgh"), "item": list(map(str, range(30)))}
    rows = pd.MultiIndex.from_product(list(keys.values()), names=list(keys)).to_frame(index=False)
    mean = rates[rows["item"].astype(int)]
    rows = rows.assign(
        stock=np.ceil(cover * mean), demand=rng.negative_binomial(shape, shape / (shape + mean))
    )
    rows["sales"] = rows[["stock", "demand"]].min(axis=1)
    folder.mkdir()
    rows.drop(columns="demand").to_parquet(folder / "sales.parquet")
    ingest_files(folder / "workspace", sales=folder / "sales.parquet")
    return Case(folder / "workspace", rows)


def check(name: str, case: Case, trees: int) -> None:
    lost = []
    with last_weeks(case, WEEKS, trees) as test:
        panel = build_panel(test.run)
        trained = train(build_training_sets(test.run, panel, [ENDCAP.model]), [ENDCAP.model], test.run.weeks)
        for week in test.run.weeks:
            rows = panel.rows_in_range(0, week)
            curves = forecast_demand([ENDCAP], trained, rows, week)["endcap"].curves
            lost.append(pd.DataFrame(HiddenDemand.of(curves, describe_outcomes(rows)).total(len(rows))).sum())
    assert case.truth is not None
    recent = case.truth[case.truth["week"] > case.truth["week"].max() - pd.Timedelta(weeks=WEEKS)]
    own, low, high = pd.DataFrame(lost).sum() / (recent["demand"] - recent["sales"]).sum()
    print(f"{name}: {min(low, own):.2f} to {max(high, own):.2f} times the truth; the forecast says {own:.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trees", type=int, default=500)
    trees = parser.parse_args().trees
    with tempfile.TemporaryDirectory() as folder:
        for shape, cover in ((1000, 0.9), (1000, 1.3), (3, 0.9), (3, 1.5)):
            case = fixed_stock_case(Path(folder, f"{shape}-{cover}"), shape, cover)
            check(f"Fixed stock of {cover} times the mean, shape {shape}", case, trees)
        for market in (Market(104), Market(104, sell_outs="heavy")):
            case = simulated_case(market, 8, Path(folder, str(market.cover)))
            check(f"Simulated market, shelves of {market.cover} weeks", case, trees)


if __name__ == "__main__":
    main()
