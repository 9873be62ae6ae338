"""Equation 24 for any weights that are not negative."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from endcap.distributions.censoring import Outcomes, corrected_weights
from endcap.estimators.inputs import refuse_dates_and_sparse
from endcap.estimators.weighting import refuse_negative


def kaplan_meier(weights: Any, sales: ArrayLike, sold_out: ArrayLike) -> sparse.csr_array:
    """Turn weights on past `sales` into weights on demand.

    A sell-out shows that demand was at least its sales, so it hands its weight to the rows that
    sold as much or more. Where there is none, the weight is left over and the row sums to less than 1.

    Args:
        weights: A row for each query and a column for each past row, dense or sparse.
        sales: What each past row sold.
        sold_out: Whether its stock ran out.
    """
    refuse_dates_and_sparse(sales=sales, weights=None if sparse.issparse(weights) else weights)
    matrix = sparse.csr_array(weights if sparse.issparse(weights) else np.atleast_2d(weights), dtype=float)
    values = np.asarray(sales, dtype=np.float64)
    if matrix.ndim != 2 or values.shape != matrix.shape[1:]:
        raise ValueError(f"Give one sale for each column of weights: {values.shape} against {matrix.shape}.")
    if not (np.isfinite(values).all() and np.isfinite(matrix.data).all()):
        raise ValueError("Sales or weights hold a missing or infinite value. Drop those rows.")
    refuse_negative(matrix, "Kaplan-Meier")
    return corrected_weights(matrix, Outcomes.rank(values, read_flags(sold_out, values.shape)))


def read_flags(sold_out: ArrayLike | None, shape: tuple[int, ...]) -> NDArray[np.bool_]:
    """`sold_out` as booleans, one for each value of sales."""
    if sold_out is None:
        return np.zeros(shape, dtype=bool)
    refuse_dates_and_sparse(sold_out=sold_out)
    flags = np.asarray(sold_out)
    if flags.squeeze().shape != tuple(length for length in shape if length != 1):
        raise ValueError(f"sold_out must have the shape of the sales, {shape}, not {flags.shape}.")
    if not set(flags.ravel().tolist()) <= {0, 1}:
        raise ValueError("sold_out must hold only True and False, or 1 and 0. Use False where it is unknown.")
    return flags.astype(bool).reshape(shape)
