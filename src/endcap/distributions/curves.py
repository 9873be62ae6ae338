"""Demand distributions as falling steps: the chance that each further unit sells."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from endcap.numerics.arrays import Floats, Ints, read_only
from endcap.numerics.compiled import kernel


@dataclass(frozen=True)
class Curves:
    """P(demand >= k) for k = 1, 2, ... on each of many lines.

    Line `i` owns the steps `offsets[i]:offsets[i + 1]`. A step holds the units above the step
    before it, up to and including `units`, and each of them sells with `chance`. Along a line,
    `units` rises strictly and `chance` is positive and never rises. Later units have no chance.
    Steps keep the size independent of the volume sold.
    """

    offsets: NDArray[np.int64]
    units: NDArray[np.int64]
    chance: NDArray[np.float64]

    def __len__(self) -> int:
        return len(self.offsets) - 1

    @classmethod
    def from_table(cls, chance: ArrayLike, units: ArrayLike | None = None) -> "Curves":
        """From a table with one row for each line. Its columns are units 1, 2, ... unless `units` says."""
        table = np.asarray(chance, dtype=np.float64)
        ends = np.broadcast_to(np.arange(1, table.shape[1] + 1) if units is None else units, table.shape)
        kept = (table > 0) & (np.diff(ends, axis=1, prepend=0) > 0)
        return cls(_offsets(kept.sum(axis=1)), ends[kept].astype(np.int64), table[kept])

    @classmethod
    def certain(cls, demand: ArrayLike) -> "Curves":
        """Known demand. A fractional last unit is worth its fraction."""
        value = np.asarray(demand, dtype=np.float64)
        whole = np.floor(value)
        return cls.from_table(np.c_[np.ones_like(value), value - whole], np.c_[whole, whole + 1])

    @classmethod
    def join(cls, parts: Sequence["Curves"]) -> "Curves":
        """The lines of all `parts`, in order."""
        nothing = np.empty(0, dtype=np.int64)
        return cls(
            _offsets(np.concatenate([nothing, *(np.diff(part.offsets) for part in parts)])),
            np.concatenate([nothing, *(part.units for part in parts)]),
            np.concatenate([np.empty(0), *(part.chance for part in parts)]),
        )

    def take(self, lines: ArrayLike) -> "Curves":
        """The given lines, in that order. Line -1 is one with no demand."""
        index = np.asarray(lines, dtype=np.int64)
        offsets = _offsets(np.append(np.diff(self.offsets), 0)[index])
        return Curves(offsets, *_copy_steps(*self._steps()[1:], self.offsets[index], offsets))

    def at_least(self, units: ArrayLike) -> NDArray[np.float64]:
        """P(demand >= units) on each line."""
        return self._read(units)[0]

    def expected_sales(self, stock: ArrayLike) -> NDArray[np.float64]:
        """E min(demand, stock) on each line."""
        return self._read(stock)[1]

    def mean(self) -> NDArray[np.float64]:
        """E demand on each line."""
        return self.expected_sales(np.inf)

    def quantiles(self, levels: ArrayLike) -> NDArray[np.int64]:
        """Lines by levels: the fewest units that meet demand with that chance. A table has each line's."""
        risks = 1 - np.asarray(levels, dtype=np.float64) + 1e-12
        return _find_quantiles(*self._steps(), np.broadcast_to(risks, (len(self), risks.shape[-1])))

    def variance(self) -> NDArray[np.float64]:
        return _find_variances(*self._steps())

    def _steps(self) -> tuple[Ints, Ints, Floats]:
        return (
            read_only(self.offsets, np.int64),
            read_only(self.units, np.int64),
            read_only(self.chance, np.float64),
        )

    def _read(self, units: ArrayLike) -> NDArray[np.float64]:
        at = np.broadcast_to(np.asarray(units, dtype=np.float64), len(self)).copy()
        return _read_steps(*self._steps(), at)


def _offsets(counts: NDArray[np.int64]) -> NDArray[np.int64]:
    return np.concatenate([[0], np.cumsum(counts)]).astype(np.int64)


@kernel
def _read_steps(
    offsets: NDArray[np.int64], units: NDArray[np.int64], chance: NDArray[np.float64], at: NDArray[np.float64]
) -> NDArray[np.float64]:
    out = np.zeros((2, len(at)))
    for line in range(len(at)):
        if not at[line] > 0:
            out[0, line] = 1.0
            continue
        below, sold = 0, 0.0
        for step in range(np.uint64(offsets[line]), np.uint64(offsets[line + 1])):
            sold += chance[step] * (min(units[step], at[line]) - below)
            below = units[step]
            if below >= at[line]:
                out[0, line] = chance[step]
                break
        out[1, line] = sold
    return out


@kernel
def _copy_steps(units: Ints, chance: Floats, first: Ints, offsets: Ints) -> tuple[Ints, Floats]:
    ends, chances = np.empty(offsets[-1], np.int64), np.empty(offsets[-1])
    for line in range(len(first)):
        for step in range(offsets[line + 1] - offsets[line]):
            ours, theirs = np.uint64(offsets[line] + step), np.uint64(first[line] + step)
            ends[ours], chances[ours] = units[theirs], chance[theirs]
    return ends, chances


@kernel
def _find_quantiles(offsets: Ints, units: Ints, chance: Floats, risks: Floats) -> Ints:
    out = np.zeros(risks.shape, np.int64)
    for line in range(len(risks)):
        for level in range(risks.shape[1]):
            likelier = 0
            for step in range(offsets[line], offsets[line + 1]):
                likelier += chance[np.uint64(step)] > risks[line, level]
            if likelier:
                out[line, level] = units[offsets[line] + likelier - 1]
    return out


@kernel
def _find_variances(offsets: Ints, units: Ints, chance: Floats) -> Floats:
    out = np.empty(len(offsets) - 1)
    for line in range(len(out)):
        mean = square = below = 0.0
        for step in range(offsets[line], offsets[line + 1]):
            end = np.float64(units[step])
            mean, square, below = (
                mean + chance[step] * (end - below),
                square + chance[step] * (end**2 - below**2),
                end,
            )
        out[line] = max(square - mean**2, 0.0)
    return out
