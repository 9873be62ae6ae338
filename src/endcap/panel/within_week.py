"""A week's demand from its days, when the shelf was empty for only a part of it.

A day's demand is negative binomial around the week's level times its weekday's share. What a short day
hid is filled in with its expectation, and the level is fitted to the filled days, in turns (EM).
"""

import numpy as np

from endcap.numerics.arrays import Floats, Ints
from endcap.numerics.compiled import kernel

# Earlier weeks' level counts as this much of a week. It keeps a week that was short every day finite.
PRIOR_WEEKS = 0.3
# A series' shape starts here, as firmly as if this many days had shown it.
USUAL_SHAPE, PRIOR_DAYS = 8.0, 10.0
_TURNS = 12
_LONGEST_SUM = 60


@kernel
def estimate_weeks(
    series: Ints, bounds: Ints, day: Ints, sales: Floats, exposure: Floats, shares: Floats
) -> Floats:
    """Each week's demand, from its own rows and its `series`' earlier weeks. NaN if it never had stock.

    Week `w` owns the rows `bounds[w]:bounds[w + 1]`, and `shares[w]` are its days' usual shares. A row's
    `exposure` is the share of its `day` that had stock, or -1 if it sold out at an unknown time.
    A day with no row sold nothing.
    """
    days = shares.shape[1]
    out, sold, stocked = np.full(len(series), np.nan), np.zeros(days), np.ones(days)
    weight = filled_sum = sold_sum = excess = squares = 0.0
    for week in range(len(series)):
        if week == 0 or series[week] != series[week - 1]:
            weight = filled_sum = sold_sum = excess = squares = 0.0
        sold[:], stocked[:] = 0.0, 1.0
        for row in range(bounds[week], bounds[week + 1]):
            sold[day[row]], stocked[day[row]] = sales[row], exposure[row]
        total, seen, short, any_stock = 0.0, 0.0, False, False
        for row in range(bounds[week], bounds[week + 1]):
            any_stock |= sales[row] > 0 or exposure[row] > 0
        for each in range(days):
            total, short = total + sold[each], short or stocked[each] < 1
            seen += shares[week, each] * (stocked[each] if stocked[each] > 0 else sold[each] > 0)
        if not any_stock:
            continue
        plain = total / max(seen, 0.05)
        # A series that always sells out may grow, but not without end.
        prior = min(filled_sum, 2 * sold_sum) / weight if weight else plain
        level, usual = (
            max(plain, prior, 1e-3) if short else max(total, 1e-3),
            PRIOR_DAYS * (prior / days) ** 2,
        )
        shape = min(max((squares + usual + 1e-9) / (max(excess, 0) + usual / USUAL_SHAPE + 1e-9), 1), 100)
        filled = errors = 0.0
        for _ in range(_TURNS if short else 1):
            filled = errors = 0.0
            for each in range(days):
                mean = level * shares[week, each] + 1e-9
                expected, variance = _fill_day(sold[each], stocked[each], mean, shape)
                filled, errors = filled + expected, errors + (expected - mean) ** 2 + variance
            level = (filled + PRIOR_WEEKS * prior) / (1 + PRIOR_WEEKS)
        out[week] = filled
        weight, filled_sum, sold_sum = 0.7 * weight + 1, 0.7 * filled_sum + filled, 0.7 * sold_sum + plain
        if days > 1:
            excess = 0.95 * excess + errors * days / (days - 1) - filled
            squares = 0.95 * squares + filled**2 / days
    return out


@kernel
def _fill_day(sold: float, exposure: float, mean: float, shape: float) -> tuple[float, float]:
    """The mean and the variance of the day's demand, given what was seen of it."""
    if exposure >= 1:
        return sold, 0.0
    if exposure > 0 or sold <= 0:
        seen = max(exposure, 0.0)
        missed = (1 - seen) * (shape + sold) / (shape / mean + seen)
        return sold + missed, missed + missed**2 / (shape + sold)
    # Large counts are taken in bundles, which keeps the sum short.
    least = min(np.ceil(sold), _LONGEST_SUM)
    bundle = sold / least
    size = mean / bundle
    odds = size / (size + shape)
    chance, reached, first, second = (1 - odds) ** shape, 1.0, size, size + size**2 * (1 + 1 / shape)
    for units in range(int(least)):
        reached, first, second = reached - chance, first - units * chance, second - units**2 * chance
        chance *= odds * (units + shape) / (units + 1)
    if reached < 1e-7:  # So far out, the tail is geometric.
        return sold + bundle * odds / (1 - odds), 0.0
    return bundle * first / reached, bundle**2 * max(second / reached - (first / reached) ** 2, 0.0)
