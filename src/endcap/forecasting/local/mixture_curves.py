"""A mixture's chance that each further unit sells, as the steps of a curve."""

import numpy as np
from scipy import special

from endcap.distributions.curves import Curves
from endcap.numerics.arrays import Floats, Ints, Singles
from endcap.numerics.compiled import kernel
from endcap.numerics.lanes import LANES, load, multiply_add, normal_above, single, store

# A curve ends where a further unit has this chance. Within that, steps are single units where it falls fast.
_LEAST_CHANCE, _MOST_FALL, _MOST_STEPS = 5e-4, 0.02, 160
_REACH, _GRID = 6.0, 256
_ROOTS = np.cbrt(np.arange(1024) + 0.5).astype(np.float32)  # Where each unit begins.
_ABOVE = special.ndtr(-np.arange(-_REACH * _GRID, _REACH * _GRID + 2) / _GRID)
_NEAR_UNITS = 96  # Up to here nearly every unit is a step, so their chances are found many at once.


def trace_curves(weights: Singles, centres: Singles, spreads: Singles) -> Curves:
    offsets, room = np.zeros(len(weights) + 1, np.int64), len(weights) * _MOST_STEPS
    units, chance = np.empty(room, np.int64), np.empty(room)
    _write_curves(weights, centres, spreads, offsets, units, chance)
    return Curves(offsets, units[: offsets[-1]].copy(), chance[: offsets[-1]].copy())


@kernel
def _chance(weights: Singles, centres: Singles, spreads: Singles, row: int, units: int) -> float:
    """That demand passes `units`."""
    root, total = _ROOTS[units] if units < len(_ROOTS) else (units + 0.5) ** (1 / 3), 0.0
    for state in range(weights.shape[1]):
        place = (
            min(max((root - centres[row, state]) / spreads[row, state], -_REACH), _REACH) + _REACH
        ) * _GRID
        at = np.uint64(np.int64(place))
        total += weights[row, state] * (_ABOVE[at] + (place - at) * (_ABOVE[at + np.uint64(1)] - _ABOVE[at]))
    return total


@kernel
def _near_chances(
    weights: Singles, centres: Singles, spreads: Singles, row: int, first: int, out: Singles
) -> None:
    """The same of the units from `first`."""
    roots, total = load(_ROOTS, first), single(0)
    for state in range(weights.shape[1]):
        if weights[row, state]:
            above = normal_above((roots - centres[row, state]) * (1 / spreads[row, state]))[0]
            total = multiply_add(weights[row, state], above, total)
    store(out, first, total)


@kernel
def _write_curves(
    weights: Singles, centres: Singles, spreads: Singles, offsets: Ints, units: Ints, chance: Floats
) -> None:
    """A step doubles in width while the chance falls slowly over it, and takes its units' mean chance."""
    at, near = 0, np.empty(_NEAR_UNITS, np.float32)
    for row in range(len(weights)):
        _near_chances(weights, centres, spreads, row, 0, near)
        done, width, first, found, before = 0, 1, at, LANES, min(np.float64(near[0]), 1.0)
        while before > _LEAST_CHANCE and at - first < _MOST_STEPS and done < 2**50:
            end = done + width
            while found <= end < _NEAR_UNITS:
                _near_chances(weights, centres, spreads, row, found, near)
                found += LANES
            after = min(
                near[end] if end < _NEAR_UNITS else _chance(weights, centres, spreads, row, end), before
            )
            allowed, fall = min(_MOST_FALL, 0.25 * before, 0.25 * (1.004 - before)), before - after
            if width > 1 and fall > allowed:
                width = max(min(int(0.8 * width * allowed / fall), width - 1), 1)
                continue
            units[at], chance[at] = end, before
            if width > 1 or fall <= 0.4 * allowed:
                chance[at] -= fall * (width - 1) / (2 * width)
                width = max(int(width * min(0.8 * allowed / max(fall, 1e-9), 4.0)), 1)
            at, done, before = at + 1, end, after
        offsets[row + 1] = at
