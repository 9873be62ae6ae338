"""The default forecaster, as a model that the flows train and ask."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from endcap.data.settings import ModelSettings
from endcap.distributions.demand import Demand, all_level
from endcap.features.context import FeatureContext
from endcap.features.families import local
from endcap.features.families.base import BOOSTED
from endcap.features.matrix import FeatureMatrix
from endcap.features.rows import FeatureRows
from endcap.features.shelf_weeks import STEADY
from endcap.features.training_set import TrainingSet, draw_sample, sampling_thresholds
from endcap.forecasting.base import Fit, FittedModel, TrainedModel, gather_paths
from endcap.forecasting.default.fitting import Stages, fit_stages, is_unseen
from endcap.forecasting.default.local_features import OWN_FAMILY, describe_locally
from endcap.forecasting.default.parts import explain
from endcap.forecasting.default.starts import find_likes
from endcap.forecasting.dependence import estimate_shares
from endcap.forecasting.paths import USUAL_SHARES, DemandPaths
from endcap.forecasting.run import Run
from endcap.numerics.arrays import Floats

# The lead times that every run learns, whatever it is asked, with their shares of the training rows.
BANDS = {range(1): 0.7, range(1, 4): 0.17, range(4, 13): 0.15, range(13, 26): 0.04, range(26, 52): 0.03}
DEPENDENCE_ROWS = 20_000
BATCH_ROWS = 20_000


@dataclass(frozen=True)
class DefaultFit:
    stages: Stages
    shares: Floats  # of the factors of its paths


@dataclass(frozen=True)
class DefaultModel(FittedModel):
    feature_set = BOOSTED
    fit_type: ClassVar[Any] = DefaultFit
    activity = "Training the model"

    @property
    def kind(self) -> str:  # type: ignore[override]
        """The local model's part of the training set depends on the covariates."""
        return "default-plain" if self.without == local.LIFTS.source else "default"

    def caps(self, settings: ModelSettings) -> Floats:
        """Most rows go to the first weeks, where most is sold and least is known, and to the steady state."""
        shares = np.append(0.16 * np.maximum(np.arange(STEADY), 1) ** -0.8, 1)
        return shares * np.clip(800 * settings.trees, 20_000, 100_000)

    def thresholds(self, context: FeatureContext, settings: ModelSettings) -> Floats:
        return np.array(
            [sampling_thresholds(context, share * self.caps(settings)) for share in BANDS.values()]
        )

    def draw(self, rows: FeatureRows, thresholds: Floats, seed: int) -> TrainingSet:
        """A forecast depends on the data alone, so not on the seed."""
        return draw_sample(rows, thresholds, 0, self.describe, list(BANDS))

    def describe(self, rows: FeatureRows, explained: bool = False) -> FeatureMatrix:
        describe, without = (
            super().describe,
            {*self.shuffled, *[local.LIFTS.name] * (self.without == local.LIFTS.source)},
        )
        parts = [
            FeatureMatrix.beside([describe_locally(batch, without, explained), describe(batch)])
            for batch in rows.batches(BATCH_ROWS)
        ]
        return FeatureMatrix(parts[0].names, parts[0].families, np.concatenate([own.values for own in parts]))

    def fits_for(self, run: Run, week: int) -> list[Fit]:
        fitted = week - (week - run.as_of.first) % run.refit_weeks
        return [Fit(fitted, 0, fitted)]

    def fit(self, trained: TrainedModel, which: Fit) -> object:
        design, sample = self._training_rows(trained, which)
        rounds = int(np.clip(trained.run.model.trees, 40, 70))
        stages, rows, lift = fit_stages(design, sample, self.without, rounds, trained.run.threads)
        sample, new, shares = sample.take(rows), is_unseen(design)[rows], USUAL_SHARES.copy()
        keys = pd.DataFrame({key: getattr(sample, key) for key in ("week", "item", "store")})
        keys["origin"] = sample.week - sample.lead
        # Whole origins, the latest first, and as many as are needed.
        near = (sample.lead < 13) & (
            keys["origin"].groupby(new).rank(method="min", ascending=False) <= DEPENDENCE_ROWS
        ).to_numpy()
        for place, own in enumerate((near & ~new, near & new)):
            if own.any():
                curves = stages.predict(design.take(rows[own]), lift[own]).curves()
                shares[place] = estimate_shares(
                    curves, sample.sales[own], sample.sold_out[own], keys[own], shares[place]
                )
        return DefaultFit(stages, shares)

    def predict(
        self, trained: TrainedModel, rows: FeatureRows, week: int, outputs: Sequence[str]
    ) -> dict[str, Demand]:
        stages, parts = self._fitted(trained, week).stages, []
        for batch in rows.batches(BATCH_ROWS):
            design = self._design(trained, batch, week)
            lift = stages.correct(design)
            curves = stages.predict(design, lift).curves()
            mean, live = curves.mean(), trained.run.as_of.live
            parts.append(
                Demand(curves, parts=explain(stages, batch, design, lift, mean) if live else all_level(mean))
            )
        return dict.fromkeys(outputs, Demand.join(parts))

    def predict_paths(self, trained: TrainedModel, rows: FeatureRows, week: int, output: str) -> DemandPaths:
        demand = self.predict(trained, rows, week, [output])[output]
        return gather_paths(rows, week, demand, self._fitted(trained, week).shares)

    def analogues(self, trained: TrainedModel, rows: FeatureRows) -> pd.DataFrame:
        return find_likes(rows.context, np.unique(rows.item))

    def _fitted(self, trained: TrainedModel, week: int) -> DefaultFit:
        which = self.fits_for(trained.run, week)[0]
        return trained.fits[which].shared()

    def _design(self, trained: TrainedModel, rows: FeatureRows, week: int) -> FeatureMatrix:
        which = self.fits_for(trained.run, week)[0]
        encoding = trained.encoded[which.encoded].encoding.shared()
        # Shuffling the recent sales takes the local forecast with it.
        model = (
            replace(self, shuffled=(*self.shuffled, OWN_FAMILY))
            if local.LEVELS.name in self.shuffled
            else self
        )
        return model.complete(trained.context, encoding, rows, self.describe(rows, trained.run.as_of.live))

    def _training_rows(self, trained: TrainedModel, which: Fit) -> tuple[FeatureMatrix, TrainingSet]:
        rows = np.flatnonzero(trained.training_set.used_for(trained.context, which.week))
        return trained.design(which.encoded).take(rows), trained.training_set.take(rows)
