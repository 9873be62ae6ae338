"""The paper's model: a forest for each week on the shelf, kept as cohorts that are regrown in turn."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from endcap.data.settings import ModelSettings
from endcap.distributions.demand import Demand
from endcap.features.context import FeatureContext
from endcap.features.encoding import Encoding
from endcap.features.families import columns_where, columns_without
from endcap.features.families.base import PAPER
from endcap.features.matrix import FeatureMatrix
from endcap.features.rows import FeatureRows
from endcap.features.shelf_weeks import STEADY
from endcap.features.training_set import TrainingSet
from endcap.forecasting.base import Fit, FittedModel, TrainedModel
from endcap.forecasting.paper.cohort import Cohort, cohort_demand, grow_cohort
from endcap.forecasting.paper.forest_demand import MOST_FORESTS
from endcap.forecasting.run import Run
from endcap.numerics.arrays import Floats, Singles

# A tree serves this many weeks, so that a rolling backtest regrows one cohort a week.
COHORTS = MOST_FORESTS


# Its outputs: with the correction for sell-outs, without it, and the uncorrected mean.
CORRECTED, UNCORRECTED, MEAN = "corrected", "uncorrected", "mean"


@dataclass(frozen=True)
class ForestModel(FittedModel):
    kind = "forests"
    feature_set = PAPER
    fit_type = Cohort
    activity = "Growing forests"

    def caps(self, settings: ModelSettings) -> Floats:
        return np.append(np.full(STEADY, 10_000.0), 100_000)

    def describe(self, rows: FeatureRows) -> FeatureMatrix:
        """With the item's sales as a percentage of the store's mean.

        The forests learn sales over the store's mean. From raw units, their splits would have to divide.
        """
        matrix = super().describe(rows)
        own = np.char.startswith(matrix.names, "item_sales") & (matrix.families == "sales")
        matrix.values[:, own] *= 100 / np.maximum(matrix["store_mean_52w"], 0.5)[:, None]
        return matrix

    def complete(
        self, context: FeatureContext, encoding: Encoding, rows: FeatureRows | TrainingSet, own: FeatureMatrix
    ) -> FeatureMatrix:
        matrix = super().complete(context, encoding, rows, own)
        # Cuts are drawn evenly between a feature's extremes, which suits votes only on a log scale.
        np.arcsinh(matrix.values, out=matrix.values)
        return matrix

    def fits_for(self, run: Run, week: int) -> list[Fit]:
        first, fits = run.as_of.first, []
        for number in range(min(COHORTS, run.model.trees)):
            grown = max(first, week - (week - first - number - 1) % COHORTS) if run.rolling else week
            fits.append(Fit(grown, number, grown - (grown - first) % COHORTS if run.rolling else week))
        return fits

    def fit(self, trained: TrainedModel, which: Fit) -> Cohort:
        run, context, sample = trained.run, trained.context, trained.training_set
        design, seen = trained.design(which.encoded), run.as_of.seen(which.week)
        return grow_cohort(
            design.values,
            sample.sales / context.scale(which.week)[sample.store],
            sample.shelf_week,
            sample.week,
            now=sample.used_for(context, which.week),
            later=(sample.week > seen) & (sample.week < seen + COHORTS) & run.rolling,
            columns=columns_without(design, self.without),
            always=columns_where(design, lambda family: family.in_every_tree),
            trees=len(range(which.number, run.model.trees, COHORTS)),
            seed=(run.model.seed, which.week - run.as_of.begin, which.number),
        )

    def predict(
        self, trained: TrainedModel, rows: FeatureRows, week: int, outputs: Sequence[str]
    ) -> dict[str, Demand]:
        run, sample, scale = trained.run, trained.training_set, trained.context.scale(week)
        sales = np.where(sample.week <= run.as_of.seen(week), sample.sales, np.nan)
        found = cohort_demand(
            self._cohorts(trained, rows, week),
            rows.shelf_week,
            scale[rows.store],
            sales,
            sample.sold_out & ~np.isnan(sales),
            np.where(np.isnan(sales), np.nan, sample.till_sales),
            scale[sample.store],
            [output == CORRECTED for output in outputs],
            run.threads,
        )
        return {
            output: Demand(curves, mean) if output == MEAN else Demand(curves)
            for output, (curves, mean) in zip(outputs, found, strict=True)
        }

    def analogues(self, trained: TrainedModel, rows: FeatureRows) -> pd.DataFrame:
        size, cohorts = len(trained.training_set.week), self._cohorts(trained, rows, trained.run.as_of.last)
        found = sparse.coo_array(sum(cohort.forest(1).weights(X, size) for cohort, X in cohorts))
        return pd.DataFrame(
            {"item": rows.item[found.row], "like": trained.training_set.item[found.col], "weight": found.data}
        )

    def _cohorts(self, trained: TrainedModel, rows: FeatureRows, week: int) -> list[tuple[Cohort, Singles]]:
        fits, own = self.fits_for(trained.run, week), self.describe(rows)
        queries = {
            fitted: self.complete(
                trained.context, trained.encoded[fitted].encoding.shared(), rows, own
            ).values
            for fitted in {fit.encoded for fit in fits}
        }
        return [(trained.fits[fit].shared(), queries[fit.encoded]) for fit in fits]
