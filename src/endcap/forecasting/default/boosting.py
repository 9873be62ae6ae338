"""The global model: a log-linear correction of the local forecast, and boosted trees for what that leaves."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from endcap.distributions.forest import varying_columns
from endcap.forecasting.default.boosted_trees import BoostedTrees
from endcap.forecasting.default.log_linear import REACH, LogLinear, Observed, Scaling, fit_log_linear
from endcap.numerics.arrays import Bools, Floats, Ints, Singles
from endcap.numerics.threads import thread_map

try:
    import lightgbm
except OSError as error:
    raise ImportError(
        "LightGBM could not load, most likely for want of OpenMP. Install it: "
        "`apt install libgomp1` on Debian or Ubuntu, `brew install libomp` on macOS."
    ) from error

FEWEST_BOOSTED_ROWS = 600
REFILL_ROUNDS = 20
# LightGBM's own threads would round its sums differently, so the origins run side by side instead.
_OPTIONS = {
    "num_leaves": 12,
    "feature_fraction": 0.25,
    "lambda_l2": 10,
    "max_delta_step": 1.5,
    "max_bin": 63,
    "bin_construct_sample_cnt": 5_000,
    "feature_pre_filter": False,
    "force_col_wise": True,
    "deterministic": True,
    "num_threads": 1,
    "seed": 0,
    "verbose": -1,
}


@dataclass(frozen=True)
class Columns:
    """Which columns may be used, which are skewed, and which are fixed for an item or a store."""

    usable: Ints
    logged: Bools
    fixed: Bools


@dataclass(frozen=True)
class Boosted:
    columns: Ints
    linear: LogLinear
    trees: BoostedTrees

    @classmethod
    def untrained(cls) -> "Boosted":
        """One that corrects nothing."""
        scaling = Scaling.fit(np.empty((1, 0), np.float32), np.empty(0, bool))
        return cls(
            np.empty(0, np.int64), LogLinear(scaling, np.zeros(1, np.float32), 1.0), BoostedTrees.of([])
        )

    def predict(self, X: Singles) -> Floats:
        """What to add to each row's offset."""
        chosen = X.take(self.columns, axis=1)
        return np.clip(self.linear.predict(chosen) + self.trees.total(chosen), -REACH, REACH)


def fit_boosted(
    X: Singles, seen: Observed, columns: Columns, rounds: int, rate: float, threads: int | None
) -> tuple[Boosted, Floats]:
    """The model, and each row's correction by one that was fitted before its origin, or else zero."""
    used = np.intersect1d(columns.usable, varying_columns(X, np.arange(len(X), dtype=np.int32)))
    X = X.take(used, axis=1)
    linear, lifts = fit_log_linear(X, seen, columns.logged[used], columns.fixed[used])
    ahead = np.zeros(len(X))

    pasts = [np.flatnonzero(seen.period <= last) for last in range(len(lifts))]
    binned = (
        lightgbm.Dataset(X, seen.sales, params=_OPTIONS).construct()
        if len(X) >= FEWEST_BOOSTED_ROWS
        else None
    )
    subsets = [
        binned.subset(past.tolist()).construct() if binned and len(past) >= FEWEST_BOOSTED_ROWS else None
        for past in pasts
    ]

    def boost(last: int) -> BoostedTrees:
        own, later, trees = seen.take(pasts[last]), seen.seen_periods == last + 1, BoostedTrees.of([])
        if subset := subsets[last]:
            loss = _Loss(own, own.offset + lifts[last, pasts[last]], linear.shape)
            options = _OPTIONS | {"objective": loss, "learning_rate": rate}
            # The stores share an item's luck in a week, so a leaf must hold many rows to hold several cases.
            options["min_data_in_leaf"] = int(np.clip(len(own.sales) / 60, 100, 800))
            trees = BoostedTrees.of([lightgbm.train(options, subset, rounds).dump_model()])
        ahead[later] = lifts[last, later] + trees.total(X[later])
        return trees

    latest = thread_map(boost, reversed(range(len(lifts))), threads)[0]
    return Boosted(used, linear, latest), ahead.clip(-REACH, REACH)


class _Loss:
    """The censored negative binomial loss. Sell-outs are costly to fill in, so that is done now and then."""

    def __init__(self, seen: Observed, start: Floats, shape: float) -> None:
        self.seen, self.start, self.shape = seen, start, shape
        self.rounds = 0

    def __call__(self, lift: Floats, _: Any) -> tuple[Floats, Floats]:
        mean = np.exp(self.start + lift)
        if self.rounds % REFILL_ROUNDS == 0:
            self.filled_at = mean
            self.demand, self.share = self.seen.newton_terms(mean, self.shape)
        self.rounds += 1
        excess = self.filled_at - self.demand + self.share * (mean - self.filled_at)
        weight = self.seen.weight / (1 + mean / self.shape)
        return weight * excess, weight * self.share * mean
