"""A line's own last two years as a mixture. Where untold promotions recur, it knows their sizes best."""

import numpy as np

from endcap.data.calendar import YEAR
from endcap.forecasting.local.levels import median
from endcap.forecasting.local.mixture import STATES, Mixture
from endcap.numerics.arrays import Singles
from endcap.numerics.compiled import kernel

_FEWEST_WEEKS, _RECENT_WEEKS = 26, 13
# The states hold the weeks that sold, in order of size, up to these shares of them.
_SHARES = (0.6, 0.87, 1.0)
# The level lies halfway between that of the two years and the recent one, and this near to the recent one.
_NEAR = 1.3


def empirical_mixture(demand: Singles) -> Mixture:
    """By lines, of the weeks that sold. One with too few has no weights."""
    sold = np.fmax(demand[:, : 2 * YEAR], 0)
    mixture = Mixture(*(np.full((len(sold), STATES), value, np.float32) for value in (0, 1, 1)))
    _fill_states(sold, np.sort(sold, axis=1), *mixture)
    return mixture


@kernel
def _fill_states(
    sold: Singles, ordered: Singles, weights: Singles, centres: Singles, spreads: Singles
) -> None:
    recent = np.empty(_RECENT_WEEKS, np.float32)
    for line in range(len(sold)):
        sizes, count = ordered[line, np.count_nonzero(sold[line] == 0) :], 0
        if len(sizes) <= _FEWEST_WEEKS:
            continue
        for units in sold[line]:
            if units > 0 and count < _RECENT_WEEKS:
                recent[count], count = units, count + 1
        change = median(recent, recent) / sizes[len(sizes) // 2]
        scale, first, root = min(max(np.sqrt(change), change / _NEAR), change * _NEAR) ** (1 / 3), 0, 0.0
        for state, share in enumerate(_SHARES):
            last, total, squares = round(share * len(sizes)), 0.0, 0.0
            for at in range(first, last):
                if at == 0 or sizes[at] != sizes[at - 1]:
                    root = scale * sizes[at] ** (1 / 3)
                total, squares = total + root, squares + root * root
            count, first = last - first, last
            weights[line, state], centres[line, state] = count / len(sizes), total / count
            spread = np.sqrt(max(squares / count - (total / count) ** 2, 0.0))
            spreads[line, state] = spread + 0.05 * total / count
