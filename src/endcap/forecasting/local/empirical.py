"""A line's own last two years as a mixture. Where untold promotions recur, it knows their sizes best."""

import numpy as np

from endcap.forecasting.local.averages import gather_selling, median
from endcap.forecasting.local.mixture import STATES, Mixture
from endcap.numerics.arrays import Singles
from endcap.numerics.compiled import kernel
from endcap.numerics.lanes import (
    LANES,
    clip,
    exp,
    floor,
    in_any,
    log,
    maximum,
    minimum,
    read_rows,
    rows_from,
    single,
    sqrt,
    vectors,
    where,
    whole,
)

_FEWEST_WEEKS, _RECENT_WEEKS = 26, 13
# The states hold the weeks that sold, in order of size, up to these shares of them.
_SHARES = (0.6, 0.87, 1.0)
# The level lies halfway between that of the two years and the recent one, and this near to the recent one.
_NEAR = 1.3


def empirical_mixture(demand: Singles) -> Mixture:
    """By lines, of the weeks that sold. One with too few has no weights."""
    mixture = Mixture(*np.empty((3, len(demand), STATES), np.float32))
    _fill_states(demand, np.sort(demand, axis=1), *mixture)
    return mixture


@kernel
def _fill_states(
    demand: Singles, ordered: Singles, weights: Singles, centres: Singles, spreads: Singles
) -> None:
    weeks = demand.shape[1]
    sold, selling, roots = vectors(weeks), vectors(weeks), vectors(weeks)
    for first in range(0, len(demand), LANES):
        line, zeros, sales = rows_from(first, len(demand)), whole(0), whole(0)
        read_rows(demand, line, sold)
        gather_selling(sold, selling)
        for back in range(weeks):
            zeros, sales = zeros + (sold[back] <= 0), sales + (sold[back] > 0)
        enough = sales > _FEWEST_WEEKS
        change = median(selling[:_RECENT_WEEKS]) / ordered[line, minimum(zeros + (sales >> 1), weeks - 1)]
        scale, begin = clip(sqrt(change), change / _NEAR, change * _NEAR), zeros
        for at in range(weeks * in_any(enough)):
            roots[at] = exp(log(scale * ordered[line, at]) / 3)
        for state in range(STATES):
            end, total, squares = zeros + whole(floor(_SHARES[state] * sales + 0.501)), single(0), single(0)
            count, least = end - begin, roots[minimum(begin, weeks - 1)]
            for at in range(weeks * in_any(enough)):
                more = where((at >= begin) & (at < end), roots[at] - least, 0)
                total, squares = total + more, squares + more * more
            mean, begin = total / count, end
            spread = sqrt(maximum(squares / count - mean * mean, 0)) + 0.05 * (least + mean)
            weights[line, state], centres[line, state] = (
                where(enough, count / sales, 0),
                where(enough, least + mean, 1),
            )
            spreads[line, state] = where(enough, spread, 1)
