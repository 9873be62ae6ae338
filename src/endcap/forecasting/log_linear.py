"""A log-linear model of demand that knows about sell-outs. It needs far fewer cases than trees do."""

from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import NDArray

from endcap.distributions.sell_outs import estimate_shape, newton_terms
from endcap.numerics.arrays import Bools, Floats, Ints, Singles
from endcap.numerics.threads import thread_map

FOLDS = 5
ITERATIONS = 5
# Ridge penalties for each unit of weight. A column that is fixed for an item or a store has far fewer
# independent values than rows, so those columns get a penalty of their own.
PENALTIES = tuple(product((0.001, 0.01, 0.05, 0.3), (0.01, 0.1, 0.5, 3, 100)))
# Where a few hundred items are all the cases that there are, held-out weeks often choose too light a penalty.
FIRM_PENALTIES = tuple(product((0.1, 0.3, 1), (0.5, 1, 3, 100)))
Penalties = tuple[tuple[float, float], ...]
# No forecast is further than this from its offset, in logarithms.
REACH = 8.0


@dataclass(frozen=True)
class Observed:
    """Training rows. `offset` is a rough log of the mean, and rows with the same `group` share their luck."""

    sales: Floats
    sold_out: Bools
    offset: Floats
    weight: Floats
    group: Ints

    def take(self, rows: NDArray[np.generic]) -> "Observed":
        return Observed(*(column[rows] for column in vars(self).values()))

    def folds(self, count: int) -> Ints:
        """Whole groups are held out together, so that no model has seen the luck that it is judged on."""
        groups, number = np.unique(self.group, return_inverse=True)
        return (number if len(groups) >= count else np.arange(len(number))) % count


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

    def apply(self, X: Singles) -> Singles:
        out = np.ones((len(X), X.shape[1] + len(self.flagged) + 1), dtype=np.float32)
        values = (np.clip(_take_logs(X, self.floor), self.low, self.high) - self.centre) / self.spread
        out[:, : X.shape[1]] = np.where(np.isnan(values), 0, values)
        out[:, X.shape[1] : -1] = np.isnan(X[:, self.flagged])
        return out


@dataclass(frozen=True)
class LogLinear:
    scaling: Scaling
    slopes: Floats
    shape: float

    def predict(self, X: Singles) -> Floats:
        """What to add to the offset for the log of the mean."""
        return np.clip(np.einsum("ij,j->i", self.scaling.apply(X), self.slopes), -REACH, REACH)


def fit_log_linear(
    X: Singles, seen: Observed, logged: Bools, fixed: Bools, penalties: Penalties, threads: int | None
) -> tuple[LogLinear, Floats]:
    """The model, and each row's prediction from a fit that left it out.

    Each iteration fills in the sell-outs, takes a step of reweighted least squares, and chooses the
    penalties by the error on held-out folds.
    """
    scaling, fold = Scaling.fit(X, logged), seen.folds(FOLDS)
    rows = [np.flatnonzero(fold == number) for number in range(FOLDS)]
    parts = thread_map(lambda own: scaling.apply(X[own]), rows, threads)
    heavy = np.append(fixed, np.zeros(len(scaling.flagged) + 1, dtype=bool))
    rough = np.exp(seen.offset)
    mean, shape = (seen.sales + rough * (seen.sales.sum() + 1) / rough.sum()) / 2, 4.0
    held_out = np.empty(len(X))
    for _ in range(ITERATIONS):
        demand, share = newton_terms(seen.sales, seen.sold_out, mean, shape)
        root = np.sqrt(seen.weight * share * mean / (1 + mean / shape))
        aim = np.log(mean) - seen.offset + (demand / mean - 1) / share
        folds = [(part, root[own], aim[own]) for part, own in zip(parts, rows, strict=True)]
        squares, sums = zip(*thread_map(_normal_equations, folds, threads), strict=True)
        slopes, fold_slopes = _best_ridge(
            np.array(squares, np.float64), np.array(sums, np.float64), heavy, penalties
        )
        for own, part, others in zip(rows, parts, fold_slopes, strict=True):
            fitted, held_out[own] = np.clip(np.array([slopes, others], np.float32) @ part.T, -REACH, REACH)
            mean[own] = np.exp(seen.offset[own] + fitted)
        shape = estimate_shape(seen.sales, seen.sold_out, mean)
    return LogLinear(scaling, slopes, shape), held_out


def _normal_equations(fold: tuple[Singles, Floats, Floats]) -> tuple[Singles, Singles]:
    """Of rows, the roots of their weights, and their aims."""
    part, root, aim = fold
    weighted = part * root[:, None].astype(np.float32)
    return weighted.T @ weighted, (aim * root).astype(np.float32) @ weighted


def _best_ridge(squares: Floats, sums: Floats, heavy: Bools, penalties: Penalties) -> tuple[Floats, Floats]:
    """From each fold's normal equations: the slopes on all folds, and those without each fold."""
    square, total = squares.sum(axis=0), sums.sum(axis=0)
    tried = []
    for light, strong in penalties:
        ridge = np.diag(np.append(np.where(heavy, strong, light)[:-1], 1e-6) * square[-1, -1])
        slopes = np.linalg.solve(square - squares + ridge, (total - sums)[..., None])[..., 0]
        error = np.einsum("ki,kij,kj", slopes, squares, slopes) - 2 * np.sum(slopes * sums)
        tried.append((error, ridge, slopes))
    _, ridge, slopes = min(tried, key=lambda each: each[0])
    return np.linalg.solve(square + ridge, total), slopes


def _take_logs(X: Singles, floor: Singles) -> Singles:
    values, logged = np.array(X), np.flatnonzero(floor)
    values[:, logged] = np.log(np.maximum(X[:, logged], 0) + floor[logged])
    return values
