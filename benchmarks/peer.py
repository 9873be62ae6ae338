"""What a capable analyst would build: LightGBM's Poisson mean with a negative binomial spread."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import lightgbm
import numpy as np
import pandas as pd
from scipy import special

from endcap.data.settings import ModelSettings
from endcap.distributions.curves import Curves
from endcap.distributions.demand import Demand
from endcap.distributions.sell_outs import fill_sell_outs
from endcap.features.families import describe_panel
from endcap.features.families.base import BOOSTED, PAPER
from endcap.features.matrix import FeatureMatrix
from endcap.features.rows import FeatureRows
from endcap.features.shelf_weeks import STEADY
from endcap.forecasting.base import Fit, FittedModel, TrainedModel
from endcap.forecasting.policies.base import Policy
from endcap.forecasting.policies.default import ENDCAP
from endcap.forecasting.run import Run
from endcap.numerics.arrays import Floats
from endcap.numerics.threads import count_threads
from endcap.panel.grouped_array import mean_of_known
from endcap.panel.totals import ROWS, SALES

TREES = 200
STEPS = 96


@dataclass(frozen=True)
class PeerModel:
    """The fit to sales as they are, and the refit with sell-outs filled in, where there are any."""

    texts: np.ndarray
    shapes: Floats

    @cached_property
    def boosters(self) -> list[lightgbm.Booster]:
        return [lightgbm.Booster(model_str=text.decode()) for text in self.texts]


@dataclass(frozen=True)
class Peer(FittedModel):
    """It learns from all rows, has the paper's features and more, and is regrown when `endcap` is."""

    kind = "peer"
    feature_set = BOOSTED
    fit_type = PeerModel
    activity = "Training the peer"

    def fits_for(self, run: Run, week: int) -> list[Fit]:
        return ENDCAP.model.fits_for(run, week)

    def analogues(self, trained: TrainedModel, rows: FeatureRows) -> pd.DataFrame:
        return ENDCAP.model.analogues(trained, rows)

    def caps(self, model: ModelSettings) -> Floats:
        return np.full(STEADY + 1, np.inf)

    def describe(self, rows: FeatureRows) -> FeatureMatrix:
        panel, cross_item = rows.panel, rows.totals.cross_item
        own, stores = rows.past(panel.sales, 52), rows.item_past(ROWS, 13)
        everywhere = rows.item_past(SALES, 13) / np.where(stores > 0, stores, np.nan)
        days = rows.context.as_of.calendar.first_day(rows.week)
        columns = {f"mean_{weeks}": mean_of_known(own, np.ones(weeks)) for weeks in (8, 13, 26, 52)}
        columns |= {f"network_{weeks}": mean_of_known(everywhere, np.ones(weeks)) for weeks in (1, 4, 13)}
        columns["week_of_year"] = (days - days.astype("datetime64[Y]")).astype(int) // 7
        shelf = (rows.local_store, rows.week - panel.begin)
        for number, values in enumerate(panel.covariates):
            value, others = values[rows.cells], np.maximum(cross_item.items[number][shelf] - 1, 1)
            columns[f"change_{number}"] = (
                value - panel.layout.window(values, rows.pair, rows.week - 1, 1)[:, 0]
            )
            columns[f"other_items_{number}"] = (cross_item.value[number][shelf] - value) / others
        return FeatureMatrix.beside(
            [describe_panel(rows, PAPER), FeatureMatrix.of("peer", columns, len(rows))]
        )

    def complete(self, *args: Any) -> FeatureMatrix:  # type: ignore[override]
        """Less the families that `endcap` builds for itself from the tables."""
        design = super().complete(*args)
        kept = ~np.isin(design.families, ("openings", "holidays"))
        return FeatureMatrix(design.names[kept], design.families[kept], design.values[:, kept])

    def fit(self, trained: TrainedModel, piece: Fit) -> PeerModel:  # type: ignore[override]
        run, sample = trained.run, trained.training_set
        used = sample.used_for(trained.context, piece.week)
        X, sales, sold_out = (
            trained.design(piece.encoded).values[used],
            sample.sales[used],
            sample.sold_out[used],
        )
        # Pieces are grown side by side, one on each thread.
        side_by_side = len(run.weeks) > run.refit_weeks
        threads = 1 if side_by_side else count_threads(run.threads)
        options = {"objective": "poisson", "verbose": -1, "force_col_wise": True, "num_threads": threads}
        data, demand = lightgbm.Dataset(X, sales, params=options, free_raw_data=False), sales
        texts, shapes = [], []
        for _ in range(1 + sold_out.any()):
            booster = lightgbm.train(options, data.set_label(demand), TREES, keep_training_booster=True)
            mean = booster.predict(X, num_threads=threads)
            excess = np.sum((demand - mean) ** 2 - mean)
            shapes.append(np.clip(np.sum(mean**2) / max(excess, 1e-9), 0.3, 100))
            texts.append(booster.model_to_string().encode())
            demand = fill_sell_outs(sales, sold_out, mean, shapes[-1])
        return PeerModel(np.array(texts), np.array(shapes))

    def predict(
        self, trained: TrainedModel, rows: FeatureRows, week: int, outputs: Sequence[str]
    ) -> dict[str, Demand]:
        [piece] = self.fits_for(trained.run, week)
        model, encoding = trained.fits[piece].shared(), trained.encoded[piece.encoded].encoding.shared()
        X = self.complete(trained.context, encoding, rows, self.describe(rows)).values
        curves = [
            negative_binomial(booster.predict(X, num_threads=1), shape)
            for booster, shape in zip(model.boosters, model.shapes, strict=True)
        ]
        return {"plain": Demand(curves[0]), "refitted": Demand(curves[-1])}


PEERS = [
    Policy("peer", "LightGBM on sales.", Peer(), "plain"),
    Policy("peer_refitted", "LightGBM, refitted with sell-outs filled in.", Peer(), "refitted"),
]


def negative_binomial(mean: Floats, shape: float) -> Curves:
    stride = np.ceil((mean + 6 * np.sqrt(mean + mean**2 / shape) + 3) / STEPS)[:, None]
    units = stride * np.arange(1, STEPS + 1)
    chance = special.betainc(units - (stride - 1) / 2, shape, (mean / (mean + shape))[:, None])
    return Curves.from_table(chance, units.astype(np.int64))
