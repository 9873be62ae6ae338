"""Weeks on the shelf: how thin ones are pooled, and how each one's training rows are sampled."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from endcap.numerics.arrays import Floats, Ints, read_only
from endcap.numerics.compiled import kernel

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


def draw(store_hash: Hashes, item_hash: Hashes, pair: Ints, week: Ints, seed: int) -> Floats:
    """A number in (0, 1) for each row, fixed by its pair's names and its week alone.

    A sample chosen by it does not depend on the order of rows, on partitions, or on later weeks.
    """
    pairs = _mix(_mix(store_hash + np.uint64(seed)) ^ item_hash)
    return _draw(pairs, read_only(pair, np.int64), read_only(week, np.int64))


def _mix(bits: Any) -> Any:
    # The multipliers and shifts are those of SplitMix64.
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


_mix_one = kernel(_mix)


@kernel
def _draw(pairs: Hashes, pair: Ints, week: Ints) -> Floats:
    out = np.empty(len(pair))
    for row in range(len(pair)):
        out[row] = ((_mix_one(pairs[pair[row]] + np.uint64(week[row])) >> np.uint64(12)) + 0.5) / 2.0**52
    return out


def rank_rows(
    store_hash: Hashes,
    item_hash: Hashes,
    phase: Ints,
    width: int,
    pair: Ints,
    week: Ints,
    begin: int,
    seed: int,
) -> Floats:
    """A row is sampled when this is under a threshold. Its chance halves for every HALF_LIFE weeks of age.

    A pair's weeks are drawn in blocks of `width`, which begin at its `phase`.
    """
    pairs = _mix(_mix(store_hash + np.uint64(seed)) ^ item_hash)
    decay = 0.5 ** (np.arange(week.max(initial=begin) - begin + 1) / HALF_LIFE)
    return _rank(pairs, phase, width, read_only(pair, np.int64), read_only(week, np.int64), begin, decay)


@kernel
def _rank(
    pairs: Hashes, phase: Ints, width: int, pair: Ints, week: Ints, begin: int, decay: Floats
) -> Floats:
    out = np.empty(len(pair))
    for row in range(len(pair)):
        block = week[row] - (week[row] + phase[pair[row]]) % width if width > 1 else week[row]
        drawn = ((_mix_one(pairs[pair[row]] + np.uint64(block)) >> np.uint64(12)) + 0.5) / 2.0**52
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
