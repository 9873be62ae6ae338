"""The paper's model: a forest for each week on the shelf, kept as cohorts that are regrown in turn."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from endcap._cohort import Cohort, cohort_demand, grow_cohort
from endcap._curves import Curves
from endcap._forest import Matrix
from endcap._forest_demand import MOST_FORESTS
from endcap._shelf_weeks import STEADY, Floats
from endcap.data.settings import ModelSettings
from endcap.features.block import Block
from endcap.features.encoding import Encoding
from endcap.features.rows import Rows
from endcap.features.sales import scaled_history
from endcap.features.sample import Sample
from endcap.tasks.learner import Growth, Learner
from endcap.tasks.study import Study

# A tree serves this many weeks, so that a rolling backtest regrows one cohort a week.
COHORTS = MOST_FORESTS


@dataclass(frozen=True)
class Forests(Learner):
    kind = "forests"

    def caps(self, model: ModelSettings) -> Floats:
        return np.append(np.full(STEADY, 10_000.0), 100_000)

    def describe(self, rows: Rows) -> Block:
        return scaled_history(rows)

    def complete(self, study: Study, encoding: Encoding, rows: Rows | Sample, history: Block) -> Block:
        block = super().complete(study, encoding, rows, history)
        # Cuts are drawn evenly between a feature's extremes, which suits votes only on a log scale.
        np.arcsinh(block.values, out=block.values)
        return block

    def pieces(self, study: Study, week: int) -> list[Growth]:
        first, pieces = study.as_of.first, []
        for number in range(min(COHORTS, study.model.trees)):
            grown = max(first, week - (week - first - number - 1) % COHORTS) if study.rolling else week
            pieces.append(Growth(grown, number, grown - (grown - first) % COHORTS if study.rolling else week))
        return pieces

    def grow(self, study: Study, piece: Growth) -> Cohort:
        world, sample, design = study.world, self.sample(study), self.design(study, piece.encoded)
        seen = world.as_of.seen(piece.week)
        return grow_cohort(
            design.values,
            sample.sales / world.scale(piece.week)[sample.store],
            sample.shelf_week,
            sample.week,
            now=sample.used_for(world, piece.week),
            later=(sample.week > seen) & (sample.week < seen + COHORTS) & study.rolling,
            columns=design.columns_without(self.without),
            always=np.isin(design.families, ("sales", "covariates", "shelf")),
            trees=len(range(piece.number, study.model.trees, COHORTS)),
            seed=(study.model.seed, piece.week - world.as_of.begin, piece.number),
        )

    def demand(
        self, study: Study, rows: Rows, week: int, readings: Sequence[bool]
    ) -> list[tuple[Curves, Floats]]:
        """Curves and means, for each of `readings`: with the correction for sell-outs, or without."""
        sample, scale = self.sample(study), study.world.scale(week)
        sales = np.where(sample.week <= study.as_of.seen(week), sample.sales, np.nan)
        return cohort_demand(
            self._cohorts(study, rows, week),
            rows.shelf_week,
            scale[rows.store],
            sales,
            sample.sold_out & ~np.isnan(sales),
            scale[sample.store],
            readings,
            study.threads,
        )

    def weights(self, study: Study, rows: Rows) -> sparse.csr_array:
        size = len(self.sample(study).week)
        return sum(
            cohort.forest(1).weights(X, size) for cohort, X in self._cohorts(study, rows, study.as_of.last)
        )

    def _cohorts(self, study: Study, rows: Rows, week: int) -> list[tuple[Cohort, Matrix]]:
        pieces, history = self.pieces(study, week), self.describe(rows)
        queries = {
            fitted: self.complete(study, self.encoding(study, fitted), rows, history).values
            for fitted in {piece.encoded for piece in pieces}
        }
        return [(study.shared(Cohort, *self.place(piece)), queries[piece.encoded]) for piece in pieces]
