"""What each further unit on a shelf is worth, in blocks of units of equal worth."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from endcap.distributions.curves import Curves
from endcap.numerics.arrays import Floats, Ints
from endcap.numerics.compiled import kernel

UNLIMITED = 2**50
# Spaces such as 0.1 are inexact, and ten of them must still fit in 1.
SLACK = 1e-9
# Even when taking back is free, a unit that harms nothing stays where it is.
_INERTIA = 1e-9


class LineTerms(NamedTuple):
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

    def between(self, begin: int, stop: int) -> "LineTerms":
        """A view of the lines `begin:stop`."""
        terms: list[Any] = [term[begin:stop] for term in self[3:]]
        return LineTerms(self.offsets[begin : stop + 1], self.units, self.chance, *terms)

    def take(self, lines: Ints) -> "LineTerms":
        """A copy of the given lines, in that order."""
        curves = self.curves().take(lines)
        terms: list[Any] = [term[lines] for term in self[3:]]
        return LineTerms(curves.offsets, curves.units, curves.chance, *terms)

    def curves(self) -> Curves:
        return Curves(self.offsets, self.units, self.chance)


class Blocks(NamedTuple):
    """Line `i` owns the blocks `first[i]:first[i + 1]`, and `ratio` never rises along them.

    A block holds the units `start < k <= end`, which come `stride` at a time and are each worth
    `ratio` times their space.
    """

    first: Ints
    start: Ints
    end: Ints
    stride: Ints
    ratio: Floats


def make_terms(
    curves: Curves,
    *,
    margin: ArrayLike | None = None,
    space: ArrayLike | None = None,
    pack: ArrayLike | None = None,
    held: ArrayLike | None = None,
    minimum: ArrayLike | None = None,
    maximum: ArrayLike | None = None,
    pull_cost: ArrayLike | None = None,
) -> LineTerms:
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
    return LineTerms(
        np.require(curves.offsets, np.int64, ["C", "W"]),
        np.require(curves.units, np.int64, ["C", "W"]),
        np.require(curves.chance, np.float64, ["C", "W"]),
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


def line_values(lines: LineTerms, targets: Ints) -> Floats:
    """What the allocation maximises: expected margin, less the cost of taking back."""
    sold = lines.curves().expected_sales(targets)
    return lines.margin * sold - lines.pull_cost * np.maximum(lines.held - targets, 0)


def cut_blocks(lines: LineTerms, price: Floats) -> Blocks:
    """The blocks worth having between `low` and `high`, when a unit ordered costs `price`."""
    count = len(lines.low)
    size = 2 * (lines.offsets[-1] - lines.offsets[0] + count)
    start, end, stride = np.empty((3, size), dtype=np.int64)
    blocks = Blocks(np.zeros(count + 1, dtype=np.int64), start, end, stride, np.empty(size))
    _cut(lines, price, blocks)
    used = blocks.first[-1]
    return Blocks(blocks.first, start[:used], end[:used], stride[:used], blocks.ratio[:used])


# The kernels of the allocation use plain loops and are handed their arrays: array expressions,
# sorts and deep calls would multiply the time that a first run spends compiling.
@kernel
def _cut(lines: LineTerms, price: Floats, blocks: Blocks) -> None:
    units, chances = lines.units, lines.chance
    count = 0
    for line in range(len(price)):
        at, high, held, pack = lines.low[line], lines.high[line], lines.held[line], lines.pack[line]
        step, last = lines.offsets[line], lines.offsets[line + 1]
        ratio = np.inf
        while at < high:
            while step < last and units[step] <= at:
                step += 1
            chance = chances[step] if step < last else 0.0
            reach = min(units[step], high) if step < last else high
            if at < held:
                reach = min(reach, held)
            elif reach - at < pack:
                # A pack that straddles steps is a block of its own, at its mean chance.
                reach, chance, below, ahead = at + pack, 0.0, at, step
                while ahead < last and below < reach:
                    chance += chances[ahead] * (min(units[ahead], reach) - below) / pack
                    below, ahead = units[ahead], ahead + 1
            elif pack > 1:
                reach -= (reach - at) % pack
            worth = lines.margin[line] * chance + (lines.pull_cost[line] if at < held else -price[line])
            ratio = min(ratio, worth / lines.space[line])
            if not ratio > 0 or reach > high:
                break
            blocks.start[count], blocks.end[count], blocks.ratio[count] = at, reach, ratio
            blocks.stride[count] = 1 if at < held else pack
            count, at = count + 1, reach
        blocks.first[line + 1] = count
