"""The sample average approximation: the policy with no features."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse

from endcap.distributions.censoring import Outcomes, weighted_curves
from endcap.distributions.curves import Curves
from endcap.distributions.demand import Demand
from endcap.features.rows import FeatureRows
from endcap.features.shelf_weeks import STEADY, pool_shelf_weeks
from endcap.features.training_set import first_seen_by, in_range
from endcap.forecasting.base import Model, TrainedModel
from endcap.forecasting.policies.base import Policy
from endcap.numerics.arrays import Floats, Ints

LEAST_ROWS = 30
_KEYS = ["seen_by", "shelf_week", "sales", "sold_out"]


@dataclass(frozen=True)
class Histogram:
    """How often each outcome was recorded in each shelf week, and from which decided week it is known."""

    seen_by: Ints
    shelf_week: Ints
    sales: Floats
    sold_out: NDArray[np.bool_]
    rows: Ints

    @classmethod
    def count(cls, rows: FeatureRows) -> "Histogram":
        panel = rows.panel
        keys = (
            first_seen_by(rows),
            rows.shelf_week,
            panel.lower_bound(rows.cells),
            panel.censored(rows.cells),
        )
        return cls._of(pd.DataFrame(dict(zip(_KEYS, keys, strict=True))).assign(rows=1))

    @classmethod
    def join(cls, parts: Sequence["Histogram"]) -> "Histogram":
        return cls._of(pd.concat(pd.DataFrame(vars(part)) for part in parts))

    @classmethod
    def _of(cls, frame: pd.DataFrame) -> "Histogram":
        totals = frame.groupby(_KEYS, as_index=False).sum()
        return cls(*(totals[name].to_numpy() for name in (*_KEYS, "rows")))

    def curves(self, decided: int, shelf_week: Ints) -> Curves:
        """The paper's SAA++: one corrected distribution of units for each shelf week, over all stores."""
        known = np.flatnonzero(self.seen_by <= decided)
        rows = self.rows[known].astype(np.float64)
        bands = pool_shelf_weeks(np.bincount(self.shelf_week[known], rows, STEADY + 1), LEAST_ROWS)
        weights = sparse.csr_array((rows, (bands[self.shelf_week[known]], np.arange(len(known)))))
        outcomes = Outcomes.of_sales(self.sales[known], self.sold_out[known])
        return weighted_curves(weights, outcomes, in_parts=bool((self.sales[known] % 1).any())).take(
            bands[shelf_week]
        )


@dataclass(frozen=True)
class HistogramModel(Model):
    kind = "histogram"
    training_type = Histogram

    def draw(self, rows: FeatureRows, thresholds: Floats, seed: int) -> Histogram:
        return Histogram.count(in_range(rows))

    def predict(
        self, trained: TrainedModel, rows: FeatureRows, week: int, outputs: Sequence[str]
    ) -> dict[str, Demand]:
        curves = trained.training_set.curves(week - trained.run.as_of.first, np.arange(STEADY + 1))
        return dict.fromkeys(outputs, Demand(curves).take(rows.shelf_week))


SAA = Policy("saa", "Knows only how long each item has been on the shelf.", HistogramModel())
