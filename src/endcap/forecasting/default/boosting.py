"""The global model: a log-linear correction of the local forecast, and boosted trees for what that leaves."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from endcap.distributions.forest import varying_columns
from endcap.forecasting.default.boosted_trees import BoostedTrees, add_trees
from endcap.forecasting.default.log_linear import (
    REACH,
    LogLinear,
    Observed,
    Scaling,
    ScalingArrays,
    fit_log_linear,
    standardise,
)
from endcap.numerics.arrays import Bools, Floats, Ints, Singles, read_only
from endcap.numerics.compiled import kernel
from endcap.numerics.imports import library
from endcap.numerics.lanes import LANES, clip, multiply_add, rows_from, vectors
from endcap.numerics.threads import serial_algebra, thread_map

FEWEST_BOOSTED_ROWS = 600
REFILL_ROUNDS = 20
# LightGBM's own threads would round its sums differently, so the models and origins run side by side instead.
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

    def predict(self, X: Singles, rows: Ints) -> Floats:
        """What to add to the offsets of these rows."""
        linear = self.linear.scaling.arrays, read_only(self.linear.slopes, np.float32)
        chosen = read_only(rows, np.int64), read_only(self.columns, np.int64)
        return _correct(read_only(X, np.float32), *chosen, *linear, self.trees.arrays).astype(np.float64)


@kernel
def _correct(
    X: Singles,
    rows: Ints,
    columns: Ints,
    scaling: ScalingArrays,
    slopes: Singles,
    trees: tuple[Ints, Ints, Singles],
) -> Singles:
    out, features, scaled = np.empty(len(rows), np.float32), vectors(len(columns)), vectors(len(slopes))
    for first in range(0, len(rows), LANES):
        place, linear = rows_from(first, len(rows)), 0.0
        row = rows[place]
        for at in range(len(columns)):
            features[at] = X[row, columns[at]]
        standardise(scaling, features, scaled)
        for at in range(len(slopes)):
            linear = multiply_add(scaled[at], slopes[at], linear)
        out[place] = clip(clip(linear, -REACH, REACH) + add_trees(trees, features), -REACH, REACH)
    return out


def fit_boosted(
    X: Singles,
    seen: Observed,
    models: Sequence[tuple[Ints, float]],
    columns: Columns,
    rounds: int,
    threads: int | None,
) -> tuple[list[Boosted], Floats]:
    """A model for each of some rows and a learning rate.

    Then each row's correction by one that was fitted before its origin, or else zero.
    """
    fits = thread_map(lambda own: _Fit(X, seen, *own, columns), models, threads)

    def run(jobs: list[tuple[float, Callable[[], None]]]) -> None:
        """The largest first, so that the threads end together."""
        thread_map(lambda job: job[1](), sorted(jobs, key=lambda job: -job[0]), threads)

    run([(own.X.size, work) for own in fits for work in (own.fit_linear, own.bin)])
    run(
        [(len(past), partial(own.boost, last, rounds)) for own in fits for last, past in enumerate(own.pasts)]
    )
    ahead = np.zeros(len(X))
    for own, (rows, _) in zip(fits, models, strict=True):
        ahead[rows] = own.ahead.clip(-REACH, REACH)
    return [Boosted(own.used, own.linear, own.trees[-1]) for own in fits], ahead


class _Fit:
    """One model at each origin. `fit_linear` and `bin` come before `boost`."""

    def __init__(self, X: Singles, seen: Observed, rows: Ints, rate: float, columns: Columns) -> None:
        self.used = np.intersect1d(columns.usable, varying_columns(X, rows.astype(np.int32)))
        self.X, self.seen = X[rows].take(self.used, axis=1), seen.take(rows)
        self.rate, self.columns = rate, columns
        self.pasts = [np.flatnonzero(self.seen.period <= last) for last in range(self.seen.period.max() + 1)]
        self.binned: list[Any] = [None] * len(self.pasts)
        self.trees, self.ahead = [BoostedTrees.of([])] * len(self.pasts), np.zeros(len(rows))

    def fit_linear(self) -> None:
        logged, fixed = self.columns.logged[self.used], self.columns.fixed[self.used]
        with serial_algebra():
            self.linear, self.lifts = fit_log_linear(self.X, self.seen, logged, fixed)

    def bin(self) -> None:
        if len(self.X) >= FEWEST_BOOSTED_ROWS:
            whole = _lightgbm().Dataset(self.X, self.seen.sales, params=_OPTIONS).construct()
            for last, past in enumerate(self.pasts):
                if len(past) >= FEWEST_BOOSTED_ROWS:
                    self.binned[last] = (
                        whole if len(past) == len(self.X) else whole.subset(past.tolist()).construct()
                    )

    def boost(self, last: int, rounds: int) -> None:
        own, later = self.seen.take(self.pasts[last]), self.seen.seen_periods == last + 1
        if self.binned[last] is not None:
            loss = _Loss(own, own.offset + self.lifts[last, self.pasts[last]], self.linear.shape)
            options = _OPTIONS | {"objective": loss, "learning_rate": self.rate}
            # The stores share an item's luck in a week, so a leaf must hold many rows to hold several cases.
            options["min_data_in_leaf"] = int(np.clip(len(own.sales) / 60, 100, 800))
            self.trees[last] = BoostedTrees.of(
                [_lightgbm().train(options, self.binned[last], rounds).dump_model()]
            )
        self.ahead[later] = self.lifts[last, later] + self.trees[last].total(self.X[later])


def _lightgbm() -> Any:
    try:
        return library("lightgbm")
    except OSError as error:
        raise ImportError(
            "LightGBM could not load, most likely for want of OpenMP. Install it: "
            "`apt install libgomp1` on Debian or Ubuntu, `brew install libomp` on macOS."
        ) from error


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
