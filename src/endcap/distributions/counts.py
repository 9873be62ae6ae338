"""Curves that come from a formula, not from weighted rows."""

from dataclasses import replace

import numpy as np
from scipy import special

from endcap.distributions.curves import Curves
from endcap.numerics.arrays import Bools, Floats, Ints

_STEPS = 32
_NEGLIGIBLE = 1e-4


def poisson_curves(mean: Floats) -> Curves:
    """Poisson demand: unit by unit where the mean is small, and in even steps around a large one."""
    mean, place = np.unique(mean, return_inverse=True)
    spread = 4 * np.sqrt(mean) + 4
    low = np.maximum(np.floor(mean - spread), 1)
    stride = np.ceil((mean + spread - low) / _STEPS)
    units = (low[:, None] + stride[:, None] * np.arange(_STEPS)).astype(np.int64)
    chance = special.gammainc(units - (stride[:, None] - 1) / 2, mean[:, None])
    return Curves.from_table(np.where(chance < _NEGLIGIBLE, 0, chance), units).take(place)


def count_curves(mean: Floats, excess: Floats) -> Curves:
    """Negative binomial demand, of variance `mean + excess * mean**2`, in even steps of its cube root."""
    mean, shape = mean[:, None], 1 / np.maximum(excess, 1e-6)[:, None]
    spread = np.sqrt(mean + mean**2 / shape)
    low, high = np.cbrt(np.maximum(mean - 4 * spread, 1)), np.cbrt(mean + 7 * spread + 4)
    units = np.rint((low + (high - low) * np.linspace(0, 1, 4 * _STEPS)) ** 3)
    widths = np.diff(units, axis=1, prepend=units[:, :1] - 1)
    row, step = np.nonzero(widths)
    chance, middle = np.zeros(units.shape), (units - (widths - 1) / 2)[row, step]
    chance[row, step] = special.betainc(middle, shape[row, 0], (mean / (mean + shape))[row, 0])
    return Curves.from_table(np.where(chance < _NEGLIGIBLE, 0, chance), units.astype(np.int64))


def ranking_curves(targets: Ints, wanted: Bools, margin: Floats) -> Curves:
    """Worths that lead the allocator to `targets`, so that a rule of thumb obeys the same constraints.

    Every unit within a target outranks every unit beyond one, whatever the item's `margin`. Lines
    that are `wanted` go on beyond their targets, to take up space that a constraint leaves.
    """
    shares, (cases, place) = (
        np.arange(1, _STEPS + 1) / _STEPS,
        np.unique(2 * targets + wanted, return_inverse=True),
    )
    target, goes_on = np.divmod(cases[:, None], 2)
    units = np.c_[np.ceil(target * shares), target + np.ceil((2 * target + 1) * shares) * goes_on]
    worth = np.broadcast_to(np.append(1 - 0.4 * shares, 0.5 - 0.4 * shares), units.shape)
    curves = Curves.from_table(worth, units).take(place)
    return replace(
        curves, chance=curves.chance / np.where(margin > 0, margin, 1).repeat(np.diff(curves.offsets))
    )
