"""Sample paths summed by item or store, and their quantiles by week and in total."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from endcap.data.arrays import ArrayFile
from endcap.distributions.demand import PARTS
from endcap.forecasting.paths import DemandPaths
from endcap.numerics.arrays import Bools, Floats, Ints, Singles, read_only
from endcap.numerics.compiled import kernel
from endcap.numerics.lanes import LANES, load, store
from endcap.numerics.threads import chunks

PATHS = 400
LEVELS = {"q05": 0.05, "q25": 0.25, "q50": 0.5, "q75": 0.75, "q95": 0.95}


@dataclass(frozen=True)
class PathSums:
    """Demand of the items or stores in `names`: by week and PARTS, and `drawn` by week and path."""

    names: NDArray[np.str_]
    parts: Floats
    drawn: Singles
    added: Bools  # whether any line has been added to each

    @classmethod
    def zeros(cls, names: Iterable[str], weeks: int) -> "PathSums":
        distinct = np.unique(np.array(list(names), dtype=str))
        return cls(
            distinct,
            np.zeros((len(distinct), weeks, len(PARTS))),
            np.zeros((len(distinct), weeks, PATHS), np.float32),
            np.zeros(len(distinct), bool),
        )

    @classmethod
    def total(cls, files: Sequence[ArrayFile["PathSums"]], weeks: int) -> "PathSums":
        total = cls.zeros((name for file in files for name in file.load().names), weeks)
        for own in (file.load() for file in files):
            total.add(own.names, own.parts, own.drawn)
        return total

    def add(self, names: NDArray[np.str_], parts: Floats, drawn: Singles) -> None:
        place = np.searchsorted(self.names, names)
        self.added[place] = True
        for sums, values in ((self.parts, parts), (self.drawn, drawn)):
            _add_rows(sums, place, read_only(values, sums.dtype))

    def take(self, which: Bools) -> "PathSums":
        return self if which.all() else PathSums(*(part[which] for part in vars(self).values()))

    def together(self) -> "PathSums":
        parts, drawn = self.parts.sum(axis=0, keepdims=True), self.drawn.sum(axis=0, keepdims=True)
        return PathSums(np.array([""]), parts, drawn, np.ones(1, bool))

    def tabulate(self, key: str) -> pd.DataFrame:
        weekly, totals = (quantiles(self.drawn, list(LEVELS.values()), running) for running in (False, True))
        return _tabulate({key: self.names}, self.parts, weekly, totals)


@kernel
def _add_rows(sums: np.ndarray, place: Ints, values: np.ndarray) -> None:
    for row in range(len(place)):
        for week in range(sums.shape[1]):
            total, own = sums[place[row], week], values[row, week]
            for at in range(len(total)):
                total[at] += own[at]


def tabulate_lines(paths: DemandPaths, drawn: Singles) -> pd.DataFrame:
    """A line's own weeks need no sampling."""
    weekly = paths.curves.quantiles(list(LEVELS.values())).reshape(len(paths), paths.weeks, len(LEVELS))
    totals = quantiles(drawn, list(LEVELS.values()), running=True)
    totals[:, 0] = weekly[:, 0]
    return _tabulate(
        {"store": paths.store, "item": paths.item}, paths.parts.astype(np.float64), weekly, totals
    )


def _tabulate(keys: dict[str, NDArray[np.str_]], parts: Floats, weekly: Ints, totals: Ints) -> pd.DataFrame:
    """A row for each key and week, which counts from 0. The PARTS of its mean come last."""
    means, (count, weeks) = parts.sum(axis=2), parts.shape[:2]
    columns: dict[str, Any] = {"week": np.tile(np.arange(weeks), count)}
    columns |= {name: pd.array(values, dtype="str").repeat(weeks) for name, values in keys.items()}
    for prefix, mean, found in (("", means, weekly), ("total_", means.cumsum(axis=1), totals)):
        columns[f"{prefix}mean"] = mean.ravel().round(3) + 0.0
        columns |= {prefix + name: found[:, :, place].ravel() for place, name in enumerate(LEVELS)}
    return pd.DataFrame(columns | dict(zip(PARTS, parts.reshape(-1, len(PARTS)).T, strict=True)))


def quantiles(drawn: Singles, levels: list[float], running: bool = False) -> Ints:
    """Names by weeks by levels: the fewest units that meet demand on each share of the paths.

    If `running`, it is the demand from the first week through each one.
    """
    ranks = np.ceil(np.array(levels) * drawn.shape[-1] - 1e-9).astype(np.int64) - 1
    found = np.empty((*drawn.shape[:2], len(levels)), np.int64)
    # So few names that their paths stay in the processor's cache.
    for part in chunks(len(drawn), 1 + 2**17 // max(drawn[:1].size, 1)):
        ordered = _copy_weeks(read_only(drawn[part], np.float32), running)
        ordered.sort()
        found[part] = ordered[:, :, ranks]
    return found


@kernel
def _copy_weeks(drawn: Singles, running: bool) -> Singles:
    out, paths = drawn.copy(), drawn.shape[2]
    for name in range(len(out) * running):
        for week in range(1, out.shape[1]):
            for path in range(0, paths, LANES):
                store(out[name, week], path, load(out[name, week - 1], path) + load(drawn[name, week], path))
    return out
