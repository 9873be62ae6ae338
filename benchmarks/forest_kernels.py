"""From features to targets: our kernel against quantile-forest and scikit-survival, on simulated rows.

    python benchmarks/forest_kernels.py

Each pair has the same rows, number of trees, tree settings and threads.
"""

import argparse
import time
from dataclasses import dataclass
from typing import Any

import numpy as np
from measuring import measure, peak_gb
from quantile_forest import ExtraTreesQuantileRegressor
from sklearn.ensemble import RandomForestRegressor
from sksurv.ensemble import RandomSurvivalForest
from sksurv.util import Surv

from endcap.allocation.shelves import fill_shelves
from endcap.distributions.censoring import Outcomes
from endcap.distributions.curves import Curves
from endcap.distributions.forest import Forest
from endcap.forecasting.paper.forest_demand import forest_demand
from endcap.numerics.threads import chunks, count_threads

FEATURES, SHELF, CAPACITY = 91, 50, 150
THREADS = count_threads(None)
LEVELS = np.arange(1, 100) / 100


@dataclass(frozen=True)
class Rows:
    X: np.ndarray
    size: np.ndarray
    demand: np.ndarray
    stock: np.ndarray

    @classmethod
    def draw(cls, count: int, seed: int) -> "Rows":
        """Shelves in 200 stores of different sizes, with five features that matter."""
        rng = np.random.default_rng(seed)
        X = rng.normal(size=(count, FEATURES)).astype(np.float32)
        size = np.random.default_rng(0).lognormal(0, 0.3, 200)[np.arange(count) // SHELF % 200]
        demand = rng.poisson(size * np.exp(1 + X[:, :5] @ [0.6, 0.4, 0.3, 0.2, 0.1]))
        return cls(X, size, demand, rng.integers(1, 16, count))

    def sold(self, curves: Curves) -> int:
        shelves = np.arange(0, len(self.X) + 1, SHELF)
        targets = fill_shelves(curves, shelves, np.full(len(shelves) - 1, CAPACITY), threads=THREADS)
        return int(np.minimum(targets, self.demand).sum())


def timed(work: Any) -> tuple[Any, float]:
    start = time.perf_counter()
    return work(), time.perf_counter() - start


def our_sales(forest: Forest, outcomes: Outcomes, queries: Rows) -> int:
    return queries.sold(forest_demand([(forest, queries.X)], [outcomes], queries.size, threads=THREADS)[0][0])


def compare_quantiles(rows: int, trees: int, count: int) -> None:
    train, queries = Rows.draw(rows, 1), Rows.draw(count, 2)
    model = ExtraTreesQuantileRegressor(
        trees, min_samples_leaf=10, max_samples_leaf=None, max_features=10, n_jobs=THREADS, random_state=0
    ).fit(train.X, train.demand / train.size)
    forest, outcomes = (
        Forest.fill(model.estimators_, train.X, threads=THREADS),
        Outcomes.of_sales(train.demand, None, train.size),
    )

    def their_sales() -> int:
        # Its memory grows with queries times trees times the largest leaf, so it is asked in parts.
        parts = [
            model.predict(queries.X[part], LEVELS.tolist(), weighted_leaves=True)
            for part in chunks(count, 2000)
        ]
        units = np.floor(np.concatenate(parts) * queries.size[:, None] + 0.5)
        return queries.sold(Curves.from_table(np.tile(1.01 - LEVELS, (count, 1)), units.astype(np.int64)))

    our_sales(forest, outcomes, Rows.draw(SHELF, 3))
    ours, our_time = timed(lambda: our_sales(forest, outcomes, queries))
    _, floor = timed(lambda: model.apply(queries.X))
    theirs, their_time = timed(their_sales)
    print(f"{rows:,} rows, {trees} trees, {count:,} queries, {THREADS} threads")
    print(f"  endcap           {our_time:7.2f} s, sells {ours:,}")
    print(f"  quantile-forest  {their_time:7.2f} s, sells {theirs:,}: {their_time / our_time:.1f} times ours")
    print(f"  apply alone      {floor:7.2f} s: ours is {our_time / floor:.2f} times that", flush=True)


def fit_censored(ours: bool, rows: int, trees: int, count: int) -> tuple[int, float, float]:
    """Units sold, seconds, and the memory that fitting and predicting added to the peak."""
    options = {"min_samples_leaf": 10, "max_features": "sqrt", "n_jobs": THREADS, "random_state": 0}

    def run(train: Rows, queries: Rows, trees: int) -> int:
        sales, sold_out = np.minimum(train.demand, train.stock), train.demand >= train.stock
        if ours:
            grown = RandomForestRegressor(trees, **options).fit(train.X, sales / train.size).estimators_
            return our_sales(
                Forest.fill(grown, train.X, threads=THREADS),
                Outcomes.of_sales(sales, sold_out, train.size),
                queries,
            )
        seen = Surv.from_arrays(~sold_out, (sales - 0.5 * sold_out) / train.size)
        model = RandomSurvivalForest(trees, **options).fit(train.X, seen)
        above = np.c_[np.ones(len(queries.X)), model.predict_survival_function(queries.X, return_array=True)]
        passed = np.searchsorted(model.unique_times_, (np.arange(1, 41) - 0.5) / queries.size[:, None])
        return queries.sold(
            Curves.from_table(np.minimum.accumulate(np.take_along_axis(above, passed, 1), axis=1))
        )

    train, queries = Rows.draw(rows, 1), Rows.draw(count, 2)
    run(Rows.draw(200, 3), Rows.draw(SHELF, 4), 2)
    before = peak_gb()
    return *timed(lambda: run(train, queries, trees)), peak_gb() - before


def compare_censored(rows: int, trees: int, count: int) -> None:
    ours, theirs = (measure(fit_censored, side, rows, trees, count).result for side in (True, False))
    print(
        f"With sell-outs: {rows:,} rows, {trees} trees, {count:,} queries, {THREADS} threads, fit and predict"
    )
    for name, (sold, seconds, memory) in (("endcap", ours), ("scikit-survival", theirs)):
        print(f"  {name:16} {seconds:7.2f} s, {memory * 1000:6.0f} MB, sells {sold:,}")
    print(f"  {theirs[1] / ours[1]:.1f} times faster, in {ours[2] / theirs[2]:.3f} of the memory")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["quantiles", "censored"])
    only = parser.parse_args().only
    if only != "censored":
        compare_quantiles(50_000, 500, 20_000)
    if only != "quantiles":
        compare_censored(20_000, 12, 5_000)
