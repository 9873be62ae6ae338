"""Demand that is multiplied by a factor, or gains some units."""

import numpy as np

from endcap.distributions.curves import Curves
from endcap.numerics.arrays import Floats, Ints
from endcap.numerics.compiled import kernel

_MOST_UNITS = 2.0**40


def rescale(curves: Curves, factor: Floats, units: Floats) -> Curves:
    """Curves of the same shape, whose means are `factor * mean + units`, or else 0.

    Twice the shoppers have twice a count's variance, and four times the variance beyond it.
    """
    mean, variance = curves.mean(), curves.variance()
    noise = np.minimum(mean, variance)
    slope = np.sqrt((factor * noise + factor**2 * (variance - noise)) / np.where(variance > 0, variance, 1))
    wanted = (factor * mean + units).clip(0, _MOST_UNITS)
    return Curves(
        *_stretch(curves.offsets, curves.units, curves.chance, slope, wanted - slope * mean, wanted)
    )


@kernel
def _stretch(
    offsets: Ints, units: Ints, chance: Floats, slope: Floats, shift: Floats, mean: Floats
) -> tuple[Ints, Ints, Floats]:
    """Each line's `slope * demand + shift`, rounded up or down at random so that it keeps its `mean`."""
    room = 2 * len(units) + 3 * len(slope)
    starts, ends, chances = np.zeros(len(offsets), np.int64), np.empty(room, np.int64), np.empty(room)
    count = 0
    for line in range(len(slope)):
        own = slice(offsets[line], offsets[line + 1])
        edges = np.maximum(slope[line] * np.append(0, units[own]) + shift[line], 0)
        heights = np.append(1.0, chance[own])
        area = edges[0] + np.sum(np.diff(edges) * heights[1:])  # More than the mean, if it was cut off at 0.
        edges *= mean[line] / max(area, 1e-300)
        whole, reached, part = 0, 0.0, 0.0  # `part` is the area since the last whole unit.
        for step in range(len(edges)):
            edge, height = edges[step], heights[step]
            if edge >= whole + 1:
                whole += 1
                ends[count], chances[count] = whole, part + height * (whole - reached)
                count += 1
                if edge >= whole + 1:
                    whole = int(edge)
                    ends[count], chances[count] = whole, height
                    count += 1
                reached, part = whole, 0.0
            reached, part = edge, part + height * (edge - reached)
        if part > 1e-12:
            ends[count], chances[count] = whole + 1, part
            count += 1
        for step in range(starts[line], count):  # Against rounding errors.
            chances[step] = min(chances[step], chances[step - 1] if step > starts[line] else 1.0)
        starts[line + 1] = count
    return starts, ends[:count].copy(), chances[:count].copy()
