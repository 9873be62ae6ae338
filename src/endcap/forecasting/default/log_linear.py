"""A log-linear model of demand that knows about sell-outs. It needs far fewer cases than trees do."""

from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import NDArray

from endcap.distributions.sell_outs import estimate_shape, newton_terms
from endcap.numerics.arrays import Bools, Floats, Ints, Singles, read_only
from endcap.numerics.compiled import kernel
from endcap.numerics.lanes import (
    LANES,
    Vectors,
    clip,
    is_known,
    log,
    maximum,
    or_zero,
    read_rows,
    rows_from,
    vectors,
    write_rows,
)

ITERATIONS = 5
# Ridge penalties for each unit of weight. A column that is fixed for an item or a store has far fewer
# independent values than rows, so those columns get a penalty of their own.
PENALTIES = tuple(product((0.002, 0.01, 0.05, 0.3, 2), (0.1, 0.5, 3, 100)))
_LEVEL_PENALTY = 0.003
# No correction is larger than this, in logarithms.
REACH = 3.0
# A week counts as at most this many times its forecast, so that one huge sale cannot bend the model.
_MOST_SURPRISE = 8

ScalingArrays = tuple[tuple[Singles, ...], Ints]


@dataclass(frozen=True)
class Observed:
    """Training rows. `offset` is the logarithm of the local model's mean.

    Rolling origins cut the weeks into periods. A row lies in `period`, and its forecast had seen all of the
    first `seen_periods`.
    """

    sales: Floats
    sold_out: Bools
    offset: Floats
    weight: Floats
    period: Ints
    seen_periods: Ints

    def take(self, rows: NDArray[np.generic]) -> "Observed":
        return Observed(*(column[rows] for column in vars(self).values()))

    def newton_terms(self, mean: Floats, shape: float) -> tuple[Floats, Floats]:
        """Demand with the sell-outs filled in, and the share of a count's information that each row holds."""
        demand, share = newton_terms(self.sales, self.sold_out, mean, shape)
        return np.minimum(demand, _MOST_SURPRISE * (mean + 1)), share


@dataclass(frozen=True)
class Scaling:
    """Standardised columns, held within their training range, with a flag for each pattern of gaps."""

    floor: Singles  # added before a logarithm is taken, and 0 for a column that is used as it is
    low: Singles
    high: Singles
    centre: Singles
    spread: Singles
    flagged: Ints

    @classmethod
    def fit(cls, X: Singles, logged: Bools) -> "Scaling":
        floor = np.zeros(X.shape[1], dtype=np.float32)
        for column in np.flatnonzero(logged):
            positive = X[:, column][X[:, column] > 0]
            floor[column] = 0.05 * np.median(positive) if len(positive) else 1
        values = _take_logs(X, floor)
        low, high, gaps = np.fmin.reduce(values), np.fmax.reduce(values), np.isnan(values)
        known = len(X) - gaps.sum(axis=0)
        values[gaps] = 0
        centre = (values.sum(axis=0, dtype=np.float64) / known).astype(np.float32)
        values -= centre
        values[gaps] = 0
        deviation = np.sqrt(np.einsum("ij,ij->j", values, values, dtype=np.float64) / known)
        # A rare indicator has a tiny deviation, which would let it escape the penalty.
        spread = (np.maximum(deviation, (high - low) / 8) + 1e-6).astype(np.float32)
        counts, first = np.unique(known, return_index=True)
        return cls(floor, low, high, centre, spread, first[counts < len(X)])

    @property
    def arrays(self) -> ScalingArrays:
        """As `standardise` takes them."""
        figures = self.floor, self.low, self.high, self.centre, 1 / self.spread
        return tuple(read_only(each, np.float32) for each in figures), read_only(self.flagged, np.int64)

    def apply(self, X: Singles, rows: Ints) -> Singles:
        out = np.empty((len(rows), X.shape[1] + len(self.flagged) + 1), dtype=np.float32)
        _standardise_rows(self.arrays, read_only(X, np.float32), rows, out)
        return out


@dataclass(frozen=True)
class LogLinear:
    scaling: Scaling
    slopes: Singles
    shape: float


def fit_log_linear(X: Singles, seen: Observed, logged: Bools, fixed: Bools) -> tuple[LogLinear, Floats]:
    """The model, and its predictions for all rows when fitted to the first period, the first two, and so on.

    Each iteration fills in the sell-outs, takes a step of reweighted least squares, and chooses the
    penalties by each period's error under the fit to the earlier ones.
    """
    scaling = Scaling.fit(X, logged)
    rows = [np.flatnonzero(seen.period == number) for number in range(seen.period.max() + 1)]
    parts = [scaling.apply(X, own) for own in rows]
    heavy = np.append(fixed, np.zeros(len(scaling.flagged) + 1, dtype=bool))
    lifts, mean = np.zeros((len(rows), len(X))), np.exp(seen.offset)
    for _ in range(ITERATIONS):
        shape = estimate_shape(seen.sales, seen.sold_out, mean)
        demand, share = seen.newton_terms(mean, shape)
        root = np.sqrt(seen.weight * share * mean / (1 + mean / shape))
        aim = lifts[-1] + (demand / mean - 1) / share
        periods = [(part, root[own], aim[own]) for part, own in zip(parts, rows, strict=True)]
        squares, sums = (
            np.array(each, np.float64) for each in zip(*map(_normal_equations, periods), strict=True)
        )
        slopes = _best_ridge(squares, sums, heavy).astype(np.float32)
        for own, part in zip(rows, parts, strict=True):
            lifts[:, own] = np.clip(slopes @ part.T, -REACH, REACH)
        mean = np.exp(seen.offset + lifts[-1])
    return LogLinear(scaling, slopes[-1], estimate_shape(seen.sales, seen.sold_out, mean)), lifts


@kernel
def standardise(scaling: ScalingArrays, features: Vectors, out: Vectors) -> None:
    """The columns, then the flags, and last a one."""
    (floor, low, high, centre, scale), flagged = scaling
    for place in range(len(features)):
        value = log(maximum(features[place], 0) + floor[place]) if floor[place] else features[place]
        out[place] = or_zero((clip(value, low[place], high[place]) - centre[place]) * scale[place])
    for place in range(len(flagged)):
        out[len(features) + place] = ~is_known(features[flagged[place]])
    out[len(out) - 1] = 1


@kernel
def _standardise_rows(scaling: ScalingArrays, X: Singles, rows: Ints, out: Singles) -> None:
    features, found = vectors(X.shape[1]), vectors(out.shape[1])
    for first in range(0, len(rows), LANES):
        place = rows_from(first, len(rows))
        read_rows(X, rows[place], features)
        standardise(scaling, features, found)
        write_rows(out, place, found)


def _normal_equations(period: tuple[Singles, Floats, Floats]) -> tuple[Singles, Singles]:
    """Of rows, the roots of their weights, and their aims."""
    part, root, aim = period
    weighted = part * root[:, None].astype(np.float32)
    return weighted.T @ weighted, (aim * root).astype(np.float32) @ weighted


def _best_ridge(squares: Floats, sums: Floats, heavy: Bools) -> Floats:
    """From each period's normal equations: the slopes on the periods up to each."""
    square, total, tried = squares.cumsum(axis=0), sums.cumsum(axis=0), []
    for light, strong in PENALTIES:
        ridge = np.diag(np.append(np.where(heavy, strong, light)[:-1], _LEVEL_PENALTY)) * (
            square[:, -1:, -1:] + 1e-9
        )
        slopes = np.linalg.solve(square + ridge, total[..., None])[..., 0]
        earlier = slopes[:-1]
        tried.append(
            (np.einsum("ki,kij,kj", earlier, squares[1:], earlier) - 2 * np.sum(earlier * sums[1:]), slopes)
        )
    return min(tried, key=lambda each: each[0])[1]


def _take_logs(X: Singles, floor: Singles) -> Singles:
    logged = np.flatnonzero(floor)
    values = np.array(X, order="C")
    values[:, logged] = np.log(np.maximum(X[:, logged], 0) + floor[logged])
    return values
