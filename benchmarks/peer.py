"""What a capable analyst would build: LightGBM's Poisson mean with a negative binomial spread."""

from dataclasses import dataclass
from functools import cached_property

import lightgbm
import numpy as np
from scipy import special

from endcap._curves import Curves
from endcap._sell_outs import fill_sell_outs
from endcap._shelf_weeks import STEADY, Floats
from endcap._threads import count_threads
from endcap.data.settings import ModelSettings
from endcap.features.block import Block
from endcap.features.rows import Rows
from endcap.features.sales import paper_history
from endcap.features.tally import ROWS, SALES
from endcap.features.timelines import mean_of_known
from endcap.tasks.boosted import Booster
from endcap.tasks.learner import Growth
from endcap.tasks.study import Study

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
class Peer(Booster):
    """It learns from all rows, has the paper's features and more, and is regrown when `endcap` is."""

    kind = "peer"

    def caps(self, model: ModelSettings) -> Floats:
        return np.full(STEADY + 1, np.inf)

    def describe(self, rows: Rows) -> Block:
        history, rivals = rows.history, rows.tally.rivals
        own, stores = rows.past(history.sales, 52), rows.item_past(ROWS, 13)
        everywhere = rows.item_past(SALES, 13) / np.where(stores > 0, stores, np.nan)
        days = rows.world.as_of.calendar.first_day(rows.week)
        columns = {f"mean_{weeks}": mean_of_known(own, np.ones(weeks)) for weeks in (8, 13, 26, 52)}
        columns |= {f"network_{weeks}": mean_of_known(everywhere, np.ones(weeks)) for weeks in (1, 4, 13)}
        columns["week_of_year"] = (days - days.astype("datetime64[Y]")).astype(int) // 7
        shelf = (rows.local_store, rows.week - history.begin)
        for number, values in enumerate(history.covariates):
            value, others = values[rows.cells], np.maximum(rivals.items[number][shelf] - 1, 1)
            columns[f"change_{number}"] = (
                value - history.lines.window(values, rows.pair, rows.week - 1, 1)[:, 0]
            )
            columns[f"rivals_{number}"] = (rivals.value[number][shelf] - value) / others
        return Block.beside([paper_history(rows), Block.of("peer", columns, len(rows))])

    def grow(self, study: Study, piece: Growth) -> PeerModel:  # type: ignore[override]
        sample = self.sample(study)
        used = sample.used_for(study.world, piece.week)
        X, sales, sold_out = (
            self.design(study, piece.encoded).values[used],
            sample.sales[used],
            sample.sold_out[used],
        )
        # Pieces are grown side by side, one on each thread.
        side_by_side = len(study.weeks) > study.refit_weeks
        threads = 1 if side_by_side else count_threads(study.threads)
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

    def demands(self, study: Study, rows: Rows, week: int) -> dict[str, Curves]:
        [piece] = self.pieces(study, week)
        model = study.shared(PeerModel, *self.place(piece))
        X = self.complete(study, self.encoding(study, piece.encoded), rows, self.describe(rows)).values
        curves = [
            negative_binomial(booster.predict(X, num_threads=1), shape)
            for booster, shape in zip(model.boosters, model.shapes, strict=True)
        ]
        return {"peer": curves[0], "peer_refitted": curves[-1]}


def negative_binomial(mean: Floats, shape: float) -> Curves:
    stride = np.ceil((mean + 6 * np.sqrt(mean + mean**2 / shape) + 3) / STEPS)[:, None]
    units = stride * np.arange(1, STEPS + 1)
    chance = special.betainc(units - (stride - 1) / 2, shape, (mean / (mean + shape))[:, None])
    return Curves.from_table(chance, units.astype(np.int64))
