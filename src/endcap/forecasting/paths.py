"""Sample paths of demand over several weeks, with errors that are shared between weeks, stores and items.

Each week keeps its own curve. A Gaussian copula ties the weeks together: a line's normal score is counting
noise, which is its own, plus factors. The factors are drawn from the names of the store and the item, so
paths with the same number belong together in every partition.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import special

from endcap.distributions.curves import Curves
from endcap.distributions.demand import all_level
from endcap.numerics.arrays import Bools, Floats, Ints, Singles, read_only
from endcap.numerics.compiled import kernel
from endcap.numerics.hashing import mix_one
from endcap.numerics.lanes import (
    LANES,
    Lanes,
    Vectors,
    add_lanes,
    clip,
    count_from,
    load,
    log,
    single,
    sqrt,
    store,
    vectors,
    where,
)

# The shared factors. A level lasts for all the weeks, and the others for one. The rest is the line's own.
FACTORS = (
    "market_level",
    "market_week",
    "item_level",
    "item_week",
    "store_level",
    "store_week",
    "line_level",
)
# Their shares of the variance beyond counting noise, where a model measures none: for items on sale, and
# for items that have not sold yet.
USUAL_SHARES = np.array(
    [[0.02, 0.04, 0.15, 0.15, 0.02, 0.03, 0.15], [0.02, 0.02, 0.55, 0.15, 0.01, 0.02, 0.1]]
)
ITEMS, STORES = 1, 2
_BY_LINE = ("store", "item", "unsold", "parts")
_POOL = 2**16 + 1  # normal draws, from which each line reads its own noise. A prime, so any stride visits all


@dataclass(frozen=True)
class DemandPaths:
    """The demand of some lines in `weeks` weeks from `first_week`. Curve `line * weeks + h` is week `h`'s."""

    store: NDArray[np.str_]
    item: NDArray[np.str_]
    first_week: int
    weeks: int
    curves: Curves
    unsold: Bools  # whether the line's item has not sold yet
    shares: Floats  # as USUAL_SHARES
    parts: Singles = field(default_factory=lambda: np.empty(0, np.float32))  # lines by weeks by PARTS

    def __post_init__(self) -> None:
        if self.parts.ndim == 1:
            object.__setattr__(self, "parts", all_level(self.means()))

    def __len__(self) -> int:
        return len(self.store)

    @classmethod
    def join(cls, parts: Sequence["DemandPaths"]) -> "DemandPaths":
        """Of one model, for the same weeks."""
        lines: dict[str, Any] = {
            name: np.concatenate([getattr(own, name) for own in parts]) for name in _BY_LINE
        }
        return replace(parts[0], curves=Curves.join([own.curves for own in parts]), **lines)

    def week(self, week: int) -> Curves:
        return self.curves.take(np.arange(len(self)) * self.weeks + week - self.first_week)

    def means(self) -> Floats:
        """Lines by weeks."""
        return self.curves.mean().reshape(len(self), self.weeks)

    def take(self, lines: Ints) -> "DemandPaths":
        curves = self.curves.take((lines[:, None] * self.weeks + np.arange(self.weeks)).ravel())
        return replace(self, curves=curves, **{name: vars(self)[name][lines] for name in _BY_LINE})

    def sample(self, paths: int, seed: int, of_items: "Factors | None" = None) -> Singles:
        """Whole units, as lines by weeks by paths. A line's draws don't depend on the other lines.

        `of_items` spares drawing the same items' factors for one store after another.
        """
        items = of_items or Factors.draw(np.unique(self.item), ITEMS, self.weeks, paths, seed)
        stores = Factors.draw(np.unique(self.store), STORES, self.weeks, paths, seed)
        item, store = np.searchsorted(items.names, self.item), np.searchsorted(stores.names, self.store)
        market = _factors(np.array([seed], dtype=np.uint64), self.weeks, paths)[0]
        out = np.empty((len(self), self.weeks, paths), dtype=np.float32)
        _draw(
            read_only(self.curves.offsets, np.int64),
            self.curves.units.astype(np.float32),
            _thresholds(self.curves.chance.astype(np.float32)),
            shared_variance(self.curves),
            np.sqrt(self.shares).astype(np.float32)[self.unsold.astype(np.int64)],
            (market, items.values, stores.values),
            (item, store),
            ((items.keys[item] * np.uint64(3) + stores.keys[store]) >> np.uint64(8)).astype(np.int64),
            _pool(seed),
            out,
        )
        return out


@dataclass(frozen=True)
class Factors:
    """Of the ITEMS or the STORES with these sorted names."""

    names: NDArray[np.str_]
    keys: NDArray[np.uint64]
    values: Singles

    @classmethod
    def draw(cls, names: NDArray[np.str_], kind: int, weeks: int, paths: int, seed: int) -> "Factors":
        hashed = pd.util.hash_array(np.asarray(names, dtype=object))
        keys = pd.util.hash_array(hashed + np.uint64(4 * seed + kind))
        return cls(names, keys, _factors(keys, weeks, paths))


def shared_variance(curves: Curves) -> Floats:
    """The share of each curve's variance that lies beyond a Poisson count's, and so may be shared."""
    mean, variance = curves.mean(), curves.variance()
    return np.clip(1 - mean / np.where(variance > 0, variance, np.inf), 0.05, 1)


def _even_normals(count: int) -> Singles:
    return special.ndtri((np.arange(count) + 0.5) / count).astype(np.float32)


@lru_cache(maxsize=4)
def _pool(seed: int) -> Singles:
    return np.random.default_rng(seed).permutation(_even_normals(_POOL))


def _factors(keys: NDArray[np.uint64], weeks: int, paths: int) -> Singles:
    """For each key, a level and then each week, by paths. Each is a shuffle of evenly spaced quantiles."""
    out = np.zeros((len(keys), weeks + 1, paths), dtype=np.float32)
    _shuffle(np.array(keys), _even_normals(paths), out)
    return out


@kernel
def _shuffle(keys: NDArray[np.uint64], values: Singles, out: Singles) -> None:
    """Fisher and Yates's shuffle, from each key's own stream of SplitMix64."""
    for at in range(len(keys)):
        state = keys[at]
        for row in range(out.shape[1]):
            shuffled = out[at, row]
            for path in range(len(values)):
                state += np.uint64(0x9E3779B97F4A7C15)
                other = ((mix_one(state) >> np.uint64(32)) * np.uint64(path + 1)) >> np.uint64(32)
                shuffled[path] = shuffled[other]
                shuffled[other] = values[path]


@kernel
def _draw(
    offsets: Ints,
    units: Singles,
    thresholds: Singles,
    shared: Floats,
    loadings: Singles,
    factors: tuple[Singles, Singles, Singles],
    owners: tuple[Ints, Ints],
    keys: Ints,
    pool: Singles,
    out: Singles,
) -> None:
    weeks, paths, market = out.shape[1], out.shape[2], factors[0]
    level, score = vectors(-(-paths // LANES)), vectors(-(-paths // LANES))
    for line in range(len(out)):
        loading, key = loadings[line], keys[line]
        item, shop = factors[1][owners[0][line]], factors[2][owners[1][line]]
        stride, loaded = 1 + key // _POOL % (_POOL - 1), np.sum(loading**2)
        at = _read_pool(pool, key % _POOL, stride, paths, level)
        for part in range(len(level)):
            common = _add_factors(market, item, shop, part * LANES, loading[0], loading[2], loading[4])
            level[part] = common + loading[6] * level[part]
        for week in range(weeks):
            curve, drawn = line * weeks + week, out[line, week]
            root, own = np.sqrt(shared[curve]), np.sqrt(max(1 - shared[curve] * loaded, 0.0))
            at, total, squares = _read_pool(pool, at, stride, paths, score), single(0), single(0)
            for part in range(len(score)):
                place = (week + 1) * paths + part * LANES
                weekly = _add_factors(market, item, shop, place, loading[1], loading[3], loading[5])
                found = root * (level[part] + weekly) + own * score[part]
                found = score[part] = where(count_from(part * LANES) < paths, found, 0)
                total, squares = total + found, squares + found * found
            # Matching the mean and the variance takes most of the sampling error out of a quantile.
            centre = add_lanes(total) / paths
            scale = 1 / np.sqrt(max(add_lanes(squares) / paths - centre**2, 1e-6))
            for part in range(len(score)):
                # Demand reaches a step where its score passes the step's threshold.
                found, reached = (score[part] - centre) * scale, single(0)
                for step in range(np.uint64(offsets[curve]), np.uint64(offsets[curve + 1])):
                    reached = where(found > thresholds[step], units[step], reached)
                store(drawn, part * LANES, reached)


@kernel
def _add_factors(market: Singles, item: Singles, shop: Singles, place: int, *loadings: float) -> Lanes:
    return (
        loadings[0] * load(market, place) + loadings[1] * load(item, place) + loadings[2] * load(shop, place)
    )


@kernel
def _read_pool(pool: Singles, at: int, stride: int, count: int, out: Vectors) -> int:
    """Fill `out` with the draws after `at`, and return the place of the last of `count`."""
    place = _wrap(at + count_from(1) * stride)
    leap = LANES * stride % _POOL
    for part in range(len(out)):
        out[part], place = pool[place], place + leap
        place = where(place >= _POOL, place - _POOL, place)
    return (at + count * stride) % _POOL


@kernel
def _wrap(place: Lanes) -> Lanes:
    """The remainder by _POOL, which is one more than a power of two."""
    place = (place & 0xFFFF) - (place >> 16)
    return where(place < 0, place + _POOL, place)


@kernel
def _thresholds(chance: Singles) -> Singles:
    """The normal scores passed with these chances, within 0.0005 (Abramowitz and Stegun, 26.2.23)."""
    for at in range(0, len(chance), LANES):
        own = load(chance, at)
        t = sqrt(-2 * log(clip(where(own > 0.5, 1 - own, own), 0, 1)))
        score = t - (2.515517 + t * (0.802853 + t * 0.010328)) / (
            1 + t * (1.432788 + t * (0.189269 + t * 0.001308))
        )
        store(chance, at, where(own > 0.5, -1 * score, score))
    return chance
