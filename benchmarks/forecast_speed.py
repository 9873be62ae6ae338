"""`forecast` beside mlforecast with LightGBM and conformal intervals, on the same sales and cores.

    python benchmarks/forecast_speed.py --peers-python PYTHON --lines 200000

PYTHON has mlforecast, lightgbm and pyarrow. Each side reads a Parquet file of 104 simulated weeks, and writes
every line's quantiles for the next 13. endcap's time includes its ingest.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

HISTORY, AHEAD, ITEMS = 104, 13, 70
LEVELS = {"q05": 0.05, "q25": 0.25, "q50": 0.5, "q75": 0.75, "q95": 0.95}


def run_endcap(folder: Path, threads: int) -> None:
    from endcap import flows
    from endcap.data.ingest import ingest_files

    ingest_files(folder / "workspace", sales=folder / "sales.parquet")
    out = folder / "endcap.parquet"
    flows.forecast.fn(folder / "workspace", weeks=AHEAD, by="store-item", out=out, threads=threads)


def run_mlforecast(folder: Path, threads: int) -> None:
    """LightGBM has its defaults, and the intervals the fewest windows that mlforecast allows."""
    from lightgbm import LGBMRegressor
    from mlforecast import MLForecast
    from mlforecast.lag_transforms import RollingMean
    from mlforecast.utils import PredictionIntervals

    sales = pd.read_parquet(folder / "sales.parquet")
    lines = sales.groupby(["store", "item"], observed=True)
    rows = pd.DataFrame(
        {"unique_id": lines.ngroup(), "ds": sales["week"], "y": sales["sales"].astype("float32")}
    )
    model = MLForecast(
        {"q50": LGBMRegressor(n_jobs=threads, verbose=-1)},
        freq="7D",
        lags=[1, 2, 3, 4, 13],
        lag_transforms={1: [RollingMean(4), RollingMean(13)]},
        date_features=["week"],
        num_threads=threads,
    )
    model.fit(rows.astype({"ds": "datetime64[ns]"}), prediction_intervals=PredictionIntervals(2, AHEAD))
    names = {"ds": "week", "q50-lo-90": "q05", "q50-lo-50": "q25", "q50-hi-50": "q75", "q50-hi-90": "q95"}
    found = model.predict(AHEAD, level=[50, 90]).rename(columns=names)
    found.join(lines.size().index.to_frame(index=False), on="unique_id").to_parquet(
        folder / "mlforecast.parquet"
    )


def quantile_loss(later: pd.DataFrame, file: Path) -> float:
    types = {"week": "datetime64[s]", "store": "str", "item": "str"}
    rows = later.astype(types).merge(pd.read_parquet(file).astype(types), how="left").fillna(0)
    errors = rows[["sales"]].to_numpy() - rows[list(LEVELS)].to_numpy().clip(0)
    levels = np.array(list(LEVELS.values()))
    return 2 * np.maximum(levels * errors, (levels - 1) * errors).mean() / rows["sales"].mean()


def compare(given: argparse.Namespace, folder: Path) -> None:
    from shapes import FIRST_WEEK, simulate

    rows, found = simulate(range(given.lines // ITEMS), ITEMS, HISTORY + AHEAD), {}
    seen = rows["week"] < FIRST_WEEK + 7 * HISTORY
    rows[seen].to_parquet(folder / "sales.parquet", index=False)
    for side, python in (("endcap", sys.executable), ("mlforecast", given.peers_python)):
        start, command = time.perf_counter(), [python, __file__, "--side", side, folder]
        done = subprocess.run([*command, "--threads", str(given.threads)], check=True, stdout=subprocess.PIPE)
        found[side] = {"seconds": time.perf_counter() - start, "processor": float(done.stdout.split()[-1])}
        found[side]["loss"] = quantile_loss(rows[~seen], folder / f"{side}.parquet")
    table = pd.DataFrame(found)
    print(table.assign(ratio=table["endcap"] / table["mlforecast"]).round(3))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--lines", type=int, default=200_000)
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--peers-python", default="python")
    parser.add_argument("--side", nargs=2, help=argparse.SUPPRESS)
    given = parser.parse_args()
    if given.side:
        {"endcap": run_endcap, "mlforecast": run_mlforecast}[given.side[0]](
            Path(given.side[1]), given.threads
        )
        print(time.process_time())
    else:
        with tempfile.TemporaryDirectory() as folder:
            compare(given, Path(folder))


if __name__ == "__main__":
    main()
