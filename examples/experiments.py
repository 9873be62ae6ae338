"""The paper's experiments on the shipment problem. Each returns one row for each method and setting."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import shipments
from shipments import Floats
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import endcap

SAA, POINT, FOREST, FULL = "sample average", "point prediction", "forest", "full information"
APART = 7  # Steps of the process between queries, so that they are nearly independent.


@dataclass(frozen=True)
class Effort:
    """Each of `repeats` has its own training rows and `queries`, scored on `draws` of true demand each."""

    sizes: tuple[int, ...] = (16, 64, 256, 1024, 4096, 16384)
    widths: tuple[int, ...] = (3, 7, 19, 67)
    noise_levels: tuple[float, ...] = (1.0, 0.5, 0.25, 0.1, 0.0)
    repeats: int = 2
    queries: int = 60
    draws: int = 500
    trees: int = 50
    prices: int = 7
    tol: float = 1e-3  # Far below the sampling error.


QUICK = Effort((64, 256), (3, 11), (1.0,), repeats=1, queries=6, draws=40, trees=5, prices=3, tol=0.1)


def weightings(effort: Effort) -> dict[str, Any]:
    """The library's defaults, but for a forest that is quicker to grow."""
    return {
        SAA: endcap.SampleAverage(),
        "nearest neighbours": endcap.NeighborWeights(),
        "kernel": endcap.KernelWeights(),
        "recursive kernel": endcap.RecursiveKernelWeights(),
        "LOESS*": endcap.LoessWeights(),
        "CART": endcap.TreeWeights(),
        FOREST: endcap.ForestWeights(effort.trees, max_samples=4096),
    }


class Trial:
    """Training rows and queries from the shipment problem, and the true cost of a decision."""

    def __init__(self, effort: Effort, seed: int, noise: float = 1.0) -> None:
        self.effort, self.noise, self.rng = effort, noise, np.random.default_rng(seed)
        self.problem = shipments.shipment_problem()
        self.features = shipments.draw_features(max(effort.sizes), self.rng)
        self.demand = shipments.draw_demand(self.features, self.rng, noise)
        self.queries = shipments.draw_features(effort.queries * APART, self.rng)[::APART]
        self.truth = self.draw(effort.draws)

    def draw(self, draws: int) -> Floats:
        """Demand from the true distribution, as (queries, draws, locations)."""
        demand = shipments.draw_demand(self.queries.repeat(draws, axis=0), self.rng, self.noise)
        return demand.reshape(len(self.queries), draws, -1)

    def cost(self, decisions: Floats) -> float:
        each = decisions.repeat(self.effort.draws, axis=0)
        return float(self.problem.cost(each, np.concatenate(self.truth)).mean())

    def perfect_cost(self) -> float:
        return float(self.problem.perfect_cost(np.concatenate(self.truth)).mean())

    def full_information_cost(self) -> float:
        return self.cost(decide_on_draws(self.problem, self.draw(2 * self.effort.draws), self.effort.tol))

    def costs(self, features: Floats, queries: Floats) -> dict[str, float]:
        """Each method's cost, when it sees these features for the first training rows and the queries."""
        demand, tol = self.demand[: len(features)], self.effort.tol
        fitted = {
            name: endcap.TwoStagePrescriber(self.problem, weights, tol=tol).fit(features, demand)
            for name, weights in weightings(self.effort).items()
        }
        point = endcap.PointPrediction(FrozenEstimator(fitted[FOREST].weights_))
        fitted[POINT] = endcap.TwoStagePrescriber(self.problem, point, tol=tol).fit(features, demand)
        return {name: self.cost(model.prescribe(queries)) for name, model in fitted.items()}


def decide_on_draws(problem: endcap.TwoStageProblem, demand: Floats, tol: float) -> Floats:
    """The best decision for each query's own draws. Its number is the only feature."""
    numbers, draws = np.arange(len(demand))[:, None], demand.shape[1]
    model = endcap.TwoStagePrescriber(problem, endcap.NeighborWeights(draws), tol=tol)
    return model.fit(numbers.repeat(draws, axis=0), np.concatenate(demand)).prescribe(numbers)


def vary_sample_size(effort: Effort) -> pd.DataFrame:
    """Figures 1a and 3a."""
    return _sweep(effort, effort.sizes, lambda trial, size: trial.costs(trial.features[:size], trial.queries))


def add_noise_features(effort: Effort) -> pd.DataFrame:
    """Figure 1b."""

    def costs(trial: Trial, width: int) -> dict[str, float]:
        features, queries = (
            np.c_[real, trial.rng.standard_normal((len(real), width - real.shape[1]))]
            for real in (trial.features, trial.queries)
        )
        return trial.costs(features, queries)

    table = _sweep(effort, effort.widths, costs)
    full = table["method"] == FULL
    return table.assign(excess=(100 * (table["cost"] / table["cost"][full].mean() - 1)).mask(full))


def _sweep(
    effort: Effort, settings: tuple[int, ...], costs: Callable[[Trial, int], dict[str, float]]
) -> pd.DataFrame:
    rows: list[dict[str, Any]] = []
    for seed in range(effort.repeats):
        trial = Trial(effort, seed)
        full, perfect = trial.full_information_cost(), trial.perfect_cost()
        for setting in settings:
            rows += _rows(setting, costs(trial, setting) | {FULL: full}, perfect)
    return _summarise(rows)


def vary_predictability(effort: Effort) -> pd.DataFrame:
    """Figure 3b. For R² = 0 the methods see the features of an unrelated process."""
    trial = Trial(effort, 0)
    unrelated = Trial(effort, 1)
    costs = trial.costs(unrelated.features, unrelated.queries)
    rows = list(_rows(0.0, costs | {FULL: costs[SAA]}, trial.perfect_cost()))
    for noise in effort.noise_levels:
        trial = Trial(effort, 0, noise)
        costs = trial.costs(trial.features, trial.queries) | {FULL: trial.full_information_cost()}
        rows += _rows(round(_r_squared(trial), 3), costs, trial.perfect_cost())
    return _summarise(rows)


def set_prices(effort: Effort) -> pd.DataFrame:
    """Figure 2. Every price takes a solution, so it has one repeat, half the queries and a size less."""
    trial, problem = Trial(effort, 0), shipments.shipment_problem(priced=True)
    queries = trial.queries[: effort.queries // 2]
    past_prices = shipments.draw_prices(trial.features, trial.rng)
    demand = trial.demand * shipments.price_effect(trial.features, past_prices)

    def true_costs(decisions: Floats, unpriced: Floats) -> Floats:
        effects = shipments.price_effect(queries, decisions[:, 0])
        cases = zip(decisions, effects, unpriced[: len(queries)], strict=True)
        return np.array([problem.at_price(z[0]).cost(z[1:], effect * y).mean() for z, effect, y in cases])

    draws, plans = trial.draw(effort.draws)[: len(queries)], []
    for price in _price_grid(2 * effort.prices - 1):
        priced = draws * shipments.price_effect(queries, price)[:, None]
        stock = decide_on_draws(problem.at_price(price), priced, effort.tol)
        plans.append(np.c_[np.full(len(queries), price), stock])
    best = np.argmin([true_costs(plan, draws) for plan in plans], axis=0)
    full = true_costs(np.array(plans)[best, np.arange(len(queries))], trial.truth).mean()

    rows = []
    for size in effort.sizes[1:]:
        rows.append({"setting": size, "method": FULL, "cost": full})
        for name, model in _pricers(problem, effort).items():
            decisions = model.fit(trial.features[:size], demand[:size], past_prices[:size]).prescribe(queries)
            rows.append({"setting": size, "method": name, "cost": true_costs(decisions, trial.truth).mean()})
    return pd.DataFrame(rows)


def _pricers(problem: endcap.TwoStageProblem, effort: Effort) -> dict[str, endcap.PricingPrescriber]:
    methods, prices, tol = weightings(effort), _price_grid(effort.prices), effort.tol
    methods[POINT] = endcap.PointPrediction(methods[FOREST])
    # Prices are on a scale of their own, and would otherwise decide every distance.
    pricers = {
        name: endcap.PricingPrescriber(problem, make_pipeline(StandardScaler(), each), prices=prices, tol=tol)
        for name, each in methods.items()
    }
    exact = endcap.PricingPrescriber(problem, methods["CART"], prices=prices, exact=True, tol=tol)
    return pricers | {"CART, exact": exact}


def _price_grid(count: int) -> Floats:
    return np.linspace(shipments.LOWEST_PRICE, shipments.HIGHEST_PRICE, count)


def _r_squared(trial: Trial) -> float:
    """The share of demand's variance that the features explain, from two draws for each training row."""
    again = shipments.draw_demand(trial.features, trial.rng, trial.noise)
    unexplained = ((trial.demand - again) ** 2).mean(axis=0) / 2
    return float(1 - (unexplained / trial.demand.var(axis=0)).mean())


def _rows(setting: float, costs: dict[str, float], perfect: float) -> Iterator[dict[str, Any]]:
    for name, cost in costs.items():
        yield {"setting": setting, "method": name, "cost": cost, "saa": costs[SAA], "perfect": perfect}


def _summarise(rows: list[dict[str, Any]]) -> pd.DataFrame:
    table = pd.DataFrame(rows).groupby(["setting", "method"], sort=False, as_index=False).mean()
    table["P"] = [endcap.prescriptiveness(row.cost, row.saa, row.perfect) for row in table.itertuples()]
    return table.drop(columns=["saa", "perfect"])
