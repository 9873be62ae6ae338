"""Chronos-2 as a peer: zero-shot, with cross-learning and the covariates. It needs the extra `chronos`."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from threading import Lock
from typing import Any

import numpy as np

from endcap.distributions.curves import Curves
from endcap.distributions.demand import Demand
from endcap.features.rows import FeatureRows
from endcap.forecasting.base import Model, TrainedModel
from endcap.forecasting.policies.base import Policy

CONTEXT_WEEKS = 112
STEPS = 96
_one_at_a_time = Lock()  # It uses every core by itself.


@cache
def load_pipeline() -> Any:
    from chronos import Chronos2Pipeline

    return Chronos2Pipeline.from_pretrained("amazon/chronos-2", device_map="cpu")


@dataclass(frozen=True)
class ChronosModel(Model):
    kind = "chronos"

    def predict(
        self, trained: TrainedModel, rows: FeatureRows, week: int, outputs: Sequence[str]
    ) -> dict[str, Demand]:
        panel, names = rows.panel, rows.context.covariates
        sales = rows.past(panel.sales, CONTEXT_WEEKS)[:, ::-1].copy()
        past = {
            name: rows.past(values, CONTEXT_WEEKS)[:, ::-1].copy()
            for name, values in zip(names, panel.covariates, strict=True)
        }
        planned = dict(zip(names, panel.covariates[:, rows.cells], strict=True))
        # It has nothing to say of a line with no history, which gets the others' mean quantiles.
        known = np.flatnonzero(~np.isnan(sales).all(axis=1))
        inputs = [
            {
                "target": sales[row],
                "past_covariates": {name: past[name][row] for name in names},
                "future_covariates": {name: planned[name][row : row + 1] for name in names},
            }
            for row in known
        ]
        with _one_at_a_time:
            pipeline = load_pipeline()
            found = pipeline.predict(inputs, prediction_length=1, cross_learning=True, batch_size=100)
        quantiles = np.sort([each[0, :, 0].numpy().clip(0) for each in found], axis=1)
        table = np.tile(quantiles.mean(axis=0), (len(rows), 1))
        table[known] = quantiles
        return dict.fromkeys(outputs, Demand(quantile_curves(table, np.array(pipeline.quantiles))))


def quantile_curves(quantiles: np.ndarray, levels: np.ndarray) -> Curves:
    """Straight between the quantiles, with demand rounded to whole units."""
    stride = np.ceil((quantiles[:, -1:] + 1) / STEPS)
    units = stride * np.arange(1, STEPS + 1)
    below = [
        np.interp(at, own, levels, left=0, right=1)
        for at, own in zip(units - stride / 2, quantiles, strict=True)
    ]
    return Curves.from_table(1 - np.array(below), units.astype(np.int64))


CHRONOS = Policy("chronos", "Chronos-2, zero-shot.", ChronosModel())
