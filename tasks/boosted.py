"""The default policy's model: a boosted forecast, and a forest for how demand scatters around it."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from endcap._boosting import Boosted, Columns, fit_boosted
from endcap._curves import Curves
from endcap._log_linear import Observed
from endcap._shelf_weeks import HALF_LIFE, STEADY, Floats
from endcap._spread import Spread, fit_spread
from endcap._threads import thread_map
from endcap.data.settings import ModelSettings
from endcap.features.block import Block
from endcap.features.levels import boosted_history, doubts, is_unseen, log_size
from endcap.features.rows import Rows
from endcap.tasks.learner import Growth, Learner
from endcap.tasks.study import Study

# Items that have sold nowhere get a model of their own once there are this many weeks and rows of them.
FEWEST_OPENING_WEEKS, FEWEST_OPENING_ROWS = 10, 300
# Rounds times learning rate. Openings hold few independent cases, and get half.
TOTAL_STEP = 10.0
_MOVING = ("sales", "covariates", "shelf", "attention")
_SKEWED = ("attention", "numbers", "age", "shelf")


@dataclass(frozen=True)
class Model:
    selling: Boosted
    opening: Boosted
    spread: Spread


@dataclass(frozen=True)
class Booster(Learner):
    kind = "boosted"
    item_columns = ("medium",)

    def caps(self, model: ModelSettings) -> Floats:
        """Most rows go to the first weeks, where most is sold and least is known, and to the steady state."""
        shares = np.append(0.16 * np.maximum(np.arange(STEADY), 1) ** -0.8, 1)
        return shares * np.clip(800 * model.trees, 20_000, 100_000)

    def describe(self, rows: Rows) -> Block:
        return boosted_history(rows)

    def pieces(self, study: Study, week: int) -> list[Growth]:
        grown = week - (week - study.as_of.first) % study.refit_weeks
        return [Growth(grown, 0, grown)]

    def grow(self, study: Study, piece: Growth) -> Model:
        sample, design = self.sample(study), self.design(study, piece.encoded)
        rows = self._training_rows(study, piece)
        design = design.take(rows)
        weight = 0.5 ** ((piece.week - sample.week[rows]) / HALF_LIFE)
        offset = log_size(design, study.world.scale(piece.week)[sample.store[rows]])
        seen = Observed(
            sample.sales[rows], sample.sold_out[rows], offset, weight / weight.mean(), sample.week[rows]
        )
        usable = design.columns_without(self.without)
        columns = Columns(usable, np.isin(design.families, _SKEWED), ~np.isin(design.families, _MOVING))
        rounds, seed = int(np.clip(study.model.trees, 40, 100)), study.model.seed
        mean = np.empty(len(rows))

        def fit(which: np.ndarray, step: float) -> Boosted:
            model, mean[which] = fit_boosted(
                design.values[which], seen.take(which), columns, rounds, step / rounds, seed, study.threads
            )
            return model

        new = is_unseen(design)
        apart = len(
            np.unique(seen.group[new])
        ) >= FEWEST_OPENING_WEEKS and FEWEST_OPENING_ROWS <= new.sum() < len(new)
        segments = [(~new, TOTAL_STEP), (new, TOTAL_STEP / 2)] if apart else [(np.ones_like(new), TOTAL_STEP)]
        stages = thread_map(lambda segment: fit(*segment), segments, study.threads)
        trees = int(np.clip(study.model.trees // 15, 12, 32))
        spread = fit_spread(
            doubts(design, usable, np.log(mean) - offset), seen, mean, trees, seed, study.threads
        )
        return Model(stages[0], stages[-1], spread)

    def demand(self, study: Study, rows: Rows, week: int) -> Curves:
        model, design, offset = self._ask(study, rows, week)
        mean, new = np.empty(len(rows)), is_unseen(design)
        for stage, which in ((model.selling, ~new), (model.opening, new)):
            if which.any():
                mean[which] = stage.predict(design.values[which], offset[which])
        usable = design.columns_without(self.without)
        return model.spread.curves(doubts(design, usable, np.log(mean) - offset), mean, study.threads)

    def weights(self, study: Study, rows: Rows) -> sparse.csr_array:
        """Equation 18 on the boosted trees, among the past openings."""
        week, sample = study.as_of.last, self.sample(study)
        (model, design, offset), [piece] = self._ask(study, rows, week), self.pieces(study, week)
        past = self._training_rows(study, piece)
        past = past[sample.shelf_week[past] == 1]
        known = self.design(study, piece.encoded).take(past)
        offsets = np.r_[offset, log_size(known, study.world.scale(week)[sample.store[past]])]
        weights = model.opening.weights(np.r_[design.values, known.values], offsets, len(rows), study.threads)
        row, column = np.nonzero(weights)
        return sparse.csr_array((weights[row, column], (row, past[column])), (len(rows), len(sample.week)))

    def _ask(self, study: Study, rows: Rows, week: int) -> tuple[Model, Block, Floats]:
        [piece] = self.pieces(study, week)
        design = self.complete(study, self.encoding(study, piece.encoded), rows, self.describe(rows))
        return (
            study.shared(Model, *self.place(piece)),
            design,
            log_size(design, study.world.scale(week)[rows.store]),
        )

    def _training_rows(self, study: Study, piece: Growth) -> np.ndarray:
        """When records begin every item looks new, so those weeks are used only if there are no others."""
        sample = self.sample(study)
        used = sample.used_for(study.world, piece.week)
        settled = used & (study.as_of.seen(sample.week) >= study.as_of.begin)
        return np.flatnonzero(settled if settled.any() else used)
