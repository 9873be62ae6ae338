"""The one meaning of a service level: the chance that all demand is met."""

import numpy as np
from numpy.typing import ArrayLike

from endcap.distributions.curves import Curves
from endcap.numerics.arrays import Ints


def least_stock(curves: Curves, level: ArrayLike) -> Ints:
    """On each line, the least stock with P(demand <= stock) >= `level`."""
    line = np.repeat(np.arange(len(curves)), np.diff(curves.offsets))
    risk = 1 - np.broadcast_to(level, len(curves))
    needed = np.flatnonzero(curves.chance > risk[line] + 1e-12)
    stock = np.zeros(len(curves), dtype=np.int64)
    np.maximum.at(stock, line[needed], curves.units[needed])
    return stock
