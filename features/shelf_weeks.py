"""Weeks on the shelf: how thin ones are pooled, and how each one's training rows are sampled."""

import numpy as np
from numpy.typing import NDArray

from endcap.numerics.arrays import Floats, Ints, read_only
from endcap.numerics.compiled import kernel
from endcap.numerics.hashing import mix, mix_one

Hashes = NDArray[np.uint64]

STEADY = 36
HALF_LIFE = 104


def pool_shelf_weeks(rows: NDArray[np.generic], least: int) -> Ints:
    """Number the bands of neighbouring shelf weeks that each hold at least `least` rows, where that can be.

    `rows` and the result are indexed by shelf week, from an unused 0.
    """
    bands, band, held = np.zeros(STEADY + 1, dtype=np.int64), 0, 0
    for shelf_week in range(1, STEADY + 1):
        bands[shelf_week] = band
        held += int(rows[shelf_week])
        if held >= least:
            band, held = band + 1, 0
    return np.minimum(bands, max(band - 1, 0))


def key_pairs(store_hash: Hashes, item_hash: Hashes, seed: int) -> Hashes:
    """A sample drawn by these does not depend on the order of rows, on partitions, or on later weeks."""
    return mix(mix(store_hash + np.uint64(seed)) ^ item_hash)


def find_phases(keys: Hashes, width: int) -> Ints:
    """Where each pair's blocks of `width` weeks begin."""
    return (((mix(keys) >> np.uint64(12)) + 0.5) / 2.0**52 * width).astype(np.int64)


def rank_rows(keys: Hashes, width: int, pair: Ints, week: Ints, begin: int) -> Floats:
    """A row is sampled when this is under a threshold. Its chance halves for every HALF_LIFE weeks of age.

    A pair's weeks are drawn in blocks of `width`.
    """
    decay = 0.5 ** (np.arange(week.max(initial=begin) - begin + 1) / HALF_LIFE)
    rows = read_only(pair, np.int64), read_only(week, np.int64)
    return _rank(keys, find_phases(keys, width), width, *rows, begin, decay)


@kernel
def _rank(keys: Hashes, phase: Ints, width: int, pair: Ints, week: Ints, begin: int, decay: Floats) -> Floats:
    out, own, block, drawn = np.empty(len(pair)), -1, 0, 0.0
    for row in range(len(pair)):
        if pair[row] != own or not block <= week[row] < block + width:
            own = pair[row]
            block = week[row] - (week[row] + phase[own]) % width if width > 1 else week[row]
            drawn = (np.int64(mix_one(keys[own] + np.uint64(block)) >> np.uint64(12)) + 0.5) / 2.0**52
        out[row] = drawn * decay[week[row] - begin]
    return out


def find_thresholds(rows: Floats, caps: Floats) -> Floats:
    """For each shelf week, the threshold on `rank_rows` that is expected to keep `caps` of its rows.

    `rows` counts them, as shelf weeks by weeks.
    """
    lift = 2.0 ** (np.arange(rows.shape[1]) / HALF_LIFE)
    low, high = np.full(len(rows), -40.0), np.zeros(len(rows))
    for _ in range(24):
        middle = (low + high) / 2
        over = (rows * np.minimum(1, 2.0 ** middle[:, None] * lift)).sum(axis=1) > caps
        low, high = np.where(over, low, middle), np.where(over, middle, high)
    return 2.0**high
