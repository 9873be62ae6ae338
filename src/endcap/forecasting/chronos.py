"""Amazon's pretrained Chronos-2, zero-shot, with cross-learning and the covariates."""

from functools import cache
from threading import Lock
from typing import Any

import numpy as np
import pandas as pd

from endcap.data.errors import InputError
from endcap.forecasting.forecaster import Forecaster

MODEL = "amazon/chronos-2"
_LINE = ["store", "item"]
_one_at_a_time = Lock()  # It uses every core by itself.


@cache
def load_pipeline() -> Any:
    try:
        from chronos import Chronos2Pipeline
    except ImportError:
        raise InputError('The model chronos needs an extra. Install it: pip install ".[chronos]"') from None
    try:
        return Chronos2Pipeline.from_pretrained(MODEL, device_map="cpu")
    except OSError as error:
        raise InputError(f"{MODEL} could not be fetched from huggingface.co: {error}") from None


class Chronos(Forecaster):
    """It has nothing to say of a line with no history, and takes sales for demand."""

    def __init__(self) -> None:
        self.pipeline = load_pipeline()

    def fit(self, history: pd.DataFrame) -> None:
        self.history = history.drop(columns="sold_out").set_index([*_LINE, "week"])

    def predict(self, future: pd.DataFrame) -> pd.DataFrame:
        planned = future.set_index([*_LINE, "week"])
        lines = planned.index.droplevel("week").intersection(self.history.index.droplevel("week"))
        if lines.empty:
            return future[:0].assign(mean=0.0)
        past = self.history.index.unique("week")
        weeks = pd.date_range(past.min(), future["week"].max(), freq="7D")
        seen, ahead = weeks[weeks <= past.max()], weeks[weeks > past.max()]

        def table(values: pd.Series, columns: pd.Index) -> np.ndarray:
            return values.unstack().reindex(index=lines, columns=columns).to_numpy(np.float32, copy=True)

        sales = table(self.history["sales"], seen)
        covariates = {
            name: (table(self.history[name], seen), table(planned[name], ahead)) for name in planned
        }
        inputs = [
            {
                "target": sales[line, first:],
                "past_covariates": {name: own[0][line, first:] for name, own in covariates.items()},
                "future_covariates": {name: own[1][line] for name, own in covariates.items()},
            }
            for line, first in enumerate(np.isnan(sales).argmin(axis=1))
        ]
        with _one_at_a_time:
            found = self.pipeline.predict(inputs, len(ahead), cross_learning=True, batch_size=100)
        quantiles = np.sort(np.concatenate([each[0].numpy().T for each in found]).clip(0), axis=1)
        levels = np.array(self.pipeline.quantiles)
        widths = np.diff(np.r_[0, (levels[1:] + levels[:-1]) / 2, 1])
        rows = lines.to_frame(index=False).merge(pd.DataFrame({"week": ahead}), how="cross")
        rows[[f"q{round(100 * level):02}" for level in levels]] = quantiles
        return future[["week", *_LINE]].merge(rows.assign(mean=quantiles @ widths))
