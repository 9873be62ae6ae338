"""The planner's spreadsheet rule."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from endcap.distributions.counts import poisson_curves
from endcap.distributions.demand import Demand
from endcap.features.rows import FeatureRows
from endcap.forecasting.base import Model, TrainedModel
from endcap.forecasting.policies.base import Policy
from endcap.numerics.arrays import Floats
from endcap.panel.grouped_array import mean_of_known


def recent_sales(rows: FeatureRows, week: int) -> Floats:
    """Mean sales of the last four weeks that had stock.

    An item with no such week gets its mean over the year. One that the store has never had gets
    the first-week mean of past releases, at the store's size.
    """
    context, past = rows.context, rows.past(rows.panel.sales, 52)
    mean = mean_of_known(past, np.ones(4))
    mean = np.where(np.isnan(mean), mean_of_known(past), mean)
    sales, size = context.opening_totals[:, context.as_of.seen(week) - context.as_of.begin]
    return np.where(np.isnan(mean), context.scale(week)[rows.store] * (sales / size if size else 1), mean)


@dataclass(frozen=True)
class RecentMean(Model):
    kind = "recent"

    def predict(
        self, trained: TrainedModel, rows: FeatureRows, week: int, outputs: Sequence[str]
    ) -> dict[str, Demand]:
        mean = recent_sales(rows, week)
        # Where nothing has sold lately, a planner spreads the shelf evenly and does not leave it bare.
        idle = np.bincount(rows.local_store, mean) == 0
        return dict.fromkeys(outputs, Demand(poisson_curves(mean), mean + idle[rows.local_store]))


RECENT = Policy(
    "recent", "The spreadsheet rule: the shelf in proportion to the last four weeks' sales.", RecentMean()
)
