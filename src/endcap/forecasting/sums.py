"""Sample paths summed by item or store, and their quantiles by week and in total."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse

from endcap.distributions.demand import PARTS
from endcap.forecasting.paths import DemandPaths
from endcap.numerics.arrays import Floats, Singles
from endcap.numerics.threads import chunks

PATHS = 400
LEVELS = {"q05": 0.05, "q25": 0.25, "q50": 0.5, "q75": 0.75, "q95": 0.95}
FIGURES = [f"{prefix}{name}" for prefix in ("", "total_") for name in ("mean", *LEVELS)]
_LINES_AT_ONCE = 1024


@dataclass(frozen=True)
class PathSums:
    """Demand of the items or stores in `names`: by week and PARTS, and `drawn` by week and path."""

    names: NDArray[np.str_]
    parts: Floats
    drawn: Singles

    @property
    def means(self) -> Floats:
        return self.parts.sum(axis=2)

    @classmethod
    def zeros(cls, names: Iterable[str], weeks: int) -> "PathSums":
        distinct = np.unique(np.array(list(names), dtype=str))
        return cls(
            distinct,
            np.zeros((len(distinct), weeks, len(PARTS))),
            np.zeros((len(distinct), weeks, PATHS), np.float32),
        )

    def add(self, names: NDArray[np.str_], parts: Floats, drawn: Singles) -> None:
        own, place = np.unique(np.searchsorted(self.names, names), return_inverse=True)
        member = sparse.csr_array(
            (np.ones(len(place), np.float32), (place, np.arange(len(place)))), (len(own), len(place))
        )
        for sums, values in ((self.parts, parts), (self.drawn, drawn)):
            added = member @ values.reshape(len(place), sums.shape[1] * sums.shape[2])
            sums[own] += added.reshape(len(own), *sums.shape[1:])

    def together(self) -> "PathSums":
        return PathSums(
            np.array([""]), self.parts.sum(axis=0, keepdims=True), self.drawn.sum(axis=0, keepdims=True)
        )

    def tabulate(self, key: str) -> pd.DataFrame:
        return tabulate({key: self.names}, self.parts, self.drawn)


def sum_paths(paths: DemandPaths, seed: int, by_line: bool) -> tuple[PathSums, PathSums, pd.DataFrame]:
    """The sums by item and by store, and with `by_line` the table of every line."""
    items, stores = PathSums.zeros(paths.item, paths.weeks), PathSums.zeros(paths.store, paths.weeks)
    tables = [tabulate({"store": paths.store[:0], "item": paths.item[:0]}, items.parts[:0], items.drawn[:0])]
    # Lines of one item go together, so that few items' factors are drawn more than once.
    order = np.argsort(paths.item, kind="stable")
    for part in chunks(len(paths), _LINES_AT_ONCE):
        own = paths.take(order[part])
        parts, drawn = own.parts.astype(np.float64), own.sample(PATHS, seed)
        items.add(own.item, parts, drawn)
        stores.add(own.store, parts, drawn)
        if by_line:
            table = tabulate({"store": own.store, "item": own.item}, parts, drawn)
            # A line's own weeks need no sampling.
            table[list(LEVELS)] = exact = own.curves.quantiles(list(LEVELS.values()))
            table.loc[table["week"] == 0, [f"total_{name}" for name in LEVELS]] = exact[:: paths.weeks]
            tables.append(table)
    return items, stores, pd.concat(tables).sort_values(["store", "item", "week"], ignore_index=True)


def tabulate(keys: dict[str, NDArray[np.str_]], parts: Floats, drawn: Singles) -> pd.DataFrame:
    """A row for each key and week, which counts from 0. The PARTS of its mean come last."""
    means, (count, weeks) = parts.sum(axis=2), parts.shape[:2]
    columns: dict[str, Any] = {"week": np.tile(np.arange(weeks), count)}
    columns |= {name: pd.array(values, dtype="str").repeat(weeks) for name, values in keys.items()}
    for prefix, mean, sample in (("", means, drawn), ("total_", means.cumsum(axis=1), drawn.cumsum(axis=1))):
        columns[f"{prefix}mean"] = mean.ravel().round(3) + 0.0
        found = quantiles(sample, list(LEVELS.values())).reshape(count * weeks, len(LEVELS))
        columns |= {prefix + name: column for name, column in zip(LEVELS, found.T, strict=True)}
    return pd.DataFrame(columns | dict(zip(PARTS, parts.reshape(-1, len(PARTS)).T, strict=True)))


def quantiles(drawn: Singles, levels: list[float]) -> NDArray[np.int64]:
    """The fewest units that meet demand on each share of the paths, which lie along the last axis."""
    ranks = np.ceil(np.array(levels) * drawn.shape[-1] - 1e-9).astype(np.int64) - 1
    return np.sort(drawn, axis=-1)[..., ranks].astype(np.int64)
