"""How each line's own sales have answered its prices and promotions: a ridge regression in logarithms."""

from typing import NamedTuple

import numpy as np

from endcap.forecasting.local.levels import median
from endcap.numerics.arrays import Bools, Ints, Singles
from endcap.numerics.compiled import kernel
from endcap.panel.grouped_array import mean_of_known

_LEVEL_KEEP, _KEEP = 0.85, 0.99  # Weekly decays: of the level that is taken out, and of a week's weight.
# What the slopes are believed to scatter by: for a price's logarithm, and for a switch at its highest.
_PRICE_SPREAD, _SWITCH_SPREAD = 2.0, 0.5
_MOST_LIFT, _BEYOND = 3.5, 1.25  # The second is in multiples of the line's largest so far.
_WEIGHTS = _KEEP ** np.arange(256)


class Lifts(NamedTuple):
    """Lines by covariates. One that has always been above zero is `logged`, as a price is."""

    logged: Bools
    usual: Singles
    unit: Singles  # a departure from the usual value is measured in these
    slopes: Singles
    variances: Singles
    undo: Singles  # lines by weeks: what takes demand back to the usual values


def fit_lifts(demand: Singles, covariates: Singles) -> Lifts:
    """`covariates` are by lines by weeks, as `demand` is."""
    shape = len(demand), len(covariates)
    usual, unit, slopes = np.zeros((3, *shape), np.float32)
    fitted = Lifts(
        np.zeros(shape, bool), usual, unit, slopes, np.ones(shape, np.float32), np.ones_like(demand)
    )
    if len(covariates):
        floor = 0.1 * mean_of_known(demand) + np.float32(0.2)
        _fit(np.log(demand + floor[:, None]), np.ascontiguousarray(covariates), *fitted)
    return fitted


def plan_lifts(fitted: Lifts, line: Ints, planned: Singles) -> tuple[Singles, Singles]:
    """Rows by covariates: what each adds to the logarithm. Then the standard error of their sum."""
    moves = _depart_rows(
        np.ascontiguousarray(planned.T), fitted.logged[line], fitted.usual[line], fitted.unit[line]
    )
    lifts = moves * fitted.slopes[line]
    # A slope says little about a plan far beyond those that it was fitted to.
    seen = np.log(np.maximum(fitted.undo.max(axis=1), 1 / fitted.undo.min(axis=1)))
    most = np.minimum(_BEYOND * seen + 0.1, _MOST_LIFT)[line]
    excess = np.maximum(np.abs(lifts.sum(axis=1)) / most, 1)
    return lifts / excess[:, None], np.sqrt((moves**2 * fitted.variances[line]).sum(axis=1)) / excess


@kernel
def _depart(value: float, logged: bool, usual: float, unit: float) -> float:
    if value == usual or np.isnan(value + usual):
        return 0.0
    return min(max((np.log(max(value / usual, 0.3)) if logged else value - usual) / unit, -3.0), 3.0)


@kernel
def _depart_rows(values: Singles, logged: Bools, usual: Singles, unit: Singles) -> Singles:
    moves = np.empty_like(values)
    for row in range(len(values)):
        for one in range(values.shape[1]):
            moves[row, one] = _depart(values[row, one], logged[row, one], usual[row, one], unit[row, one])
    return moves


@kernel
def _find_usual(values: Singles) -> tuple[bool, float, float]:
    """Whether it is logged, its usual value and its unit. A switch is usually off, if it ever was."""
    low, high, off, lately, count = np.inf, 0.0, False, np.empty(26, np.float32), 0
    for back, value in enumerate(values):
        if not np.isnan(value):
            low, high, off = min(low, value), max(high, abs(value)), off or value == 0
            if back < len(lately):
                lately[count], count = value, count + 1
    logged = low > 0 and not low == high == 1
    usual = 0.0 if off else np.nan
    if count and not off:
        median(lately[:count], lately)
        usual = lately[count // 2]
    return logged, usual, 1 / _PRICE_SPREAD if logged else (high if high else 1.0) / _SWITCH_SPREAD


@kernel
def _fit(
    logs: Singles,
    covariates: Singles,
    logged: Bools,
    usual: Singles,
    unit: Singles,
    slopes: Singles,
    variances: Singles,
    undo: Singles,
) -> None:
    count, weeks = len(covariates), logs.shape[1]
    moves, apart = np.empty((count, weeks), np.float32), np.empty((count + 1, weeks))
    for line in range(len(logs)):
        for one in range(count):
            values = covariates[one, line]
            logged[line, one], usual[line, one], unit[line, one] = _find_usual(values)
            for back in range(weeks):
                if back and values[back] == values[back - 1]:
                    moves[one, back] = moves[one, back - 1]
                else:
                    moves[one, back] = _depart(
                        values[back], logged[line, one], usual[line, one], unit[line, one]
                    )
        if moves.any():
            known = np.flatnonzero(~np.isnan(logs[line]))
            for one in range(count + 1):
                _less_level(moves[one] if one < count else logs[line], known, apart[one])
            _regress(apart, len(known), slopes[line], variances[line])
            for back in range(weeks):
                lift = 0.0
                for one in range(count):
                    lift += slopes[line, one] * moves[one, back]
                undo[line, back] = np.exp(-min(max(lift, -_MOST_LIFT), _MOST_LIFT)) if lift else 1.0


@kernel
def _regress(columns: np.ndarray, weeks: int, slopes: Singles, variances: Singles) -> None:
    """Of the last column on the others, under a standard normal prior."""
    count, weights = len(slopes), (1 - _KEEP**weeks) / (1 - _KEEP)
    sums = np.zeros((count + 1, count + 1))
    for one in range(count + 1):
        for other in range(one + 1):
            total = 0.0
            for place in range(weeks):
                total += _WEIGHTS[place] * columns[one, place] * columns[other, place]
            sums[one, other] = sums[other, one] = total
    noise = (sums[count, count] + 0.1) / (weights + 1)
    for _ in range(30):  # Gauss-Seidel, with the noise that the slopes leave.
        left = sums[count, count]
        for one in range(count):
            rest = sums[one, count]
            for other in range(count):
                rest -= sums[one, other] * slopes[other] * (other != one)
            slopes[one] = rest / (sums[one, one] + 2 * noise)
            left -= slopes[one] * sums[one, count]
        noise = (max(left, 0.0) + 0.1) / (max(weights - count, 0.0) + 1)
    for one in range(count):
        variances[one] = 2 * noise / (sums[one, one] + 2 * noise)


@kernel
def _less_level(values: Singles, known: Ints, out: np.ndarray) -> None:
    """The `known` values, less the exponentially weighted mean of those on both sides."""
    total = 0.0
    for place in range(len(known)):
        total = _LEVEL_KEEP * total + values[known[place]]
        out[place] = total
    total, later, earlier = 0.0, 1.0, _LEVEL_KEEP ** len(known)
    for place in range(len(known) - 1, -1, -1):
        later *= _LEVEL_KEEP
        weight = (1 - earlier + _LEVEL_KEEP - later) / (1 - _LEVEL_KEEP)
        out[place] = values[known[place]] - (out[place] + total) / weight
        total, earlier = _LEVEL_KEEP * (total + values[known[place]]), earlier / _LEVEL_KEEP
