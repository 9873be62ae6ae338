"""Demand distributions as falling steps: the chance that each further unit sells."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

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
        counts = np.append(np.diff(self.offsets), 0)[index]
        offsets = _offsets(counts)
        steps = np.repeat(self.offsets[index] - offsets[:-1], counts) + np.arange(offsets[-1])
        return Curves(offsets, self.units[steps], self.chance[steps])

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
        risks = np.repeat(risks, np.diff(self.offsets), axis=0) if risks.ndim > 1 else risks
        above = np.r_[
            np.zeros((1, risks.shape[-1]), np.int64), np.cumsum(self.chance[:, None] > risks, axis=0)
        ]
        steps = np.diff(above[self.offsets], axis=0)
        return np.where(steps > 0, np.append(self.units, 0)[self.offsets[:-1, None] + steps - 1], 0)

    def variance(self) -> NDArray[np.float64]:
        line = np.repeat(np.arange(len(self)), np.diff(self.offsets))
        squares = self.units.astype(np.float64) ** 2
        rise = squares - np.where(np.diff(line, prepend=-1) == 0, np.roll(squares, 1), 0)
        return np.maximum(np.bincount(line, rise * self.chance, len(self)) - self.mean() ** 2, 0)

    def _read(self, units: ArrayLike) -> NDArray[np.float64]:
        at = np.broadcast_to(np.asarray(units, dtype=np.float64), len(self)).copy()
        return _read_steps(self.offsets, self.units, self.chance, at)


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
        below = 0
        for step in range(offsets[line], offsets[line + 1]):
            out[1, line] += chance[step] * (min(units[step], at[line]) - below)
            below = units[step]
            if below >= at[line]:
                out[0, line] = chance[step]
                break
    return out
