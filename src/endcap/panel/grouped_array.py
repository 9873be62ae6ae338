"""Many weekly series in one array, each from its own first week to its own last."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from endcap.numerics.arrays import Bools, Ints, Singles, read_only
from endcap.numerics.compiled import kernel
from endcap.numerics.lanes import LANES, add_lanes, is_known, load, single, where


@dataclass(frozen=True)
class GroupedArray:
    """Series `s` has a cell for every week from `start[s]`, at `offset[s]:offset[s + 1]` of the values.

    A cell is found by its week, never by counting rows back, so a gap is missing and shifts nothing.
    Series -1 is one with no cells.
    """

    start: Ints
    offset: Ints

    @classmethod
    def covering(cls, count: int, series: ArrayLike, first: ArrayLike, last: ArrayLike) -> "GroupedArray":
        """`count` series that hold every stretch from `first` to `last` of `series`."""
        start, end = np.full(count, 2**40), np.full(count, -(2**40))
        _widen(start, end, *_wholes(series, first, last))
        return cls(start, np.concatenate([[0], np.cumsum(np.maximum(end - start + 1, 0))]))

    @classmethod
    def table(cls, begin: int, shape: tuple[int, ...]) -> "GroupedArray":
        """The rows of a table whose columns are the weeks from `begin`."""
        return cls(np.full(shape[0], begin), np.arange(shape[0] + 1) * shape[1])

    @property
    def size(self) -> int:
        return int(self.offset[-1])

    @property
    def last(self) -> Ints:
        return self.start + np.diff(self.offset) - 1

    def series(self) -> Ints:
        """The series of every cell."""
        return _count_on(0, *_wholes(np.arange(len(self.start)), self.offset))

    def weeks(self) -> Ints:
        """The week of every cell."""
        return _count_on(1, *_wholes(self.start, self.offset))

    def cells(self, series: ArrayLike, week: ArrayLike) -> Ints:
        """The cell of each series and week, which must exist."""
        return (self.offset[:-1] - self.start)[np.asarray(series)] + week

    def cells_in(self, other: "GroupedArray", series: ArrayLike) -> Ints:
        """For every cell, the cell of the same week in `other`, whose `series` covers each of ours."""
        return _count_on(1, *_wholes(other.cells(series, self.start), self.offset))

    def add_to(
        self, totals: NDArray[np.float64], other: "GroupedArray", series: ArrayLike, values: NDArray[Any]
    ) -> None:
        """Add `values` to the `totals` in `cells_in(other, series)`. Series -1 takes none."""
        first = np.where(np.asarray(series) < 0, -1, other.cells(series, self.start))
        _add_to(totals, read_only(values, np.float64), *_wholes(first, self.offset))

    def first_week(self, marked: NDArray[np.bool_], otherwise: int) -> Ints:
        """Each series' first week whose cell is `marked`."""
        cells = np.append(np.flatnonzero(marked), self.size)
        first = cells[np.searchsorted(cells, self.offset[:-1])]
        return np.where(first < self.offset[1:], self.start + first - self.offset[:-1], otherwise)

    def window(self, values: NDArray[Any], series: ArrayLike, last: ArrayLike, width: int) -> Singles:
        """Rows of the `width` weeks up to and including `last`, latest first. NaN where there is no cell."""
        return _window(read_only(values, values.dtype), width, *self.locate(series, last))

    def flag_window(
        self, flags: NDArray[Any], flag: int, series: ArrayLike, last: ArrayLike, width: int
    ) -> Bools:
        """The same of whether a flag is set."""
        return _flag_window(read_only(flags, flags.dtype), flag, width, *self.locate(series, last))

    def locate(self, series: ArrayLike, last: ArrayLike) -> list[Ints]:
        """What `reach_back` takes."""
        return _wholes(self.start, self.offset, *np.broadcast_arrays(series, last))

    def carry_forward(self, values: Singles, keep: float = 0.0) -> Singles:
        """Each series' latest known value, or its exponentially weighted mean that keeps `keep` a week."""
        return _carry_forward(values, read_only(self.offset, np.int64), keep)


def mean_of_known(window: Singles, weights: ArrayLike | None = None) -> Singles:
    """Each row's weighted mean over the weeks that are known, and NaN where none is."""
    total, weight = sum_of_known(window, weights)
    with np.errstate(invalid="ignore"):
        return total / weight


def sum_of_known(window: Singles, weights: ArrayLike | None = None, other: Singles | None = None) -> Singles:
    """Each row's weighted sum over the weeks that are known, and the sum of their weights.

    With an `other` window, it is the weeks that both have, and the second sum is of that window.
    """
    shares = np.ones(window.shape[1]) if weights is None else np.asarray(weights)[: window.shape[1]]
    other = read_only(window[:0] if other is None else other, np.float32)
    return _sum_of_known(read_only(window, np.float32), other, shares.astype(np.float32))


def exponential_weights(half_life: float, width: int) -> NDArray[np.float64]:
    """Weights for a window that halve every `half_life` weeks back."""
    return 0.5 ** (np.arange(width) / half_life)


def weeks_since(window: NDArray[np.bool_]) -> Singles:
    """0 if it was so in the latest week, and the window's width if it never was."""
    first = window.argmax(axis=1)
    return np.where(window[:, 0] | (first > 0), first, window.shape[1]).astype(np.float32)


def running_sums(window: Singles, name: str) -> dict[str, Singles]:
    """Sums over the last 1, 2 and 3 weeks. Known weeks stand in for the others, and none known is missing."""
    return {f"{name}_{weeks}w": weeks * mean_of_known(window, np.ones(weeks)) for weeks in (1, 2, 3)}


def _wholes(*arrays: ArrayLike) -> list[Ints]:
    return [read_only(each, np.int64) for each in arrays]


# numpy's repeat, bincount and ufunc.at would do these three, but they hold the interpreter lock.
@kernel
def _widen(start: Ints, end: Ints, series: Ints, first: Ints, last: Ints) -> None:
    for row in range(len(series)):
        own = series[row]
        start[own], end[own] = min(start[own], first[row]), max(end[own], last[row])


@kernel
def _count_on(step: int, first: Ints, offset: Ints) -> Ints:
    out = np.empty(offset[-1], dtype=np.int64)
    for series in range(len(first)):
        for cell in range(offset[series], offset[series + 1]):
            out[cell] = first[series] + step * (cell - offset[series])
    return out


@kernel
def _add_to(totals: NDArray[np.float64], values: NDArray[np.float64], first: Ints, offset: Ints) -> None:
    for series in range(len(first)):
        if first[series] >= 0:
            for cell in range(offset[series], offset[series + 1]):
                totals[first[series] + cell - offset[series]] += values[cell]


@kernel
def reach_back(start: Ints, offset: Ints, series: int, last: int, width: int) -> tuple[int, int, int]:
    """The cell that week `last` would have, and from and up to how many weeks before it there are cells."""
    if series < 0:
        return 0, 0, 0
    latest, first = last - start[series], offset[series]
    return first + latest, max(0, latest - (offset[series + 1] - first) + 1), min(width, latest + 1)


@kernel
def _window(values: NDArray[Any], width: int, start: Ints, offset: Ints, series: Ints, last: Ints) -> Singles:
    out = np.empty((len(series), width), dtype=np.float32)
    for row in range(len(series)):
        cell, begin, stop = reach_back(start, offset, series[row], last[row], width)
        for back in range(width * (stop - begin < width)):
            out[row, back] = np.nan
        for back in range(begin, stop):
            out[row, np.uint64(back)] = values[np.uint64(cell - back)]
    return out


@kernel
def _flag_window(
    flags: NDArray[Any], flag: int, width: int, start: Ints, offset: Ints, series: Ints, last: Ints
) -> Bools:
    out = np.zeros((len(series), width), dtype=np.bool_)
    for row in range(len(series)):
        cell, begin, stop = reach_back(start, offset, series[row], last[row], width)
        for back in range(begin, stop):
            out[row, np.uint64(back)] = flags[np.uint64(cell - back)] & flag > 0
    return out


@kernel
def _carry_forward(values: Singles, offset: Ints, keep: float) -> Singles:
    out = np.empty_like(values)
    for series in range(len(offset) - 1):
        total, weight = 0.0, 0.0
        for cell in range(offset[series], offset[series + 1]):
            if not np.isnan(values[cell]):
                total, weight = keep * total + values[cell], keep * weight + 1
            out[cell] = total / weight
    return out


@kernel
def _sum_of_known(window: Singles, other: Singles, weights: Singles) -> Singles:
    # A matrix product would round a row differently according to its place among the others.
    out = np.empty((2, len(window)), dtype=np.float32)
    for row in range(len(window)):
        total, weight = single(0), single(0)
        for back in range(0, len(weights), LANES):
            values, shares = load(window, row * window.shape[1] + back), load(weights, back)
            theirs = shares * load(other, row * window.shape[1] + back) if len(other) else shares
            counts = is_known(values) & is_known(theirs) & (shares != 0)
            total, weight = total + where(counts, shares * values, 0), weight + where(counts, theirs, 0)
        out[0, row], out[1, row] = add_lanes(total), add_lanes(weight)
    return out
