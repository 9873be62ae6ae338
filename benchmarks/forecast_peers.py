"""The peers of `forecasts.py`, each a `Forecaster`. statsforecast needs an older pandas, so they run apart:

python benchmarks/forecast_peers.py NAME HISTORY FUTURE OUT
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

sys.path.insert(0, str(Path(__file__).parents[1] / "src"))

from endcap.forecasting.chronos import Chronos
from endcap.forecasting.forecaster import Forecaster

LINE = ["store", "item"]
LEVELS = {"q05": 0.05, "q25": 0.25, "q50": 0.5, "q75": 0.75, "q95": 0.95}


class Plain(Forecaster):
    """The quantiles of each line's last 13 weeks with stock."""

    def fit(self, history: pd.DataFrame) -> None:
        recent = history.groupby(LINE).tail(13).groupby(LINE)["sales"]
        quantiles = {name: recent.quantile(level) for name, level in LEVELS.items()}
        self.table = pd.DataFrame({"mean": recent.mean(), **quantiles})

    def predict(self, future: pd.DataFrame) -> pd.DataFrame:
        return future[["week", *LINE]].join(self.table, on=LINE, how="inner")


class LightGBM(Forecaster):
    """A direct model for each quantile, on lags, means, last year and the covariates, over a line's mean."""

    ROWS = 100_000

    def fit(self, history: pd.DataFrame) -> None:
        self.history = history

    def predict(self, future: pd.DataFrame) -> pd.DataFrame:
        import lightgbm

        both = pd.concat([self.history, future]).set_index([*LINE, "week"])
        weeks = pd.date_range(self.history["week"].min(), future["week"].max(), freq="7D")
        wide = {name: both[name].unstack().reindex(columns=weeks) for name in both.columns.drop("sold_out")}
        sales = wide.pop("sales")
        means = {n: sales.T.rolling(n, min_periods=1).mean().T.to_numpy() for n in (1, 2, 4, 13, 52)}
        usual = {name: own.T.rolling(13, min_periods=1).mean().T.to_numpy() for name, own in wide.items()}
        known, last = sales.to_numpy(), weeks.get_loc(self.history["week"].max())

        def describe(line: np.ndarray, seen: np.ndarray, week: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            scale = np.nan_to_num(means[13][line, seen] + means[52][line, seen]) / 2 + 0.5

            def at(table: np.ndarray, column: np.ndarray) -> np.ndarray:
                return np.where((column >= 0) & (column <= seen), table[line, column.clip(0)], np.nan) / scale

            columns = [at(own, seen) for own in means.values()]
            columns += [at(known, week - 52), at(means[4], week - 50), at(means[13], seen - 52)]
            columns += [week - seen, np.log(scale), weeks.isocalendar()["week"].to_numpy(int)[week]]
            for name, own in wide.items():
                columns += [own.to_numpy()[line, week], own.to_numpy()[line, week] - usual[name][line, seen]]
            return np.column_stack(columns), scale

        rng, cells = np.random.default_rng(0), np.argwhere(~np.isnan(known[:, 1:])) + np.array([0, 1])
        line, week = cells[rng.integers(len(cells), size=self.ROWS)].T
        X, scale = describe(line, week - rng.integers(1, np.minimum(week, len(weeks) - 1 - last) + 1), week)
        asked = sales.index.get_indexer(pd.MultiIndex.from_frame(future[LINE]))
        queries, size = describe(asked, np.full(len(asked), last), weeks.get_indexer(future["week"]))
        data = lightgbm.Dataset(X, known[line, week] / scale, weight=np.sqrt(scale))
        options = {"objective": "quantile", "verbose": -1, "num_threads": 1}
        found = [lightgbm.train(options | {"alpha": q}, data, 100).predict(queries) for q in LEVELS.values()]
        table = np.sort(np.column_stack(found).clip(0) * size[:, None], axis=1)
        return future[["week", *LINE]].assign(
            mean=table.mean(axis=1), **dict(zip(LEVELS, table.T, strict=True))
        )


class Statsforecast(Forecaster):
    def __init__(self, name: str) -> None:
        self.name = name

    def fit(self, history: pd.DataFrame) -> None:
        weeks = pd.date_range(history["week"].min(), history["week"].max(), freq="7D")
        sales = history.set_index([*LINE, "week"])["sales"].unstack().reindex(columns=weeks)
        self.sales = sales.interpolate(axis=1)

    def predict(self, future: pd.DataFrame) -> pd.DataFrame:
        from statsforecast import models

        weeks = pd.date_range(self.sales.columns[-1], future["week"].max(), freq="7D")[1:]
        names = {
            "mean": "mean",
            "q05": "lo-90",
            "q25": "lo-50",
            "q50": "mean",
            "q75": "hi-50",
            "q95": "hi-90",
        }
        rows = []
        for store, item in future[LINE].drop_duplicates().itertuples(index=False):
            past = self.sales.loc[store, item].dropna().to_numpy()
            if len(past) < 8 or np.ptp(past) == 0:  # Too little for the automatic models.
                model, past = models.Naive(), np.r_[past[0], past]
            elif self.name == "ets":
                seasonal = len(past) > 104
                model = models.MSTL(52) if seasonal else models.AutoETS()
            else:
                model = models.AutoTheta(season_length=52)
            found = model.forecast(past, len(weeks), level=[50, 90])
            columns = {name: np.asarray(found[own]).clip(0) for name, own in names.items()}
            rows.append(pd.DataFrame({"week": weeks, "store": store, "item": item, **columns}))
        return pd.concat(rows)


PEERS = {
    "chronos": Chronos,
    "plain": Plain,
    "lightgbm": LightGBM,
    "ets": lambda: Statsforecast("ets"),
    "theta": lambda: Statsforecast("theta"),
}

if __name__ == "__main__":
    name, history, future, out = sys.argv[1:]
    peer = PEERS[name]()
    peer.fit(pd.read_parquet(history))
    peer.predict(pd.read_parquet(future)).to_parquet(out)
