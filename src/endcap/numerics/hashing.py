"""Random bits that depend on a key alone."""

from typing import Any

import numpy as np

from endcap.numerics.compiled import kernel


def mix(bits: Any) -> Any:
    """Unsigned 64-bit numbers, scrambled as in SplitMix64."""
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


mix_one = kernel(mix)
