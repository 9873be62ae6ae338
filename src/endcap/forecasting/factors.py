"""The errors that weeks, stores and items share on a sample path.

They are drawn from the names of the store and the item, so paths with the same number belong together in
every partition.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import special

from endcap.numerics.arrays import Singles
from endcap.numerics.compiled import kernel
from endcap.numerics.hashing import mix_one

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
ITEMS, STORES = 1, 2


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
        return cls(names, keys, draw_factors(keys, weeks, paths))


def even_normals(count: int) -> Singles:
    return special.ndtri((np.arange(count) + 0.5) / count).astype(np.float32)


def draw_factors(keys: NDArray[np.uint64], weeks: int, paths: int) -> Singles:
    """For each key, a level and then each week, by paths. Each is a shuffle of evenly spaced quantiles."""
    out = np.zeros((len(keys), weeks + 1, paths), dtype=np.float32)
    _shuffle(np.array(keys), even_normals(paths), out)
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
