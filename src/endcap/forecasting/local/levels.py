"""Plain forecasts that know no season, and the statistics that tell which of them to trust.

The statistics are scaled to lie within a few units of zero, as the network's inputs. Each lane is a line.
"""

import numpy as np

from endcap.forecasting.local.averages import (
    count_known,
    gather_selling,
    highest,
    median,
    shared_sums,
    weighted_mean,
)
from endcap.numerics.compiled import kernel
from endcap.numerics.lanes import (
    Lanes,
    Vectors,
    absolute,
    exp,
    floor,
    in_any,
    is_known,
    log,
    maximum,
    minimum,
    or_zero,
    single,
    sqrt,
    vectors,
    where,
    whole,
)

LEVELS = (
    "last",
    *("mean_1.5", "mean_4", "mean_10", "mean_40"),  # exponentially weighted, by half-life
    "median",
    "selling",  # the mean of the weeks that sold: what a line comes back to after a pause
    "peak",
    "trimmed",  # a mean in which weeks far above the typical one count as that
    "typical",  # the median of the weeks that sold
    "trend",
    "periodic",
    "pooled",  # the line's long share of what its item has sold lately in all stores
)
STATISTICS = (
    *("scatter", "swing", "recent_swing", "persistence", "bursts", "slope", "period_skill"),
    *("weeks_known", "age", "weeks_unknown", "fractional"),
    *("zeros", "long_zeros", "zero_run", "selling_run", "usual_zero_run"),
    *("sold_out", "sell_outs", "sell_out_run", "item_change", "item_step", "market_change"),
    *("usual_scatter", "usual_selling_run"),
)
# Their places.
LAST, MEAN_QUICK, MEAN_4, MEAN_10, MEAN_40, MEDIAN, SELLING = range(7)
PEAK, TRIMMED, TYPICAL, TREND, PERIODIC, POOLED = range(7, 13)
SCATTER, SWING, RECENT_SWING, PERSISTENCE, BURSTS, SLOPE, PERIOD_SKILL = range(7)
WEEKS_KNOWN, AGE, WEEKS_UNKNOWN, FRACTIONAL = range(7, 11)
ZEROS, LONG_ZEROS, ZERO_RUN, SELLING_RUN, USUAL_ZERO_RUN = range(11, 16)
SOLD_OUT, SELL_OUTS, SELL_OUT_RUN, ITEM_CHANGE, ITEM_STEP, MARKET_CHANGE = range(16, 22)
USUAL_SCATTER, USUAL_SELLING_RUN = range(22, 24)

_KEEPS = (0.63, 0.84, 0.933, 0.983)  # What a week's weight is multiplied by, for the four means.
_PERIODS = (2, 3, 4, 5, 6, 7, 8, 9, 10, 12, 13, 26)
_PERIOD_WEEKS = 78
_DAMPING = 0.7


@kernel
def describe_line(
    demand: Vectors, sold_out: Vectors, item: Vectors, market: Vectors, found: Vectors, told: Vectors
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Fill in the LEVELS that hold for any week, and the STATISTICS. The result is for `extend_levels`."""
    known, selling, count, age, unknown = vectors(len(demand)), vectors(len(demand)), whole(0), 0, 0
    for back in range(len(demand)):
        known[back] = np.nan
    for back in range(len(demand)):
        known[count] = demand[back]
        count += is_known(demand[back])
        age, unknown = where(is_known(demand[back]), back, age), unknown + (count == 0)
    gather_selling(demand, selling)
    told[WEEKS_KNOWN], told[AGE] = log(count + 1.0) / 2, log(age + 1.0) / 2
    told[WEEKS_UNKNOWN] = log(unknown + 1.0) / 2
    _find_levels(known, selling, found, told)
    _measure_scatter(known, selling, found, told)
    _count_runs(known, sold_out, told)
    period, told[PERIOD_SKILL] = _find_period(demand[:_PERIOD_WEEKS])
    for place in range(len(told)):
        told[place] = where(count > 0, told[place], 0)

    lately = weighted_mean(item, 0.63)
    told[ITEM_CHANGE], told[ITEM_STEP] = _change(lately, weighted_mean(item, 0.93)), _change(item[0], item[1])
    told[MARKET_CHANGE] = _change(weighted_mean(market, 0.63), weighted_mean(market, 0.93))
    sold, due = shared_sums(demand, item, 0.96)
    return period, lately, sold, due


@kernel
def extend_levels(
    demand: Vectors,
    found: Vectors,
    told: Vectors,
    line: tuple[Lanes, ...],
    lead: Lanes,
    start: Lanes,
    out: Vectors,
) -> None:
    """The LEVELS of a week. A line with no history has its `start` for every one."""
    period, lately, sold, due = line
    for place in range(TREND):
        out[place] = found[place]
    reach = _DAMPING * (1 - exp(np.log(_DAMPING) * (lead + 1))) / (1 - _DAMPING)
    out[TREND] = found[TREND] * exp(minimum(told[SLOPE] * reach / 2, 0.7))
    repeated = _repeat_period(demand, period, lead)
    out[PERIODIC] = where(is_known(repeated), repeated, found[MEAN_4])
    pooled = minimum((lately * sold + 3 * start) / (due + 3), 3 * found[PEAK] + 3)
    out[POOLED] = where(lately > 0, pooled, found[MEAN_QUICK])
    for place in range(len(out)):
        out[place] = where(told[WEEKS_KNOWN] > 0, out[place], start)


@kernel
def _change(now: Lanes, before: Lanes) -> Lanes:
    return magnify(2 * (now - before) / (now + before + 1e-3))


@kernel
def magnify(change: Lanes) -> Lanes:
    """Near a square root, so that 2% on a steady line shows as well as 200% on a wild one. Unknown is 0."""
    return or_zero(change / sqrt(absolute(change) + 0.03))


@kernel
def _find_levels(known: Vectors, selling: Vectors, found: Vectors, told: Vectors) -> None:
    found[LAST], found[MEDIAN], found[TYPICAL] = known[0], median(known[:13]), median(selling[:13])
    for place in range(len(_KEEPS)):
        found[MEAN_QUICK + place] = weighted_mean(known, _KEEPS[place])
    found[SELLING], found[PEAK], broken = or_zero(weighted_mean(selling, 0.89)), highest(known[:56]), 0
    for back in range(4):
        broken += known[back] > floor(known[back])
    told[FRACTIONAL] = broken / count_known(known[:4]) / (1 + found[TYPICAL])
    # Holt's smoothing, damped and in logarithms.
    least, level, slope = 0.1 * found[MEAN_4] + 0.5, single(np.nan), 0.0
    for back in range(7, -1, -1):
        value = log(known[back] + least)
        error = or_zero(value - level - _DAMPING * slope)
        level, slope = value - 0.3 * error, _DAMPING * slope + 0.4 * error
    found[TREND], told[SLOPE] = maximum(exp(level) - least, 0.0), 2 * slope


@kernel
def _measure_scatter(known: Vectors, selling: Vectors, found: Vectors, told: Vectors) -> None:
    """Counts scatter evenly in square roots. The scatter is that between neighbouring weeks that sold."""
    steps, roots, spare, typical = vectors(26), vectors(56), vectors(len(known)), sqrt(found[TYPICAL])
    for back in range(len(steps)):
        steps[back] = absolute(sqrt(selling[back + 1]) - sqrt(selling[back]))
    usual, scatter = median(steps), 0.4 + 0.03 * (typical + 1)
    for back in range(len(steps)):
        scatter += or_zero(minimum(steps[back], 3 * usual + 0.2))
    scatter /= count_known(steps) + 1
    told[SCATTER] = log(scatter / (typical + 1) + 0.005) / 2 + 1
    told[USUAL_SCATTER] = log(usual / (typical + 1) + 0.005) / 2 + 1
    far = typical + 4 * scatter + 0.5
    for back in range(len(known)):
        spare[back] = where(known[back] > far * far, found[TYPICAL], known[back])
    found[TRIMMED] = weighted_mean(spare, 0.92)

    for back in range(len(roots)):
        roots[back] = sqrt(known[back])
    centre, squares, products, bursts, later = weighted_mean(roots, 0.97), 0.0, 0.0, 0, 0.0
    for back in range(len(roots)):
        apart = or_zero(roots[back] - centre)
        squares, products, later = squares + apart * apart, products + apart * later, apart
        bursts += roots[back] > typical + 3 * scatter
    told[PERSISTENCE] = 2 * products / (squares + 3 * scatter * scatter)
    told[BURSTS] = 2 * sqrt(bursts / count_known(roots))
    for place, around, keep in ((SWING, centre, 0.97), (RECENT_SWING, sqrt(found[MEAN_QUICK]), 0.75)):
        for back in range(len(roots)):
            spare[back] = (roots[back] - around) * (roots[back] - around)
        told[place] = log(sqrt(weighted_mean(spare[: len(roots)], keep)) / scatter + 0.3)


@kernel
def _count_runs(known: Vectors, sold_out: Vectors, told: Vectors) -> None:
    zero, silent, selling, emptied, zeros, pauses, stops = vectors(len(known)), 0, 0, 0, 0, 0, 0
    for back in range(len(known)):
        none, some = known[back] == 0, known[back] > 0
        zero[back], zeros = where(some, 0, where(none, 1, np.nan)), zeros + none
        silent, selling = silent + (none & (silent == back)), selling + (some & (selling == back))
        if back:
            pauses, stops = pauses + (none & (known[back - 1] > 0)), stops + (some & (known[back - 1] == 0))
    for back in range(len(sold_out)):
        emptied += (sold_out[back] > 0) & (emptied == back)
    told[ZEROS], told[LONG_ZEROS] = 2 * weighted_mean(zero, 0.84), 2 * weighted_mean(zero, 0.975)
    told[ZERO_RUN], told[SELLING_RUN] = log(silent + 1.0) / 1.5, log(selling + 1.0) / 2
    told[USUAL_ZERO_RUN] = log(1 + (zeros - silent) / maximum(pauses, 1)) / 1.5
    told[USUAL_SELLING_RUN] = log(1 + (count_known(known) - zeros) / (stops + 1)) / 2
    told[SOLD_OUT], told[SELL_OUTS] = sold_out[0], 2 * weighted_mean(sold_out, 0.88)
    told[SELL_OUT_RUN] = log(emptied + 1.0) / 2


@kernel
def _find_period(demand: Vectors) -> tuple[Lanes, Lanes]:
    """The period whose weeks are most alike, and by how much they are more so than neighbouring weeks."""
    roots, best, skill = vectors(len(demand)), whole(0), 0.0
    for back in range(len(demand)):
        roots[back] = sqrt(demand[back])
    plain = _mean_square_step(roots, 1)[0]
    for period in _PERIODS:
        square, pairs = _mean_square_step(roots, period)
        gain = (plain - square) / (plain + 1e-3) * pairs / (pairs + period + 4)
        better = (pairs >= period) & (gain > skill)
        best, skill = where(better, period, best), where(better, gain, skill)
    return best, 3 * skill


@kernel
def _mean_square_step(roots: Vectors, weeks: int) -> tuple[Lanes, Lanes]:
    total, pairs = 0.0, 0
    for back in range(len(roots) - weeks):
        step = roots[back] - roots[back + weeks]
        total, pairs = total + or_zero(step * step), pairs + is_known(step)
    return total / maximum(pairs, 1), pairs


@kernel
def _repeat_period(demand: Vectors, period: Lanes, lead: Lanes) -> Lanes:
    """The mean of the weeks in the same phase of the line's period, or NaN."""
    back = where(period > 0, whole(lead / maximum(period, 1) + 1) * period - lead - 1, _PERIOD_WEEKS)
    total, weights, weight = 0.0, 0.0, 1.0
    while in_any(back < _PERIOD_WEEKS):
        value = demand[minimum(back, _PERIOD_WEEKS)]
        counts = is_known(value) & (back < _PERIOD_WEEKS)
        total, weights = total + where(counts, weight * value, 0), weights + where(counts, weight, 0)
        back, weight = back + period, where(counts, 0.8 * weight, weight)
    return total / weights
