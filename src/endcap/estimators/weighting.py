"""The interface of every weighting (equation 3), and the two baselines that stand in for one."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse
from sklearn.base import RegressorMixin, clone
from sklearn.ensemble import RandomForestRegressor
from sklearn.utils import Tags, get_tags
from sklearn.utils.validation import check_is_fitted, validate_data

from endcap.estimators.inputs import refuse_dates_and_sparse
from endcap.estimators.parameters import NONE, SEED, Checked, Rule
from endcap.numerics.arrays import Floats
from endcap.numerics.threads import chunks

# Queries are weighed in batches, so that even dense weights take tens of megabytes.
BATCH_CELLS = 2**22


@dataclass(frozen=True)
class Scenarios:
    """Demand for a batch of queries: query `q` weighs the rows of `demand` by `weights[rows[q]]`."""

    weights: sparse.csr_array
    demand: Floats
    rows: NDArray[np.intp]


class SupervisedEstimator(Checked):
    """Takes numeric features, and demand in one column or several."""

    def _read_training(self, X: ArrayLike, y: ArrayLike) -> tuple[Floats, Floats]:
        self._check_parameters()
        refuse_dates_and_sparse(X=X, y=y)
        several = get_tags(self).target_tags.multi_output
        features, demand = validate_data(self, X, y, multi_output=several, y_numeric=True, **self._format())
        return features, np.array(demand, dtype=np.float64)

    def _read_queries(self, X: ArrayLike) -> Floats:
        check_is_fitted(self)
        refuse_dates_and_sparse(X=X)
        return validate_data(self, X, reset=False, **self._format())

    def _format(self) -> dict[str, Any]:
        gaps = get_tags(self).input_tags.allow_nan
        return {"dtype": np.float64, "order": "C", "ensure_all_finite": "allow-nan" if gaps else True}

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = tags.target_tags.multi_output = True
        return tags


class Weighting(RegressorMixin, SupervisedEstimator, ABC):
    """Says how much each training row counts for a query."""

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Learn from features `X` and the demand `y` that went with them."""
        features, self.demand_ = self._read_training(X, y)
        self._learn(features, self.demand_)
        return self

    def weights(self, X: ArrayLike) -> sparse.csr_array:
        """One row for each query and one column for each training row. Every row sums to 1."""
        return sparse.vstack(list(self._batches(X)), format="csr")

    def predict(self, X: ArrayLike) -> Floats:
        """The weighted mean of demand."""
        return np.concatenate([weights @ self.demand_ for weights in self._batches(X)])

    def score(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """The R² of `predict`."""
        refuse_dates_and_sparse(y=y)
        return super().score(X, y, sample_weight)

    @abstractmethod
    def _learn(self, features: Floats, demand: Floats) -> None: ...

    @abstractmethod
    def _weigh(self, queries: Floats) -> sparse.csr_array: ...

    def _batches(self, X: ArrayLike) -> Iterator[sparse.csr_array]:
        queries = self._read_queries(X)
        for part in chunks(len(queries), max(1, BATCH_CELLS // self._widest_row())):
            yield self._weigh(queries[part])

    def _widest_row(self) -> int:
        return len(self.demand_)

    def _scenarios(self, X: ArrayLike) -> Iterator[Scenarios]:
        for weights in self._batches(X):
            distinct, rows = _distinct_rows(weights)
            yield Scenarios(weights[distinct], as_columns(self.demand_), rows)


class SampleAverage(Weighting):
    """Every training row counts the same, whatever its features (equation 9)."""

    def _learn(self, features: Floats, demand: Floats) -> None:
        """There is nothing to learn."""

    def _weigh(self, queries: Floats) -> sparse.csr_array:
        return sparse.csr_array(np.full((len(queries), len(self.demand_)), 1 / len(self.demand_)))

    def _scenarios(self, X: ArrayLike) -> Iterator[Scenarios]:
        queries = self._read_queries(X)
        yield Scenarios(self._weigh(queries[:1]), as_columns(self.demand_), np.zeros(len(queries), np.intp))

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.regressor_tags.poor_score = True
        return tags


class PointPrediction(RegressorMixin, SupervisedEstimator):
    """Takes a regressor's prediction for certain (equation 10). Prescribers accept it as `weights`.

    Args:
        regressor: Any scikit-learn regressor. By default a random forest.
        random_state: The seed of that forest.
    """

    _rules: ClassVar[Mapping[str, Rule]] = {
        "regressor": NONE | Rule("a regressor", lambda value: hasattr(value, "predict")),
        "random_state": SEED,
    }

    def __init__(self, regressor: Any = None, *, random_state: Any = 0) -> None:
        self.regressor = regressor
        self.random_state = random_state

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Fit a copy of the regressor."""
        features, demand = self._read_training(X, y)
        one_column = demand.ndim == 2 and demand.shape[1] == 1
        self.regressor_ = self._regressor().fit(features, demand[:, 0] if one_column else demand)
        return self

    def predict(self, X: ArrayLike) -> Floats:
        """The regressor's prediction."""
        queries = self._read_queries(X)
        return self.regressor_.predict(queries)

    def _regressor(self) -> Any:
        if self.regressor is None:
            return RandomForestRegressor(min_samples_leaf=5, random_state=self.random_state)
        return clone(self.regressor)

    def _scenarios(self, X: ArrayLike) -> Iterator[Scenarios]:
        demand = as_columns(np.asarray(self.predict(X), dtype=np.float64))
        yield Scenarios(sparse.eye_array(len(demand), format="csr"), demand, np.arange(len(demand)))

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = get_tags(self._regressor()).input_tags.allow_nan
        return tags


def as_columns(values: NDArray[Any]) -> NDArray[Any]:
    return values.reshape(len(values), -1)


def refuse_negative(weights: sparse.csr_array, user: str) -> None:
    if (weights.data < 0).any():
        raise ValueError(f"{user} needs weights that are not negative. Use LoessWeights(nonnegative=True).")


def _distinct_rows(weights: sparse.csr_array) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Queries in one leaf, or with no neighbours, have the same weights and need one solution."""
    seen: dict[tuple[bytes, bytes], int] = {}
    spans = map(slice, weights.indptr[:-1], weights.indptr[1:])
    first = [
        seen.setdefault((weights.indices[span].tobytes(), weights.data[span].tobytes()), row)
        for row, span in enumerate(spans)
    ]
    return np.unique(first, return_inverse=True)
