"""Drawing sample paths of demand by a Gaussian copula.

Each week keeps its own curve. A line's normal score is counting noise, which is its own, plus factors.
"""

from functools import lru_cache

import numpy as np

from endcap.distributions.curves import Curves
from endcap.forecasting.factors import Factors, draw_factors, even_normals
from endcap.numerics.arrays import Floats, Ints, Singles, read_only
from endcap.numerics.compiled import kernel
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

_POOL = 2**16 + 1  # normal draws, from which each line reads its own noise. A prime, so any stride visits all


def draw_demand(
    curves: Curves, shares: Floats, items: Factors, stores: Factors, owners: tuple[Ints, Ints], seed: int
) -> Singles:
    """Lines by weeks by paths. `shares` are lines by FACTORS, and `owners` the lines' items and stores."""
    weeks, paths = items.values.shape[1] - 1, items.values.shape[2]
    market = draw_factors(np.array([seed], dtype=np.uint64), weeks, paths)[0]
    keys = (items.keys[owners[0]] * np.uint64(3) + stores.keys[owners[1]]) >> np.uint64(8)
    out = np.empty((len(shares), weeks, paths), dtype=np.float32)
    _draw(
        read_only(curves.offsets, np.int64),
        curves.units.astype(np.float32),
        _thresholds(curves.chance.astype(np.float32)),
        shared_variance(curves),
        np.sqrt(shares).astype(np.float32),
        (market, items.values, stores.values),
        owners,
        keys.astype(np.int64),
        _pool(seed),
        out,
    )
    return out


def shared_variance(curves: Curves) -> Floats:
    """The share of each curve's variance that lies beyond a Poisson count's, and so may be shared."""
    mean, variance = curves.mean(), curves.variance()
    return np.clip(1 - mean / np.where(variance > 0, variance, np.inf), 0.05, 1)


@lru_cache(maxsize=4)
def _pool(seed: int) -> Singles:
    return np.random.default_rng(seed).permutation(even_normals(_POOL))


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
