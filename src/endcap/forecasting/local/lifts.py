"""How each line's own sales have answered its prices and promotions: a ridge regression in logarithms."""

from typing import NamedTuple

import numpy as np

from endcap.forecasting.local.averages import count_known, sort_known
from endcap.numerics.arrays import Ints, Singles, read_only
from endcap.numerics.compiled import kernel
from endcap.numerics.lanes import (
    LANES,
    Lanes,
    Vectors,
    absolute,
    clip,
    exp,
    is_known,
    load,
    log,
    maximum,
    minimum,
    or_zero,
    read_rows,
    rows_from,
    single,
    store,
    vectors,
    where,
)

_LEVEL_KEEP, _KEEP = 0.85, 0.99  # Weekly decays: of the level that is taken out, and of a week's weight.
# What the slopes are believed to scatter by: for a price's logarithm, and for a switch at its highest.
_PRICE_SPREAD, _SWITCH_SPREAD = 2.0, 0.5
_MOST_LIFT, _BEYOND = 3.5, 1.25  # The second is in multiples of the line's largest so far.


class Lifts(NamedTuple):
    """Lines by covariates. One that has always been above zero is `logged`, as a price is."""

    logged: Singles  # 1 or 0
    usual: Singles
    unit: Singles  # a departure from the usual value is measured in these
    slopes: Singles
    variances: Singles
    undo: Singles  # lines by weeks: what takes demand back to the usual values


def fit_lifts(demand: Singles, covariates: Singles) -> Lifts:
    """`covariates` are by lines by weeks, as `demand` is."""
    widths = *[len(covariates)] * 5, demand.shape[1]
    fitted = Lifts(*(np.empty((len(demand), width), np.float32) for width in widths))
    _fit(read_only(demand, np.float32), read_only(covariates, np.float32), *fitted)
    return fitted


def plan_lifts(fitted: Lifts, line: Ints, planned: Singles) -> tuple[Singles, Singles]:
    """Rows by covariates: what each adds to the logarithm. Then the standard error of their sum."""
    moves = np.array(planned.T, np.float32, order="C")
    _depart_rows(moves.ravel(), *(part[line].ravel() for part in fitted[:3]))
    lifts = moves * fitted.slopes[line]
    # A slope says little about a plan far beyond those that it was fitted to.
    seen = np.log(np.maximum(fitted.undo.max(axis=1), 1 / fitted.undo.min(axis=1)))
    most = np.minimum(_BEYOND * seen + 0.1, _MOST_LIFT)[line]
    excess = np.maximum(np.abs(lifts.sum(axis=1)) / most, 1)
    return lifts / excess[:, None], np.sqrt((moves**2 * fitted.variances[line]).sum(axis=1)) / excess


@kernel
def _depart(value: Lanes, logged: Lanes, usual: Lanes, unit: Lanes) -> Lanes:
    move = where(logged > 0, log(maximum(value / usual, 0.3)), value - usual) / unit
    return or_zero(clip(move, -3.0, 3.0))


@kernel
def _depart_rows(values: Singles, logged: Singles, usual: Singles, unit: Singles) -> None:
    for at in range(0, len(values), LANES):
        store(values, at, _depart(load(values, at), load(logged, at), load(usual, at), load(unit, at)))


@kernel
def _find_usual(values: Vectors) -> tuple[Lanes, Lanes, Lanes]:
    """Whether it is logged, its usual value and its unit. A switch is usually off, if it ever was."""
    low, high, off, lately = np.inf, 0.0, False, vectors(26)
    for back in range(len(values)):
        low, high, off = (
            minimum(low, values[back]),
            maximum(high, absolute(values[back])),
            off | (values[back] == 0),
        )
    logged, count = (low > 0) & ((low != 1) | (high != 1)), count_known(values[: len(lately)])
    sort_known(values[: len(lately)], lately)
    usual = where(off, 0, where(count > 0, lately[count >> 1], np.nan))
    return single(logged), usual, where(logged, 1 / _PRICE_SPREAD, where(high > 0, high, 1) / _SWITCH_SPREAD)


@kernel
def _fit(
    demand: Singles,
    covariates: Singles,
    logged: Singles,
    usual: Singles,
    unit: Singles,
    slopes: Singles,
    variances: Singles,
    undo: Singles,
) -> None:
    count, weeks = len(covariates), demand.shape[1]
    logs, moves, apart = vectors(weeks), vectors(count * weeks), vectors((count + 1) * weeks)
    found, doubts = vectors(count), vectors(count)
    for first in range(0, len(demand), LANES):
        line, total, moved = rows_from(first, len(demand)), 0.0, False
        read_rows(demand, line, logs)
        for back in range(weeks):
            total += or_zero(logs[back])
        known = count_known(logs)
        for back in range(weeks):
            logs[back] = log(logs[back] + (0.1 * total / known + 0.2))
        for one in range(count):
            own = moves[one * weeks :][:weeks]
            read_rows(covariates[one], line, own)
            logged[line, one], usual[line, one], unit[line, one] = scale = _find_usual(own)
            for back in range(weeks):
                own[back] = _depart(own[back], *scale)
                moved |= own[back] != 0
            _less_level(own, logs, apart[one * weeks :][:weeks])
        _less_level(logs, logs, apart[count * weeks :])
        _regress(apart, logs, found, doubts)
        for one in range(count):
            slopes[line, one], variances[line, one] = found[one], where(moved, doubts[one], 1)
        for back in range(weeks):
            lift = 0.0
            for one in range(count):
                lift -= found[one] * moves[one * weeks + back]
            undo[line, back] = exp(clip(lift, -_MOST_LIFT, _MOST_LIFT))


@kernel
def _regress(columns: Vectors, logs: Vectors, slopes: Vectors, variances: Vectors) -> None:
    """Of the last column on the others, under a standard normal prior, in the weeks that `logs` has."""
    count, weeks, weight, weights = len(slopes), len(logs), 1.0, 0.0
    sums, shares, width = vectors((count + 1) ** 2), vectors(weeks), count + 1
    for back in range(weeks):
        shares[back] = where(is_known(logs[back]), weight, 0)
        weight, weights = where(is_known(logs[back]), weight * _KEEP, weight), weights + shares[back]
    for one in range(width):
        for other in range(one + 1):
            total = 0.0
            for back in range(weeks):
                total += shares[back] * columns[one * weeks + back] * columns[other * weeks + back]
            sums[one * width + other] = sums[other * width + one] = total
    aims = sums[count * width :]
    noise = (aims[count] + 0.1) / (weights + 1)
    for one in range(count):
        slopes[one] = 0
    for _ in range(30):  # Gauss-Seidel, with the noise that the slopes leave.
        left = aims[count]
        for one in range(count):
            rest, slopes[one] = aims[one], 0
            for other in range(count):
                rest -= sums[one * width + other] * slopes[other]
            slopes[one] = rest / (sums[one * width + one] + 2 * noise)
            left -= slopes[one] * aims[one]
        noise = (maximum(left, 0.0) + 0.1) / (maximum(weights - count, 0.0) + 1)
    for one in range(count):
        variances[one] = 2 * noise / (sums[one * width + one] + 2 * noise)


@kernel
def _less_level(values: Vectors, logs: Vectors, out: Vectors) -> None:
    """In the weeks that `logs` has: the values, less the decaying mean of those on both sides."""
    total, weight, weights = 0.0, 0.0, vectors(len(values))
    for back in range(len(values)):
        known = is_known(logs[back])
        total = out[back] = where(known, _LEVEL_KEEP * total + values[back], total)
        weight = weights[back] = where(known, _LEVEL_KEEP * weight + 1, weight)
    total, weight = 0.0, 0.0
    for back in range(len(values) - 1, -1, -1):
        known = is_known(logs[back])
        out[back] = where(known, values[back] - (out[back] + total) / (weights[back] + weight), 0)
        total = where(known, _LEVEL_KEEP * (total + values[back]), total)
        weight = where(known, _LEVEL_KEEP * (weight + 1), weight)
