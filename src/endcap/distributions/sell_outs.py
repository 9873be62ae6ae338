"""What sell-outs say of demand when it is taken to be negative binomial, of variance m + m**2 / shape."""

import numpy as np
from numpy.typing import NDArray
from scipy import special

from endcap.numerics.arrays import Floats

_SHAPES = 2.0 ** np.arange(-2, 7, 0.5)
_JUDGED_ROWS = 3000
_NUDGE = 1.001
_LEAST_SHARE = 0.15


def fill_sell_outs(sales: Floats, sold_out: NDArray[np.bool_], mean: Floats, shape: float) -> Floats:
    """Sales, with each sell-out of v units replaced by E[Y | Y >= v]."""
    least, expected = np.ceil(sales[sold_out]), mean[sold_out]
    odds = expected / (expected + shape)
    reached = special.betainc(least, shape, odds)
    weighted = np.where(least > 1, special.betainc(np.maximum(least - 1, 1), shape + 1, odds), 1)
    demand = sales.copy()
    demand[sold_out] = np.where(reached > 1e-200, expected * weighted / np.maximum(reached, 1e-200), least)
    return demand


def newton_terms(
    sales: Floats, sold_out: NDArray[np.bool_], mean: Floats, shape: float
) -> tuple[Floats, Floats]:
    """Filled-in demand, and the share of a full count's information that each row holds.

    Steps that treat a filled-in sell-out as a count are too short, and crawl where most weeks sell out.
    """
    demand = fill_sell_outs(sales, sold_out, mean, shape)
    nudged = fill_sell_outs(sales, sold_out, mean * _NUDGE, shape)
    follows = (nudged - demand) / (mean * (_NUDGE - 1))
    return demand, np.clip(1 - follows + (demand - mean) / (mean + shape) * sold_out, _LEAST_SHARE, 1)


def estimate_shape(sales: Floats, sold_out: NDArray[np.bool_], mean: Floats) -> float:
    """The likeliest shape on a grid, judged on an evenly spaced sample."""
    every = slice(None, None, 1 + len(sales) // _JUDGED_ROWS)
    units, censored, shape = sales[every], sold_out[every], _SHAPES[:, None]
    odds = mean[every] / (mean[every] + shape)
    likelihood = special.gammaln(units + shape) - special.gammaln(shape)
    likelihood += shape * np.log1p(-odds) + units * np.log(odds)
    likelihood[:, censored] = np.log(special.betainc(units[censored], shape, odds[:, censored]) + 1e-300)
    return float(_SHAPES[likelihood.sum(axis=1).argmax()])
