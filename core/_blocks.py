"""What each further unit on a shelf is worth, in blocks of units of equal worth."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from endcap._compiled import kernel
from endcap._curves import Curves

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]

UNLIMITED = 2**50
# Spaces such as 0.1 are inexact, and ten of them must still fit in 1.
SLACK = 1e-9
# Even when taking back is free, a unit that harms nothing stays where it is.
_INERTIA = 1e-9


class Lines(NamedTuple):
    """Demand curves and the terms of each line, in the form that the kernels read.

    A target lies in `low..high`. Up to `held` it moves by single units, each saving `pull_cost`;
    above, it moves by packs.
    """

    offsets: Ints
    units: Ints
    chance: Floats
    margin: Floats
    space: Floats
    pack: Ints
    held: Ints
    low: Ints
    high: Ints
    pull_cost: Floats


class Blocks(NamedTuple):
    """One shelf. Its line `i` owns `first[i]:first[i + 1]`, which hold the units `start < k <= end`."""

    first: Ints
    line: Ints
    start: Ints
    end: Ints
    worth: Floats


def make_lines(
    curves: Curves,
    *,
    margin: ArrayLike | None = None,
    space: ArrayLike | None = None,
    pack: ArrayLike | None = None,
    held: ArrayLike | None = None,
    minimum: ArrayLike | None = None,
    maximum: ArrayLike | None = None,
    pull_cost: ArrayLike | None = None,
) -> Lines:
    """Terms are scalars or one value per line. None and NaN mean that the term does not apply."""
    count = len(curves)
    packs = np.maximum(per_line(pack, 1, count), 1).astype(np.int64)
    stock = per_line(held, 0, count).astype(np.int64)
    margins = np.maximum(per_line(margin, 1, count), 0)
    most = np.minimum(per_line(maximum, UNLIMITED, count), UNLIMITED).astype(np.int64)
    least = np.minimum(np.ceil(per_line(minimum, 0, count)).astype(np.int64), most)
    low = np.where(least > stock, stock + order_for(least, stock, packs), least)
    high = np.where(most > stock, most - (most - stock) % packs, most)
    # Where whole packs cannot land between the limits, the surplus of the last pack goes back.
    between_packs = low > high
    return Lines(
        np.require(curves.offsets, np.int64, "CW"),
        np.require(curves.units, np.int64, "CW"),
        np.require(curves.chance, np.float64, "CW"),
        margins,
        np.maximum(per_line(space, 1, count), SLACK**2),
        packs,
        stock,
        np.where(between_packs, most, low),
        np.where(between_packs, most, high),
        np.maximum(per_line(pull_cost, 0, count), _INERTIA * np.maximum(margins, 1)),
    )


def per_line(values: ArrayLike | None, default: float, count: int) -> Floats:
    """A fresh array of `count` values, with `default` for None and NaN."""
    if values is None:
        return np.full(count, float(default))
    given = np.broadcast_to(np.asarray(values, dtype=np.float64), count)
    return np.where(np.isnan(given), default, given)


def order_for(target: Ints, held: Ints, pack: Ints) -> Ints:
    """The units, in whole packs, that bring `held` up to `target` or just past it."""
    return -(-np.maximum(target - held, 0) // pack) * pack


def line_values(lines: Lines, targets: Ints) -> Floats:
    """What the allocation maximises: expected margin, less the cost of taking back."""
    sold = Curves(lines.offsets, lines.units, lines.chance).expected_sales(targets)
    return lines.margin * sold - lines.pull_cost * np.maximum(lines.held - targets, 0)


@kernel
def cut_blocks(lines: Lines, begin: int, stop: int, high: Ints, price: Floats) -> Blocks:
    """The blocks worth having between `low` and `high`, when a unit ordered costs `price`.

    `high` and `price` cover the shelf's lines alone. Along a line, worth never rises.
    """
    size = 2 * (lines.offsets[stop] - lines.offsets[begin] + stop - begin)
    first, owner = np.zeros(stop - begin + 1, np.int64), np.empty(size, np.int64)
    start, end, worth = np.empty(size, np.int64), np.empty(size, np.int64), np.empty(size)
    units, chances = lines.units, lines.chance
    count = 0
    for own in range(stop - begin):
        line = begin + own
        at, held, pack = lines.low[line], lines.held[line], lines.pack[line]
        step, last = lines.offsets[line], lines.offsets[line + 1]
        while at < high[own]:
            while step < last and units[step] <= at:
                step += 1
            chance = chances[step] if step < last else 0.0
            reach = min(units[step], high[own]) if step < last else high[own]
            if at < held:
                reach = min(reach, held)
                value = lines.margin[line] * chance + lines.pull_cost[line]
            else:
                if reach - at < pack:
                    reach = at + pack
                    chance = min(chance, _mean_chance(units, chances, step, last, at, reach))
                elif pack > 1:
                    reach -= (reach - at) % pack
                value = lines.margin[line] * chance - price[own]
            if value <= 0 or reach > high[own]:
                break
            owner[count], start[count], end[count], worth[count] = own, at, reach, value
            count += 1
            at = reach
        first[own + 1] = count
    return Blocks(first, owner[:count], start[:count], end[:count], worth[:count])


@kernel
def _mean_chance(units: Ints, chance: Floats, step: int, last: int, start: int, end: int) -> float:
    total, at = 0.0, start
    while step < last and at < end:
        reach = min(units[step], end)
        total += chance[step] * (reach - at)
        at, step = reach, step + 1
    return total / (end - start)
