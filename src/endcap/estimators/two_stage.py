"""Prescribers for two-stage linear problems, without and with a price (sections 1.1, 3 and 4.2)."""

from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse
from sklearn.utils import check_array, check_consistent_length, column_or_1d

from endcap.estimators.cutting_planes import solve_weighted
from endcap.estimators.inputs import refuse_dates_and_sparse
from endcap.estimators.parameters import FLAG, NONE, NOT_NEGATIVE, Rule, list_of
from endcap.estimators.prescriber import Prescriber
from endcap.estimators.tree_weights import TreeWeights
from endcap.estimators.two_stage_problem import TwoStageProblem
from endcap.estimators.weighting import as_columns, refuse_negative
from endcap.numerics.arrays import Floats

GRID_PRICES = 10


class _TwoStage(Prescriber):
    problem: TwoStageProblem
    tol: float
    _rules: ClassVar[Mapping[str, Rule]] = {
        **Prescriber._rules,
        "problem": Rule("a TwoStageProblem", lambda value: isinstance(value, TwoStageProblem)),
        "tol": NOT_NEGATIVE,
    }

    def _read_training(self, X: ArrayLike, y: ArrayLike) -> tuple[Floats, Floats]:
        features, demand = super()._read_training(X, y)
        self.problem._need(as_columns(demand)[:1])
        return features, demand

    def _solve(self, problem: TwoStageProblem, queries: Floats) -> tuple[Floats, Floats, NDArray[np.bool_]]:
        """Each query's decision, its cost, and whether its weights are no more than the sample average."""
        decisions, costs, blind = [], [], []
        for batch in self._scenarios(queries):
            refuse_negative(batch.weights, type(self).__name__)
            decision, cost = solve_weighted(problem, batch.weights, batch.demand, self.tol)
            decisions.append(decision[batch.rows])
            costs.append(cost[batch.rows])
            blind.append(_is_sample_average(batch.weights)[batch.rows])
        return np.concatenate(decisions), np.concatenate(costs), np.concatenate(blind)


class TwoStagePrescriber(_TwoStage):
    """The first-stage decision that would have cost least on the weighted past.

    With `tol=0`, HiGHS solves one programme that holds every scenario, which is exact and slower.

    Args:
        problem: A `TwoStageProblem`.
        weights: A weighting, or a pipeline that ends in one. By default `ForestWeights()`.
        tol: The share by which the weighted cost may exceed the least possible.
    """

    def __init__(self, problem: TwoStageProblem, weights: Any = None, *, tol: float = 1e-6) -> None:
        self.problem = problem
        self.weights = weights
        self.tol = tol

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Learn from features `X` and demand `y`."""
        self._fit_weights(*self._read_training(X, y))
        return self

    def prescribe(self, X: ArrayLike) -> Floats:
        """One first-stage decision for each row of `X`."""
        return self._solve(self.problem, self._read_queries(X))[0]

    def predict(self, X: ArrayLike) -> Floats:
        """`prescribe`, under the name that a `Pipeline` calls."""
        return self.prescribe(X)

    def score(self, X: ArrayLike, y: ArrayLike) -> float:
        """Minus the mean cost when demand turns out to be `y`, so that higher is better."""
        check_consistent_length(X, y)
        return -float(self.problem.cost(self.prescribe(X), y).mean())


class PricingPrescriber(_TwoStage):
    """Chooses a price too, and learns its effect on demand by taking it as a last feature (equation 21).

    It tries each of `prices`, by default ten from the lowest past price to the highest. With `exact`
    and `TreeWeights`, it finds the best of all prices between the lowest and highest of those.
    `X` must hold whatever past prices were set by, or their effect is confounded.

    Args:
        problem: A `TwoStageProblem` with `sold`.
        weights: A weighting, or a pipeline that ends in one. By default `ForestWeights()`.
        prices: The prices to try.
        exact: Search between them too. It needs `TreeWeights`.
        tol: The share by which the weighted cost may exceed the least possible.
    """

    _rules: ClassVar[Mapping[str, Rule]] = {
        **_TwoStage._rules,
        "prices": NONE | list_of(NOT_NEGATIVE),
        "exact": FLAG,
    }

    def __init__(
        self,
        problem: TwoStageProblem,
        weights: Any = None,
        *,
        prices: Any = None,
        exact: bool = False,
        tol: float = 1e-6,
    ) -> None:
        self.problem = problem
        self.weights = weights
        self.prices = prices
        self.exact = exact
        self.tol = tol

    def fit(self, X: ArrayLike, y: ArrayLike, price: ArrayLike) -> Self:
        """Learn from features `X`, the `price` that was charged and the demand `y` that followed."""
        features, demand = self._read_training(X, y)
        if not self.problem.sold.any():
            raise ValueError("Nothing earns the price. Give the TwoStageProblem its `sold`.")
        if self.exact and not isinstance(self.weights, TreeWeights):
            raise ValueError("exact=True works on one tree's leaves. Pass weights=TreeWeights().")
        refuse_dates_and_sparse(price=price)
        past = column_or_1d(check_array(price, ensure_2d=False, input_name="price"))
        check_consistent_length(features, past)
        grid = np.linspace(past.min(), past.max(), GRID_PRICES) if self.prices is None else self.prices
        self.prices_ = np.unique(np.asarray(grid, dtype=np.float64))
        self._fit_weights(np.c_[features, past], demand)
        return self

    def prescribe(self, X: ArrayLike) -> Floats:
        """For each row of `X`, the price and then the first-stage decision. Ties go to the lower price."""
        queries = self._read_queries(X)
        best = np.zeros((len(queries), 1 + len(self.problem.first_cost)))
        least, guessed = np.full(len(queries), np.inf), np.ones(len(queries), dtype=bool)
        for price, listed in sorted(self._candidates(queries).items()):
            rows, prices = np.array(listed), np.full(len(listed), price)
            decisions, costs, blind = self._solve(self.problem.at_price(price), np.c_[queries[rows], prices])
            # A price with no neighbours gets the average demand, which flatters a high one. It comes last.
            better = np.where(blind == guessed[rows], costs < least[rows], ~blind)
            best[rows[better]] = np.c_[prices, decisions][better]
            least[rows[better]], guessed[rows[better]] = costs[better], blind[better]
        return best

    def predict(self, X: ArrayLike) -> Floats:
        """`prescribe`, under the name that a `Pipeline` calls."""
        return self.prescribe(X)

    def _candidates(self, queries: Floats) -> dict[float, list[int]]:
        """Each price to try, and the queries to try it for."""
        if not self.exact:
            return {price: list(range(len(queries))) for price in self.prices_.tolist()}
        # Within a leaf demand does not respond to the price, so the leaf's highest price is its best.
        candidates: dict[float, list[int]] = {}
        for row, query in enumerate(queries):
            for top in self.weights_._tops_of_leaves(query, self.prices_[0], self.prices_[-1]):
                candidates.setdefault(top, []).append(row)
        return candidates


def _is_sample_average(weights: sparse.csr_array) -> NDArray[np.bool_]:
    return np.isclose(weights.max(axis=1).toarray().ravel() * weights.shape[1], 1)
