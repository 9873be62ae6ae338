"""The default policy's model: a boosted forecast, and a forest for how demand scatters around it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from scipy import sparse

from endcap.data.settings import ModelSettings
from endcap.distributions.curves import Curves
from endcap.distributions.demand import Demand
from endcap.features.families import columns_where, columns_without
from endcap.features.families.base import BOOSTED
from endcap.features.families.covariates import CHANGES, OWN_CHANGE
from endcap.features.families.horizon import LEAD
from endcap.features.families.openings import DAYS_MISSED
from endcap.features.families.season import RETURNING_PEAK
from endcap.features.like import like_level
from endcap.features.market_season import scale_to_season
from endcap.features.matrix import FeatureMatrix
from endcap.features.rows import FeatureRows
from endcap.features.shelf_weeks import HALF_LIFE, STEADY
from endcap.features.training_set import TrainingSet, draw_sample
from endcap.forecasting.base import Fit, FittedModel, TrainedModel, gather_paths
from endcap.forecasting.boosting import Boosted, Columns, fit_boosted
from endcap.forecasting.dependence import estimate_shares
from endcap.forecasting.dispersion import Dispersion, fit_dispersion
from endcap.forecasting.log_linear import FIRM_PENALTIES, Observed
from endcap.forecasting.paths import USUAL_SHARES, DemandPaths
from endcap.forecasting.run import Run
from endcap.numerics.arrays import Bools, Floats, Ints, Singles
from endcap.numerics.threads import thread_map

# Items that have sold nowhere get a model of their own once there are this many weeks and rows of them.
FEWEST_OPENING_WEEKS, FEWEST_OPENING_ROWS = 10, 300
# Rounds times learning rate. Openings hold few independent cases, and get a quarter.
TOTAL_STEP = 10.0
DEPENDENCE_ROWS = 40_000
BATCH_ROWS = 100_000
_DISPERSION_FEATURES = (
    "pair_swing",
    "pair_zeros",
    "pair_weeks_known",
    "pair_weeks_since_sale",
    "pair_sell_outs",
    "item_mean_20",
    "store_size",
    "shelf_week",
    LEAD,
)


@dataclass(frozen=True)
class BoostedFit:
    selling: Boosted
    opening: Boosted
    dispersion: Dispersion
    shares: Floats  # of the factors of its paths


@dataclass(frozen=True)
class BoostedModel(FittedModel):
    kind = "boosted"
    feature_set = BOOSTED
    fit_type: ClassVar[Any] = BoostedFit
    activity = "Training the boosted model"

    def caps(self, settings: ModelSettings) -> Floats:
        """Most rows go to the first weeks, where most is sold and least is known, and to the steady state."""
        shares = np.append(0.16 * np.maximum(np.arange(STEADY), 1) ** -0.8, 1)
        return shares * np.clip(800 * settings.trees, 20_000, 100_000)

    def draw(self, rows: FeatureRows, thresholds: Floats, seed: int) -> TrainingSet:
        return draw_sample(rows, thresholds, seed, self.describe, rows.context.as_of.span)

    def fits_for(self, run: Run, week: int) -> list[Fit]:
        fitted = week - (week - run.as_of.first) % run.refit_weeks
        return [Fit(fitted, 0, fitted)]

    def fit(self, trained: TrainedModel, which: Fit) -> BoostedFit:
        run, sample, rows = trained.run, trained.training_set, self._training_rows(trained, which)
        design = trained.design(which.encoded).take(rows)
        weight = 0.5 ** ((which.week - sample.week[rows]) / HALF_LIFE)
        offset = log_offset(design, trained.context.scale(which.week)[sample.store[rows]])
        # A level that is wrong stays wrong for the whole span, so a span's weeks are held out together.
        group = sample.week[rows] // max(1, min(run.as_of.span, len(np.unique(sample.week[rows])) // 10))
        seen = Observed(sample.sales[rows], sample.sold_out[rows], offset, weight / weight.mean(), group)
        usable = columns_without(design, self.without)
        columns = Columns(
            usable,
            columns_where(design, lambda family: family.skewed),
            ~columns_where(design, lambda family: family.weekly),
        )
        rounds, seed = int(np.clip(run.model.trees, 40, 100)), run.model.seed
        mean = np.empty(len(rows))

        def fit(segment: Bools, step: float, columns: Columns) -> Boosted:
            model, mean[segment] = fit_boosted(
                design.values[segment], seen.take(segment), columns, rounds, step / rounds, seed, run.threads
            )
            return model

        new = is_unseen(design)
        weeks = len(np.unique(sample.week[rows][new]))
        apart = weeks >= FEWEST_OPENING_WEEKS and FEWEST_OPENING_ROWS <= new.sum() < len(new)
        segments = [(~new if apart else np.ones_like(new), TOTAL_STEP, columns)]
        if apart:
            segments.append((new, TOTAL_STEP / 4, replace(columns, penalties=FIRM_PENALTIES)))
        stages = thread_map(lambda segment: fit(*segment), segments, run.threads)
        trees = int(np.clip(run.model.trees // 15, 12, 32))
        features = dispersion_features(design, usable, np.log(mean) - offset)
        dispersion = fit_dispersion(features, seen, mean, trees, seed, run.threads)
        shares = USUAL_SHARES.copy()
        if run.as_of.span:
            keys = pd.DataFrame({key: getattr(sample, key)[rows] for key in ("week", "item", "store")})
            keys["origin"] = keys["week"] - sample.lead[rows]
            # Whole origins, the latest first, and as many as are needed.
            latest = (
                keys["origin"].groupby(new).rank(method="min", ascending=False) <= DEPENDENCE_ROWS
            ).to_numpy()
            for place, own in enumerate((latest & ~new, latest & new)):
                if own.any():
                    curves = dispersion.curves(features[own], mean[own])
                    shares[place] = estimate_shares(
                        curves, seen.sales[own], seen.sold_out[own], keys[own], shares[place]
                    )
        return BoostedFit(stages[0], stages[-1], dispersion, shares)

    def predict(
        self, trained: TrainedModel, rows: FeatureRows, week: int, outputs: Sequence[str]
    ) -> dict[str, Demand]:
        return dict.fromkeys(outputs, Demand(self._curves(trained, rows, week)))

    def predict_paths(self, trained: TrainedModel, rows: FeatureRows, week: int, output: str) -> DemandPaths:
        [which] = self.fits_for(trained.run, week)
        return gather_paths(
            rows, week, self._curves(trained, rows, week), trained.fits[which].shared().shares
        )

    def _curves(self, trained: TrainedModel, rows: FeatureRows, week: int) -> Curves:
        [which] = self.fits_for(trained.run, week)
        parts = [self._predict(trained, batch, week) for batch in rows.batches(BATCH_ROWS)]
        features, mean = map(np.concatenate, zip(*parts, strict=True))
        mean, dispersion = scale_to_season(rows, mean), trained.fits[which].shared().dispersion
        return dispersion.curves(features, mean)

    def _predict(self, trained: TrainedModel, rows: FeatureRows, week: int) -> tuple[Singles, Floats]:
        """What tells how far each row's mean may err, and the mean."""
        model, design, offset = self._ask(trained, rows, week)
        mean, new = np.empty(len(rows)), is_unseen(design)
        for stage, which in ((model.selling, ~new), (model.opening, new)):
            if which.any():
                mean[which] = stage.predict(design.values[which], offset[which])
        named = like_level(rows) * np.exp(offset)
        mean = np.where(named > 0, named, mean)
        return dispersion_features(design, columns_without(design, self.without), np.log(mean) - offset), mean

    def weights(self, trained: TrainedModel, rows: FeatureRows) -> sparse.csr_array:
        """Equation 18 on the boosted trees, among the past openings."""
        run, sample = trained.run, trained.training_set
        week = run.as_of.last
        (model, design, offset), [which] = self._ask(trained, rows, week), self.fits_for(run, week)
        past = self._training_rows(trained, which)
        past = past[sample.shelf_week[past] == 1]
        known = trained.design(which.encoded).take(past)
        offsets = np.r_[offset, log_offset(known, trained.context.scale(week)[sample.store[past]])]
        weights = model.opening.weights(np.r_[design.values, known.values], offsets, len(rows))
        if not model.opening.trees:  # Too few rows for trees, so every past opening counts alike.
            weights = np.ones_like(weights)
        row, column = np.nonzero(weights)
        return sparse.csr_array((weights[row, column], (row, past[column])), (len(rows), len(sample.week)))

    def _ask(self, trained: TrainedModel, rows: FeatureRows, week: int) -> tuple[Any, FeatureMatrix, Floats]:
        [which] = self.fits_for(trained.run, week)
        encoding = trained.encoded[which.encoded].encoding.shared()
        design = self.complete(trained.context, encoding, rows, self.describe(rows))
        return (
            trained.fits[which].shared(),
            design,
            log_offset(design, trained.context.scale(week)[rows.store]),
        )

    def _training_rows(self, trained: TrainedModel, which: Fit) -> Ints:
        """When records begin every item looks new, so those weeks are used only if there are no others."""
        sample, as_of = trained.training_set, trained.run.as_of
        used = sample.used_for(trained.context, which.week)
        settled = used & (sample.week - sample.lead > as_of.begin)
        return np.flatnonzero(settled if settled.any() else used)


def log_offset(design: FeatureMatrix, otherwise: Floats) -> Floats:
    """The logarithm of each row's store size, its item's returning peak, and its share of a first week.

    A store with no recent weeks takes its size from `otherwise`.
    """
    size = np.where(np.isnan(design["store_size"]), np.log(otherwise), design["store_size"])
    missed = np.nan_to_num(design[DAYS_MISSED]) if DAYS_MISSED in design.names else 0
    return (size + design[RETURNING_PEAK] - missed).astype(np.float64)


def is_unseen(design: FeatureMatrix) -> Bools:
    """Whether the item had been on no shelf in the year before."""
    return np.isnan(design["item_typical"])


def dispersion_features(design: FeatureMatrix, usable: Ints, lift: Floats) -> Singles:
    """What tells how far a forecast may err. `lift` is its logarithm over the store's size."""
    planned = (design.families == CHANGES.name) & np.char.endswith(design.names, OWN_CHANGE)
    columns = np.intersect1d(usable, np.flatnonzero(np.isin(design.names, _DISPERSION_FEATURES) | planned))
    return np.c_[lift, lift - design["pair_mean_5"], np.arcsinh(design.values[:, columns])].astype(np.float32)
