"""The one meaning of a service level: the chance that all demand is met."""

import numpy as np

from endcap.distributions.curves import Curves
from endcap.numerics.arrays import Floats, Ints


def stock_for_service(curves: Curves, level: Floats, store: Ints) -> Ints:
    """Each line's least stock that gives its `level`, or one unit less where a store's lines then still do.

    Whole units overshoot a level, most on slow lines. So the lines of a store that share a level pool their
    surplus, and spend it on those that would miss by least. None loses its last unit, or doubles its risk.
    """
    stock, allowed = curves.quantiles(level[:, None])[:, 0], 1 - level
    risk, with_less = curves.at_least(stock + 1), curves.at_least(stock)
    levels, kind = np.unique(level, return_inverse=True)
    pool = np.unique(store * len(levels) + kind, return_inverse=True)[1]
    surplus = np.bincount(pool, (allowed - risk) * (stock > 0))
    line = np.flatnonzero((stock > 1) & (with_less < 2 * allowed))
    line = line[np.lexsort((with_less[line], pool[line]))]
    spent = np.r_[0, np.cumsum(with_less[line] - risk[line])]
    stock[line] -= spent[1:] - spent[np.searchsorted(pool[line], pool[line])] <= surplus[pool[line]] + 1e-9
    return stock
