"""The paper's application on arrays: share one shelf among items (equations 23 and 24)."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.utils import Tags, check_array, check_consistent_length, column_or_1d

from endcap.allocation.shelves import fill_shelves
from endcap.distributions.censoring import Outcomes, weighted_curves
from endcap.distributions.curves import Curves
from endcap.estimators.inputs import refuse_dates_and_sparse
from endcap.estimators.kaplan_meier import read_flags
from endcap.estimators.parameters import NOT_NEGATIVE
from endcap.estimators.prescriber import Prescriber
from endcap.estimators.weighting import refuse_negative

LARGEST_SALES = 2**53  # Units are counted exactly.
SCORED_SHARE = 0.25


class ShelfPrescriber(Prescriber):
    """Fills a shelf with the units that are likeliest to sell.

    Args:
        weights: A weighting, or a pipeline that ends in one. By default `ForestWeights()`.
    """

    def __init__(self, weights: Any = None) -> None:
        self.weights = weights

    def fit(self, X: ArrayLike, y: ArrayLike, sold_out: ArrayLike | None = None) -> Self:
        """Learn from each past row's features and sales `y`. `sold_out` marks where stock ran out."""
        features, sales = self._read_training(X, y)
        flags = read_flags(sold_out, sales.shape)
        if sales.max() > LARGEST_SALES:
            raise ValueError(f"Sales of {sales.max():g} are too many to count in units. Check y.")
        # A net return is no demand, and a week without stock says nothing about it.
        known = ~flags | (sales > 0)
        if not known.any():
            raise ValueError("Every row sold out with no sales, so nothing is known about demand.")
        self.sold_out_ = flags[known]
        self._refuse_sell_outs_without_weights(self.sold_out_)
        self._fit_weights(features[known], np.maximum(sales[known], 0))
        return self

    def prescribe(self, X: ArrayLike, capacity: float) -> NDArray[np.int64]:
        """Whole units for each row of `X`, taken as the items on one shelf that holds `capacity` units.

        A unit with no chance of selling is left out, so a large shelf may not be filled.
        """
        NOT_NEGATIVE.check("capacity", capacity)
        curves = self._demand(X)
        return fill_shelves(curves, [0, len(curves)], capacity)

    def predict(self, X: ArrayLike, capacity: float | None = None) -> NDArray[Any]:
        """Expected demand. Given a `capacity`, it is `prescribe` under the name that a `Pipeline` calls."""
        return self._demand(X).mean() if capacity is None else self.prescribe(X, capacity)

    def score(self, X: ArrayLike, y: ArrayLike, capacity: float | None = None) -> float:
        """The share of the shelf that sells. By default it holds a quarter of the sales `y`."""
        refuse_dates_and_sparse(X=X, y=y)
        sales = np.maximum(column_or_1d(check_array(y, ensure_2d=False)), 0)
        check_consistent_length(X, sales)
        room = float(np.ceil(SCORED_SHARE * sales.sum())) if capacity is None else capacity
        return float(np.minimum(self.prescribe(X, room), sales).sum() / max(room, 1))

    def _demand(self, X: ArrayLike) -> Curves:
        parts = []
        for batch in self._scenarios(self._read_queries(X)):
            refuse_negative(batch.weights, "ShelfPrescriber")
            sold_out = self.sold_out_ if self.sold_out_.any() else None
            outcomes = Outcomes.of_sales(np.maximum(batch.demand[:, 0], 0), sold_out)
            parts.append(weighted_curves(batch.weights, outcomes).take(batch.rows))
        return Curves.join(parts)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = False
        return tags
