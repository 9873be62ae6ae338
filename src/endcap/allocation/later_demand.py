"""What one line's paths say of the time after its order cycle."""

import numpy as np

from endcap.numerics.arrays import Floats, Ints, Singles
from endcap.numerics.compiled import kernel


@kernel
def extend_paths(
    demand: Singles,
    means: Floats,
    lead: Ints,
    life: Ints,
    noise: Floats,
    need: Singles,
    rate: Floats,
    fading: Floats,
) -> None:
    """Fill in each path's weekly `rate` as the paths end, and the share of it that lasts a week.

    The last row of `need` becomes that at the end of the line's `life`. Beyond the paths, demand goes on at
    their rate, with a count's scatter.
    """
    weeks = need.shape[1] - 1
    for line in range(len(need)):
        fall = fading[line] = _find_trend(demand[line], means[line], lead[line] + weeks, rate[line])
        further = max(life[line] - weeks, 0)
        ahead = further if fall > 0.999 else fall * (1 - fall**further) / (1 - fall)
        for path in range(len(noise)):
            mean = rate[line, path] * ahead
            extra = max(np.floor(mean + np.sqrt(mean) * noise[path] + 0.5), 0.0)
            need[line, weeks, path] = need[line, min(life[line], weeks) - 1, path] + extra


@kernel
def _find_trend(demand: Singles, means: Floats, weeks: int, rate: Floats) -> float:
    expected = 0.0
    for path in range(len(rate)):
        rate[path] = 0.0
    for week in range(weeks):
        expected += means[week]
        for path in range(len(rate)):
            rate[path] += demand[week, path]
    # A path's own level counts for as much as the forecast, once it has had a few sales to show it.
    prior = expected + 4
    for path in range(len(rate)):
        rate[path] = means[weeks - 1] * (rate[path] + prior) / (expected + prior)
    # Only a steady fall is carried on, and not the end of a promotion.
    fading = 0.0 if weeks > 1 else 1.0
    for week in range(max(weeks - 3, 1), weeks):
        fading = max(fading, means[week] / means[week - 1] if means[week - 1] > 0 else 1.0)
    return min(fading, 1.0)
