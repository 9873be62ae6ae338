"""Minimums that cannot all be met, cut so that the plan keeps within capacity and supply.

Fixed targets go before minimums, and among equals the units that are likeliest to sell.
"""

import numpy as np

from endcap.allocation.blocks import SLACK, LineTerms
from endcap.allocation.shelves import fill_lines
from endcap.distributions.curves import Curves
from endcap.numerics.arrays import Bools, Floats, Ints


def restrict_moves(lines: LineTerms, may_order: Bools, may_pull: Bools) -> LineTerms:
    """`lines` within what may be done, which goes before any limit."""
    high = np.where(may_order, lines.high, np.minimum(lines.high, lines.held))
    whole_packs = lines.held + np.maximum(high - lines.held, 0) // lines.pack * lines.pack
    high = np.where(may_pull, high, whole_packs)
    return lines._replace(low=np.clip(lines.low, lines.held * ~may_pull, high), high=high)


def fit_capacity(
    lines: LineTerms, shelves: Ints, capacity: Floats, fixed: Bools, kept: Ints | int = 0
) -> LineTerms:
    """`lines` with minimums that fit their shelves, though none below `kept`. Other shelves are unchanged."""
    shelf = np.repeat(np.arange(len(capacity)), np.diff(shelves))

    def overfills(units: Ints) -> Bools:
        return (np.bincount(shelf, units * lines.space, len(capacity)) > capacity + SLACK)[shelf]

    crowded = overfills(lines.low)
    if not crowded.any():
        return lines
    fixed_too = overfills(np.where(fixed, lines.low, kept))
    low = np.where(crowded & (fixed_too | ~fixed), kept, lines.low)
    high = np.where(fixed_too & ~fixed, kept, lines.low)
    contest = lines._replace(low=low, high=_whole_packs(lines, low, high))
    likeliest = fill_lines(contest, shelves, capacity)
    # A limit asks for its units even where they are not expected to sell, so those take the room left.
    asked = Curves.certain(contest.high)
    rest = contest._replace(
        offsets=asked.offsets, units=asked.units, chance=asked.chance, margin=lines.space, low=likeliest
    )
    return with_minimums(lines, fill_lines(rest, shelves, capacity))


def fit_supply(orders: Ints, item: Ints, pack: Ints, priority: Floats, available: Floats) -> Ints:
    """How much of each required order is granted, in whole packs, by falling `priority` within an item."""
    queue = np.lexsort((-priority, item))
    ahead = np.cumsum(orders[queue]) - orders[queue]
    ahead -= ahead[np.searchsorted(item[queue], item[queue])]
    granted = np.empty_like(orders)
    granted[queue] = np.clip(available[item[queue]] - ahead, 0, orders[queue]) // pack[queue] * pack[queue]
    return granted


def with_minimums(lines: LineTerms, low: Ints) -> LineTerms:
    """`lines` with lower minimums, which must be allowed targets."""
    return lines._replace(low=low, high=_whole_packs(lines, low, lines.high))


def _whole_packs(lines: LineTerms, low: Ints, high: Ints) -> Ints:
    """A target between packs stands only while it is the line's one choice."""
    return np.where((high > low) & (high > lines.held), high - (high - lines.held) % lines.pack, high)
