"""The newsvendor: one order for each product, with a cost for each unit short and each unit over."""

from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse
from sklearn.linear_model import QuantileRegressor
from sklearn.utils import check_array

from endcap.estimators.inputs import refuse_dates_and_sparse
from endcap.estimators.kaplan_meier import kaplan_meier, read_flags
from endcap.estimators.parameters import NOT_NEGATIVE, POSITIVE, Rule, list_of
from endcap.estimators.prescriber import Prescriber
from endcap.estimators.weighting import SupervisedEstimator, as_columns
from endcap.numerics.arrays import Floats
from endcap.numerics.compiled import kernel

COSTS = {"underage": POSITIVE | list_of(POSITIVE), "overage": POSITIVE | list_of(POSITIVE)}


class _Newsvendor(SupervisedEstimator):
    """The costs, and scikit-learn's names for prescribing and scoring."""

    underage: Any
    overage: Any

    def prescribe(self, X: ArrayLike) -> Floats:
        """The order for each row of `X`, with a column for each product if demand had columns."""
        orders = self._order(self._read_queries(X))
        return np.maximum(orders, 0).reshape(len(orders), *self.order_shape_)

    def predict(self, X: ArrayLike) -> Floats:
        """`prescribe`, under the name that a `Pipeline` calls."""
        return self.prescribe(X)

    def score(self, X: ArrayLike, y: ArrayLike) -> float:
        """Minus the mean cost for a product and row, so that higher is better."""
        refuse_dates_and_sparse(y=y)
        orders, demand = as_columns(self.prescribe(X)), as_columns(check_array(y, ensure_2d=False))
        if demand.shape != orders.shape:
            raise ValueError(f"y must have the shape of the orders, {orders.shape}, not {demand.shape}.")
        short = np.maximum(demand, 0) - orders
        return -float(np.maximum(short * self.underage_, -short * self.overage_).mean())

    def _order(self, queries: Floats) -> Floats:
        raise NotImplementedError

    def _read_costs(self, demand: Floats) -> None:
        products = as_columns(demand).shape[1]
        for name in COSTS:
            if np.size(getattr(self, name)) not in (1, products):
                raise ValueError(f"Give one {name} cost, or one for each of the {products} columns of y.")
        self.order_shape_ = demand.shape[1:]
        self.underage_ = np.full(products, self.underage, dtype=np.float64)
        self.overage_ = np.full(products, self.overage, dtype=np.float64)
        self.service_level_ = self.underage_ / (self.underage_ + self.overage_)


class NewsvendorPrescriber(_Newsvendor, Prescriber):
    """Orders what would have cost least on the weighted past.

    Args:
        weights: A weighting, or a pipeline that ends in one. By default `ForestWeights()`.
        underage: The cost of a unit short: one number, or one for each product.
        overage: The same for a unit left over.
    """

    _rules: ClassVar[Mapping[str, Rule]] = {**Prescriber._rules, **COSTS}

    def __init__(self, weights: Any = None, *, underage: Any = 1.0, overage: Any = 1.0) -> None:
        self.weights = weights
        self.underage = underage
        self.overage = overage

    def fit(self, X: ArrayLike, y: ArrayLike, sold_out: ArrayLike | None = None) -> Self:
        """Learn from demand `y`, or from sales if `sold_out` marks where stock ran out."""
        features, demand = self._read_training(X, y)
        self._read_costs(demand)
        self.sold_out_ = as_columns(read_flags(sold_out, demand.shape))
        self._refuse_sell_outs_without_weights(self.sold_out_)
        self._fit_weights(features, np.maximum(demand, 0))
        return self

    def _order(self, queries: Floats) -> Floats:
        orders = []
        for batch in self._scenarios(queries):
            columns = [self._best(batch.weights, demand, j) for j, demand in enumerate(batch.demand.T)]
            orders.append(np.column_stack(columns)[batch.rows])
        return np.concatenate(orders)

    def _best(self, weights: sparse.csr_array, demand: Floats, product: int) -> Floats:
        if self.sold_out_[:, product].any():
            # Weight that is left over lies at or beyond the largest sale, which must stay a candidate.
            corrected = kaplan_meier(weights, demand, self.sold_out_[:, product])
            weights = corrected + np.finfo(np.float64).tiny * weights.sign()
        rising = np.argsort(demand, kind="stable")
        ranked = weights[:, rising]
        ranked.sort_indices()
        starts, values = ranked.indptr.astype(np.int64), demand[rising][ranked.indices]
        return _cheapest(starts, values, ranked.data, self.service_level_[product])


class LinearNewsvendor(_Newsvendor):
    """The linear decision rule with the least cost on the past (equation 4).

    Args:
        underage: The cost of a unit short: one number, or one for each product.
        overage: The same for a unit left over.
        alpha: The penalty on the sum of the coefficients' sizes, in units of the mean cost.
    """

    _rules: ClassVar[Mapping[str, Rule]] = {**COSTS, "alpha": NOT_NEGATIVE}

    def __init__(self, *, underage: Any = 1.0, overage: Any = 1.0, alpha: float = 0.0) -> None:
        self.underage = underage
        self.overage = overage
        self.alpha = alpha

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Fit one rule for each product."""
        features, demand = self._read_training(X, y)
        self._read_costs(demand)
        # The newsvendor's cost is the loss of quantile regression, times the sum of the two costs.
        penalties = self.alpha / (self.underage_ + self.overage_)
        rules = [
            QuantileRegressor(quantile=level, alpha=penalty).fit(features, np.maximum(column, 0))
            for level, penalty, column in zip(
                self.service_level_, penalties, as_columns(demand).T, strict=True
            )
        ]
        self.coef_ = np.array([rule.coef_ for rule in rules])
        self.intercept_ = np.array([rule.intercept_ for rule in rules])
        return self

    def _order(self, queries: Floats) -> Floats:
        return queries @ self.coef_.T + self.intercept_


@kernel
def _cheapest(starts: NDArray[np.int64], values: Floats, weights: Floats, level: float) -> Floats:
    """The smallest order with the least cost, given each row's rising `values`.

    The cost is linear between values, so it is followed from one to the next. That gives the
    weighted quantile, and stays exact where negative weights give the cost several dips.
    """
    orders = np.empty(len(starts) - 1)
    for row in range(len(orders)):
        orders[row] = values[starts[row]]
        # The allowance keeps a rounding error from passing over a quantile that is reached exactly.
        slope, above_best = 1e-12 - level, 0.0
        for at in range(starts[row], starts[row + 1] - 1):
            slope += weights[at]
            above_best += slope * (values[at + 1] - values[at])
            if above_best < 0:
                orders[row], above_best = values[at + 1], 0.0
    return orders
