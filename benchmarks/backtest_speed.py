"""The time of a backtest: `paper` against a plain build, and `endcap` against the peer regrown weekly.

    python benchmarks/backtest_speed.py ../shared

The plain build regrows quantile-forest's random forests on all rows every week, and fills shelves in Python.
It reads our features, which are not charged to it. It has no correction for sell-outs, so it runs on
orange juice, which records none.

A rolling tree serves many weeks, so its luck does not average out within a run. That run is the mean
of several seeds.
"""

import argparse
import heapq
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean

import numpy as np
from markets import Case, last_weeks, prescriptiveness, real_case, replay
from peer import PEERS
from quantile_forest import RandomForestQuantileRegressor

from endcap.distributions.curves import Curves
from endcap.distributions.demand import Demand
from endcap.evaluation.weeks import empty_shelves, fill_empty_shelves
from endcap.features.encoding import Encoding
from endcap.features.lines import describe_outcomes
from endcap.forecasting.policies import POLICIES, forecast_demand
from endcap.numerics.threads import count_threads
from endcap.tasks.prepare import build_panel, build_training_sets
from endcap.tasks.train import train

FRACTION = 0.25
LEVELS = (np.arange(1, 100) / 100).tolist()


@dataclass(frozen=True)
class Timing:
    seconds: float
    P: float


def run_policy(case: Case, policy: str, weeks: int, trees: int, retrain: str, seed: int = 0) -> Timing:
    """From the workspace to scored targets."""
    start = time.perf_counter()
    with last_weeks(case, weeks, trees, retrain, seed) as test:
        scored = replay(case, test, PEERS if policy == "peer" else [POLICIES[policy]], [FRACTION])
    return Timing(time.perf_counter() - start, prescriptiveness(scored)[policy].item())


def fill_plainly(quantiles: np.ndarray, capacity: int) -> list[int]:
    """Give each place on the shelf to the unit that is likeliest to sell."""
    targets = [0] * len(quantiles)
    heap = [(-np.mean(row >= 1), item) for item, row in enumerate(quantiles)]
    heapq.heapify(heap)
    for _ in range(capacity if heap else 0):
        chance, item = heapq.heappop(heap)
        if chance == 0:
            break
        targets[item] += 1
        heapq.heappush(heap, (-np.mean(quantiles[item] > targets[item]), item))
    return targets


def run_plain_build(case: Case, weeks: int, trees: int) -> Timing:
    seconds, sold, forests, saa = 0.0, np.zeros(3), POLICIES["paper"].model, POLICIES["saa"]
    with last_weeks(case, weeks, trees) as test:
        run = test.run
        panel = build_panel(run)
        training, context = build_training_sets(run, panel, [forests, saa.model]), panel.context
        encoding = Encoding.fit(context, run.as_of.first, run.model.seed, forests.feature_set)
        sample, trained = training.sets[forests.kind].load(), train(training, [saa.model], run.weeks)
        X = np.nan_to_num(forests.complete(context, encoding, sample, sample.features).values, nan=-1)
        for week in run.weeks:
            rows, scale, used = (
                panel.rows_in_range(0, week),
                context.scale(week),
                sample.used_for(context, week),
            )
            queries = forests.complete(context, encoding, rows, forests.describe(rows))
            shelves, start = empty_shelves(rows, week, FRACTION), time.perf_counter()
            model = RandomForestQuantileRegressor(
                trees,
                min_samples_leaf=10,
                max_samples_leaf=None,
                max_features=1 / 3,
                n_jobs=count_threads(None),
                random_state=week,
            ).fit(X[used], (sample.sales / scale[sample.store])[used])
            units = np.rint(
                model.predict(np.nan_to_num(queries.values, nan=-1), LEVELS, weighted_leaves=True)
                * scale[rows.store, None]
            )
            each = zip(np.split(units, shelves.offsets[1:-1]), shelves.capacity, strict=True)
            plain = np.concatenate([fill_plainly(shelf, int(capacity)) for shelf, capacity in each])
            seconds += time.perf_counter() - start
            lines = describe_outcomes(rows)
            sales, terms = lines["sales"].to_numpy(), test.items.terms(lines["item"])
            bounds = forecast_demand([saa], trained, rows, week)["saa"], Demand(Curves.certain(sales))
            targets = [plain, *(fill_empty_shelves(demand, terms, shelves) for demand in bounds)]
            sold += np.minimum(targets, sales).sum(axis=1)
    return Timing(seconds, (sold[0] - sold[1]) / (sold[2] - sold[1]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("shared", type=Path, help="the folder that holds data/orange-juice")
    parser.add_argument("--weeks", type=int, default=26)
    parser.add_argument("--trees", type=int, default=26, help="of paper and of the plain build alike")
    parser.add_argument("--seeds", type=int, default=5, help="of the rolling run of paper")
    parser.add_argument("--only", choices=["paper", "endcap"])
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        case, runs = real_case(given.shared, "orange-juice", Path(folder)), {}
        run_policy(case, "paper", 1, 1, "rolling")  # loads the compiled kernels
        if given.only != "endcap":
            each = [
                run_policy(case, "paper", given.weeks, given.trees, "rolling", seed)
                for seed in range(given.seeds)
            ]
            print("P of paper, rolling, by seed:", *(f"{run.P:.4f}" for run in each))
            runs["paper, rolling"] = Timing(fmean(run.seconds for run in each), fmean(run.P for run in each))
            runs["paper, weekly"] = run_policy(case, "paper", given.weeks, given.trees, "weekly")
            runs["plain build"] = run_plain_build(case, given.weeks, given.trees)
        if given.only != "paper":
            runs["endcap, rolling"] = run_policy(case, "endcap", given.weeks, 500, "rolling")
            runs["peer, weekly"] = run_policy(case, "peer", given.weeks, 500, "weekly")
    for name, run in runs.items():
        print(f"{name:16} {run.seconds:7.1f} s   P {run.P:.4f}")
    for ours, theirs in (("paper, rolling", "plain build"), ("endcap, rolling", "peer, weekly")):
        if ours in runs:
            print(f"{ours} is {runs[theirs].seconds / runs[ours].seconds:.2f} times as fast as {theirs}")


if __name__ == "__main__":
    main()
