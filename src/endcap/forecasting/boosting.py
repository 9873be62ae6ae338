"""The default policy's first stage: a log-linear forecast, corrected by boosted trees."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from endcap.distributions.forest import varying_columns
from endcap.distributions.sell_outs import newton_terms
from endcap.forecasting.boosted_trees import BoostedTrees
from endcap.forecasting.log_linear import PENALTIES, REACH, LogLinear, Observed, Penalties, fit_log_linear
from endcap.numerics.arrays import Bools, Floats, Ints, Singles
from endcap.numerics.threads import count_threads, thread_map

try:
    import lightgbm
except OSError as error:
    raise ImportError(
        "LightGBM could not load, most likely for want of OpenMP. Install it: "
        "`apt install libgomp1` on Debian or Ubuntu, `brew install libomp` on macOS."
    ) from error

FOLDS = 3
FEWEST_BOOSTED_ROWS = 600
REFILL_ROUNDS = 20
# LightGBM's own threads would round its sums differently, so the folds run side by side instead.
_OPTIONS = {
    "num_leaves": 12,
    "min_data_in_leaf": 100,
    "feature_fraction": 0.33,
    "lambda_l2": 10,
    "max_delta_step": 1.5,
    "max_bin": 63,
    "bin_construct_sample_cnt": 20_000,
    "feature_pre_filter": False,
    "force_col_wise": True,
    "deterministic": True,
    "num_threads": 1,
    "verbose": -1,
}


@dataclass(frozen=True)
class Columns:
    """Which columns may be used, which are skewed, and which are fixed for an item or a store."""

    usable: Ints
    logged: Bools
    fixed: Bools
    penalties: Penalties = PENALTIES


@dataclass(frozen=True)
class Boosted:
    """`trees` holds one booster for each fold. A forecast is their mean."""

    columns: Ints
    linear: LogLinear
    trees: BoostedTrees

    def predict(self, X: Singles, offset: Floats) -> Floats:
        """The mean demand of each row."""
        lift, inputs = self._inputs(X, offset)
        return np.exp(offset + np.clip(lift + self.trees.total(inputs) / FOLDS, -REACH, REACH))

    def weights(self, X: Singles, offset: Floats, queries: int) -> Floats:
        """Equation 18, summed over the trees: the weights that the first `queries` rows give the others."""
        weights = np.zeros((queries, len(X) - queries))
        for leaves in self.trees.leaves(self._inputs(X, offset)[1]):
            ours, theirs = np.split(leaves, [queries])
            sizes = np.bincount(theirs, minlength=leaves.max() + 1)
            weights += (ours[:, None] == theirs) * (1 / np.maximum(sizes[ours, None], 1))
        return weights

    def _inputs(self, X: Singles, offset: Floats) -> tuple[Floats, Singles]:
        chosen = X[:, self.columns]
        lift = self.linear.predict(chosen)
        return lift, _with_forecast(chosen, lift, offset)


def fit_boosted(
    X: Singles, seen: Observed, columns: Columns, rounds: int, rate: float, seed: int, threads: int | None
) -> tuple[Boosted, Floats]:
    """The model, and each row's mean from models that left it out, which errs as a real forecast does."""
    used = np.intersect1d(columns.usable, varying_columns(X, np.arange(len(X), dtype=np.int32)))
    X = X[:, used]
    linear, lift = fit_log_linear(
        X, seen, columns.logged[used], columns.fixed[used], columns.penalties, threads
    )
    dumps = []
    if len(X) >= FEWEST_BOOSTED_ROWS:
        inputs, fold, start = _with_forecast(X, lift, seen.offset), seen.folds(FOLDS), seen.offset + lift
        whole = lightgbm.Dataset(inputs, seen.sales, params=_OPTIONS).construct()
        kept = [np.flatnonzero(fold != number) for number in range(FOLDS)]
        subsets = [whole.subset(rows.tolist()).construct() for rows in kept]

        def boost(number: int) -> dict[str, Any]:
            loss = _Loss(seen.take(kept[number]), start[kept[number]], linear.shape)
            options = _OPTIONS | {"objective": loss, "learning_rate": rate, "seed": seed // 2 + number}
            dump = lightgbm.train(options, subsets[number], rounds).dump_model()
            lift[fold == number] += BoostedTrees.of([dump]).total(inputs[fold == number])
            return dump

        # Three folds that share two cores end sooner than two and then one.
        dumps = thread_map(boost, range(FOLDS), FOLDS if count_threads(threads) > 1 else 1)
    mean = np.exp(seen.offset + np.clip(lift, -REACH, REACH))
    return Boosted(used, linear, BoostedTrees.of(dumps)), mean


class _Loss:
    """The censored negative binomial loss. Sell-outs are costly to fill in, so that is done now and then."""

    def __init__(self, seen: Observed, start: Floats, shape: float) -> None:
        self.seen, self.start, self.shape = seen, start, shape
        self.rounds = 0

    def __call__(self, lift: Floats, _: Any) -> tuple[Floats, Floats]:
        mean = np.exp(self.start + lift)
        if self.rounds % REFILL_ROUNDS == 0:
            self.filled_at = mean
            self.demand, self.share = newton_terms(self.seen.sales, self.seen.sold_out, mean, self.shape)
        self.rounds += 1
        excess = self.filled_at - self.demand + self.share * (mean - self.filled_at)
        weight = self.seen.weight / (1 + mean / self.shape)
        return weight * excess, weight * self.share * mean


def _with_forecast(X: Singles, lift: Floats, offset: Floats) -> Singles:
    return np.concatenate([X, np.c_[lift, lift + offset]], axis=1, dtype=np.float32)
