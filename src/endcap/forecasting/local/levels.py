"""Plain forecasts that know no season, and the statistics that tell which of them to trust.

The statistics are scaled to lie within a few units of zero, as the network's inputs.
"""

import numpy as np

from endcap.numerics.arrays import Bools, Ints, Singles
from endcap.numerics.compiled import kernel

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
PEAK, TRIMMED, TYPICAL, TREND, PERIODIC, POOLED, _LEVELS = range(7, 14)
SCATTER, SWING, RECENT_SWING, PERSISTENCE, BURSTS, SLOPE, PERIOD_SKILL = range(7)
WEEKS_KNOWN, AGE, WEEKS_UNKNOWN, FRACTIONAL = range(7, 11)
ZEROS, LONG_ZEROS, ZERO_RUN, SELLING_RUN, USUAL_ZERO_RUN = range(11, 16)
SOLD_OUT, SELL_OUTS, SELL_OUT_RUN, ITEM_CHANGE, ITEM_STEP, MARKET_CHANGE = range(16, 22)
USUAL_SCATTER, USUAL_SELLING_RUN, _STATISTICS = range(22, 25)

_KEEPS = (0.63, 0.84, 0.933, 0.983)  # What a week's weight is multiplied by, for the four means.
_PERIODS = (2, 3, 4, 5, 6, 7, 8, 9, 10, 12, 13, 26)
_PERIOD_WEEKS = 78
_DAMPING = 0.7


def describe_levels(
    demand: Singles, sold_out: Bools, item: Singles, market: Singles, line: Ints, lead: Ints, start: Singles
) -> tuple[Singles, Singles]:
    """Rows by LEVELS and by STATISTICS. A line with no history has its `start` for every level."""
    levels, statistics = (np.zeros((len(demand), count), np.float32) for count in (_LEVELS, _STATISTICS))
    period, pooling = np.zeros(len(demand), np.int64), np.empty((len(demand), 3), np.float32)
    scratch = np.empty((4, demand.shape[1]), np.float32)
    _describe_lines(demand, sold_out[:, :26].astype(np.float32), levels, statistics, period, scratch)
    _describe_others(demand, item, market, statistics, pooling)
    levels, statistics, (lately, sold, due) = levels[line], statistics[line], pooling[line].T

    reach = _DAMPING * (1 - _DAMPING ** (lead + 1)) / (1 - _DAMPING)
    levels[:, TREND] *= np.exp(np.minimum(statistics[:, SLOPE] * reach / 2, 0.7))
    _repeat_periods(demand, period, line, np.array(lead), levels)
    pooled = np.minimum((lately * sold + 3 * start) / (due + 3), 3 * levels[:, PEAK] + 3)
    levels[:, POOLED] = np.where(lately > 0, pooled, levels[:, MEAN_QUICK])
    return np.where(statistics[:, [WEEKS_KNOWN]] > 0, levels, start[:, None]), statistics


@kernel
def weighted_mean(values: Singles, keep: float) -> float:
    """Each known week weighs `keep` times the one after it. NaN if there is none."""
    total, weights, weight = 0.0, 0.0, 1.0
    for value in values:
        if not np.isnan(value):
            total, weights, weight = total + weight * value, weights + weight, weight * keep
            if weight < 0.01:
                break
    return total / weights


@kernel
def shared_sums(one: Singles, other: Singles, keep: float) -> tuple[float, float]:
    """Exponentially weighted sums over the weeks that both have."""
    first, second, weight = 0.0, 0.0, 1.0
    for back in range(min(len(one), len(other))):
        if not np.isnan(one[back] + other[back]):
            first, second, weight = first + weight * one[back], second + weight * other[back], weight * keep
            if weight < 0.01:
                break
    return first, second


@kernel
def median(values: Singles, ordered: Singles) -> float:
    """Of a few values, which it sorts into `ordered`. Zero if there are none."""
    for place in range(len(values)):
        value, at = values[place], place
        while at and ordered[at - 1] > value:
            ordered[at], at = ordered[at - 1], at - 1
        ordered[at] = value
    return (ordered[len(values) // 2] + ordered[(len(values) - 1) // 2]) / 2 if len(values) else 0.0


@kernel
def _describe_lines(
    demand: Singles, sold_out: Singles, levels: Singles, statistics: Singles, period: Ints, scratch: Singles
) -> None:
    for line in range(len(demand)):
        found, told, count, sold, age = levels[line], statistics[line], 0, 0, 0
        for back in range(demand.shape[1]):
            value = demand[line, back]
            if not np.isnan(value):
                if count == 0:
                    told[WEEKS_UNKNOWN] = np.log1p(back) / 2
                scratch[0, count], scratch[1, sold] = value, value
                count, sold, age = count + 1, sold + (value > 0), back
        if count:
            known, selling = scratch[0][:count], scratch[1][:sold]
            told[WEEKS_KNOWN], told[AGE] = np.log1p(count) / 2, np.log1p(age) / 2
            _find_levels(known, selling, found, told, scratch[2])
            _measure_scatter(known, selling, found, told, scratch[2], scratch[3])
            _count_runs(known, sold_out[line], told, scratch[2])
            period[line], told[PERIOD_SKILL] = _find_period(
                demand[line][: min(age + 1, _PERIOD_WEEKS)], scratch[2]
            )


@kernel
def _describe_others(
    demand: Singles, item: Singles, market: Singles, told: Singles, pooling: Singles
) -> None:
    for line in range(len(demand)):
        pooling[line, 0] = lately = weighted_mean(item[line], 0.63)
        pooling[line, 1], pooling[line, 2] = shared_sums(demand[line], item[line], 0.96)
        told[line, ITEM_CHANGE] = _change(lately, weighted_mean(item[line], 0.93))
        told[line, ITEM_STEP] = _change(1.0 * item[line, 0], 1.0 * item[line, 1])
        told[line, MARKET_CHANGE] = _change(
            weighted_mean(market[line], 0.63), weighted_mean(market[line], 0.93)
        )


@kernel
def _change(now: float, before: float) -> float:
    change = 2 * (now - before) / (now + before + 1e-3)
    return 0.0 if np.isnan(change) else change / np.sqrt(abs(change) + 0.03)


@kernel
def _find_levels(known: Singles, selling: Singles, found: Singles, told: Singles, spare: Singles) -> None:
    found[LAST], found[MEDIAN], found[TYPICAL] = (
        known[0],
        median(known[:13], spare),
        median(selling[:13], spare),
    )
    for place in range(len(_KEEPS)):
        found[MEAN_QUICK + place] = weighted_mean(known, _KEEPS[place])
    found[SELLING] = weighted_mean(selling, 0.89) if len(selling) else 0.0
    for value in known[:56]:
        found[PEAK] = max(found[PEAK], value)
    for value in known[:4]:
        told[FRACTIONAL] += (value != np.floor(value)) / len(known[:4]) / (1 + found[TYPICAL])
    # Holt's smoothing, damped and in logarithms.
    floor, first = 0.1 * found[MEAN_4] + 0.5, min(len(known), 8) - 1
    level, slope = np.log(known[first] + floor), 0.0
    for back in range(first - 1, -1, -1):
        value = np.log(known[back] + floor)
        error = value - level - _DAMPING * slope
        level, slope = value - 0.3 * error, _DAMPING * slope + 0.4 * error
    found[TREND], told[SLOPE] = max(np.exp(level) - floor, 0.0), 2 * slope


@kernel
def _measure_scatter(
    known: Singles, selling: Singles, found: Singles, told: Singles, spare: Singles, other: Singles
) -> None:
    """Counts scatter evenly in square roots. The scatter is that between neighbouring weeks that sold."""
    steps, typical = spare[: len(selling[1:27])], np.sqrt(1.0 * found[TYPICAL])
    for back in range(len(steps)):
        steps[back] = abs(np.sqrt(selling[back + 1]) - np.sqrt(selling[back]))
    usual, scatter = median(steps, other), 0.4 + 0.03 * (typical + 1)
    for step in steps:
        scatter += min(step, 3 * usual + 0.2)
    scatter /= len(steps) + 1
    told[SCATTER] = np.log(scatter / (typical + 1) + 0.005) / 2 + 1
    told[USUAL_SCATTER] = np.log(usual / (typical + 1) + 0.005) / 2 + 1
    for back in range(len(known)):
        spare[back] = found[TYPICAL] if known[back] > (typical + 4 * scatter + 0.5) ** 2 else known[back]
    found[TRIMMED] = weighted_mean(spare[: len(known)], 0.92)

    roots = spare[: len(known[:56])]
    for back in range(len(roots)):
        roots[back] = np.sqrt(known[back])
    centre, squares, products, bursts = weighted_mean(roots, 0.97), 0.0, 0.0, 0
    for back in range(len(roots)):
        squares, bursts = (
            squares + (roots[back] - centre) ** 2,
            bursts + (roots[back] > typical + 3 * scatter),
        )
        products += (roots[back] - centre) * (roots[back - 1] - centre) if back else 0.0
    told[PERSISTENCE], told[BURSTS] = (
        2 * products / (squares + 3 * scatter**2),
        2 * np.sqrt(bursts / len(roots)),
    )
    for place, around, keep in (
        (SWING, centre, 0.97),
        (RECENT_SWING, np.sqrt(1.0 * found[MEAN_QUICK]), 0.75),
    ):
        for back in range(len(roots)):
            other[back] = (roots[back] - around) ** 2
        told[place] = np.log(np.sqrt(weighted_mean(other[: len(roots)], keep)) / scatter + 0.3)


@kernel
def _count_runs(known: Singles, sold_out: Singles, told: Singles, spare: Singles) -> None:
    zero, silent, selling, emptied, zeros, pauses, stops = spare[: len(known)], 0, 0, 0, 0, 0, 0
    for back in range(len(known)):
        none = known[back] == 0
        zero[back], zeros = none, zeros + none
        silent, selling = silent + (none and silent == back), selling + (not none and selling == back)
        if back:
            pauses, stops = (
                pauses + (none and known[back - 1] > 0),
                stops + (not none and known[back - 1] == 0),
            )
    while emptied < len(sold_out) and sold_out[emptied]:
        emptied += 1
    told[ZEROS], told[LONG_ZEROS] = 2 * weighted_mean(zero, 0.84), 2 * weighted_mean(zero, 0.975)
    told[ZERO_RUN], told[SELLING_RUN] = np.log1p(silent) / 1.5, np.log1p(selling) / 2
    told[USUAL_ZERO_RUN] = np.log1p((zeros - silent) / max(pauses, 1)) / 1.5
    told[USUAL_SELLING_RUN] = np.log1p((len(known) - zeros) / (stops + 1)) / 2
    told[SOLD_OUT], told[SELL_OUTS] = sold_out[0], 2 * weighted_mean(sold_out, 0.88)
    told[SELL_OUT_RUN] = np.log1p(emptied) / 2


@kernel
def _find_period(demand: Singles, roots: Singles) -> tuple[int, float]:
    """The period whose weeks are most alike, and by how much they are more so than neighbouring weeks."""
    for back in range(len(demand)):
        roots[back] = np.sqrt(demand[back])
    plain, best, skill = 0.0, 0, 0.0
    for place in range(-1, len(_PERIODS)):
        period, total, pairs = _PERIODS[place] if place >= 0 else 1, 0.0, 0
        for back in range(len(demand) - period):
            step = roots[back] - roots[back + period]
            if not np.isnan(step):
                total, pairs = total + step * step, pairs + 1
        plain = plain if place >= 0 else total / max(pairs, 1)
        gain = (plain - total / max(pairs, 1)) / (plain + 1e-3) * pairs / (pairs + period + 4)
        if pairs >= period and gain > skill:
            best, skill = period, gain
    return best, 3 * skill


@kernel
def _repeat_periods(demand: Singles, periods: Ints, line: Ints, lead: Ints, levels: Singles) -> None:
    """The mean of the weeks in the same phase of the line's period."""
    for row in range(len(line)):
        period, total, weights, weight = periods[line[row]], 0.0, 0.0, 1.0
        if period:
            for back in range(-(lead[row] + 1) % period, _PERIOD_WEEKS, period):
                value = demand[line[row], back]
                if not np.isnan(value):
                    total, weights, weight = total + weight * value, weights + weight, 0.8 * weight
        levels[row, PERIODIC] = total / weights if weights else levels[row, MEAN_4]
