"""Moving units from the lines where they are worth least to those where they are worth most.

Every route within a pool costs the same, so its minimum-cost flow matches the cheapest offers with the
highest bids. Shelves tie the pools together: the room that a unit takes or frees is priced by its rivals.
"""

from collections.abc import Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from endcap.allocation.blocks import SLACK, LineTerms, cut_blocks
from endcap.distributions.curves import Curves
from endcap.numerics.arrays import Floats, Ints
from endcap.numerics.compiled import kernel


class Lots(NamedTuple):
    """Units of equal worth that a `line` would give or take. Each frees or needs `space` on its `shelf`."""

    line: Ints
    pool: Ints
    shelf: Ints
    units: Ints
    worth: Floats
    space: Floats
    own_space: Floats  # what its line's stock takes, which has to stay once the line receives a unit


class Room(NamedTuple):
    """What each shelf's places are worth to other units, from the best placed to the first left out.

    Shelf `s` has `steps[s]` of the steps. Each is worth `price` a place, and ends at `end`, which counts
    from the shelf's capacity. The `free` places are those that no minimum needs.
    """

    free: Floats
    steps: Ints
    end: Floats
    price: Floats


class Moves(NamedTuple):
    """Between lines. `gain` is for all the units, before the transfer's cost."""

    sender: Ints
    receiver: Ints
    units: Ints
    gain: Floats


T = TypeVar("T", Lots, Room)


def join(parts: Sequence[T]) -> T:
    return type(parts[0])(*map(np.concatenate, zip(*parts, strict=True)))


def steps_between(curves: Curves, low: Ints, high: Ints) -> tuple[Ints, Ints, Floats]:
    """The line, the number of units and the height of each step, for the units `low < k <= high`."""
    lines = np.flatnonzero(high > low)
    own = curves.take(lines)
    # Every line ends with a step of no height and no end.
    ends = np.insert(own.units, own.offsets[1:], np.iinfo(np.int64).max)
    heights, line = np.insert(own.chance, own.offsets[1:], 0), np.repeat(lines, np.diff(own.offsets) + 1)
    starts = np.insert(own.units, own.offsets[:-1], 0)
    units = np.minimum(ends, high[line]) - np.maximum(starts, low[line])
    return line[units > 0], units[units > 0], heights[units > 0]


def price_room(lines: LineTerms, shelf: Ints, capacity: Floats, bids: Lots, offers: Lots) -> Room:
    """As far on either side of each capacity as the lots can reach."""
    count = len(capacity)
    wanted, freed = (np.bincount(lots.shelf, lots.units * lots.space, count) for lots in (bids, offers))
    free = capacity - np.bincount(shelf, lines.low * lines.space, count)
    chosen = np.flatnonzero((np.isfinite(capacity) & (wanted + freed > 0))[shelf])
    blocks = cut_blocks(lines.take(chosen), np.zeros(len(chosen)))
    line = np.repeat(chosen, np.diff(blocks.first))
    ranked = np.lexsort((-blocks.ratio, shelf[line]))
    own, sizes = shelf[line][ranked], ((blocks.end - blocks.start) * lines.space[line])[ranked]
    sizes = np.minimum(sizes, (free.clip(0) + freed)[own])  # An endless block would swamp the sums.
    total = np.cumsum(sizes)
    end = total - (total - sizes)[np.searchsorted(own, own)] - free[own]
    near = (end > -wanted[own]) & (end - sizes < freed[own])
    return Room(free, np.bincount(own[near], minlength=count), end[near], blocks.ratio[ranked][near])


def match_lots(bids: Lots, offers: Lots, room: Room, hurdle: Floats) -> Moves:
    """The moves in which each unit gains more than the `hurdle` of its bid, the best first."""
    first = np.r_[0, np.cumsum(room.steps)]
    bid, offer = (_net_worth(lots, side, room, first) for lots, side in ((bids, -1.0), (offers, 1.0)))
    taking, giving, units = pair_units(bids.pool, bids.units, -bid, offers.pool, offers.units, offer)
    surplus = bid[taking] - offer[giving] - hurdle[taking]
    queue = np.argsort(-surplus, kind="stable")[: np.count_nonzero(surplus > 0)]
    taking, giving, units, gain = taking[queue], giving[queue], units[queue], np.zeros(len(queue))
    shift, received = np.zeros(len(room.free)), np.zeros(bids.line.max(initial=-1) + 1, dtype=np.bool_)
    _accept(bids, offers, room, first, hurdle, taking, giving, units, gain, shift, room.free.copy(), received)
    moved = units > 0
    return Moves(offers.line[giving[moved]], bids.line[taking[moved]], units[moved], gain[moved])


def pair_units(
    pool: Ints, units: Ints, rank: Floats, other_pool: Ints, other_units: Ints, other_rank: Floats
) -> tuple[Ints, Ints, Ints]:
    """Within each pool, the units of two lists side by side, by rising rank: both rows, and their units."""
    one, other = np.lexsort((rank, pool)), np.lexsort((other_rank, other_pool))
    pairs = np.zeros((3, len(one) + len(other)), dtype=np.int64)
    count = _pair(pool[one], units[one], other_pool[other], other_units[other], pairs)
    return one[pairs[0, :count]], other[pairs[1, :count]], pairs[2, :count]


@kernel
def _pair(pool: Ints, units: Ints, other_pool: Ints, other_units: Ints, pairs: Ints) -> int:
    one, other, count = 0, 0, 0
    while one < len(pool) and other < len(other_pool):
        if pool[one] < other_pool[other] or units[one] == 0:
            one += 1
        elif pool[one] > other_pool[other] or other_units[other] == 0:
            other += 1
        else:
            both = min(units[one], other_units[other])
            pairs[0, count], pairs[1, count], pairs[2, count] = one, other, both
            units[one], other_units[other], count = units[one] - both, other_units[other] - both, count + 1
    return count


@kernel
def _net_worth(lots: Lots, side: float, room: Room, first: Ints) -> Floats:
    """Less the price of the first unit's room, which lies on that `side` of the capacity."""
    net = lots.worth.copy()
    for lot in range(len(net)):
        space = lots.space[lot]
        net[lot] -= space * _read_room(room, first, lots.shelf[lot], side * space / 2)[0]
    return net


@kernel
def _read_room(room: Room, first: Ints, shelf: int, place: float) -> tuple[float, float, float]:
    """The price at a place, and the places between which it holds."""
    if place < -room.free[shelf]:
        return 0.0, -np.inf, -room.free[shelf]
    low, high = first[shelf], first[shelf + 1]
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if room.end[middle] <= place else (low, middle)
    start = room.end[low - 1] if low > first[shelf] else -np.inf
    return (room.price[low], start, room.end[low]) if low < first[shelf + 1] else (0.0, start, np.inf)


@kernel
def _accept(
    bids: Lots,
    offers: Lots,
    room: Room,
    first: Ints,
    hurdle: Floats,
    taking: Ints,
    giving: Ints,
    units: Ints,
    gain: Floats,
    shift: Floats,
    free: Floats,
    received: np.ndarray,
) -> None:
    """Cut each pair's `units` to those that still pay, now that the better pairs have taken their room."""
    for pair in range(len(units)):
        bid, offer, left = taking[pair], giving[pair], units[pair]
        into, out_of, needs, frees = (
            bids.shelf[bid],
            offers.shelf[offer],
            bids.space[bid],
            offers.space[offer],
        )
        while left > 0:
            spare = free[into] - bids.own_space[bid] * (not received[bids.line[bid]])
            cost, start, _ = _read_room(room, first, into, shift[into] - needs / 2)
            relief, _, end = _read_room(room, first, out_of, shift[out_of] + frees / 2)
            each = bids.worth[bid] - cost * needs - offers.worth[offer] + relief * frees
            if each <= hurdle[bid] or spare + SLACK < needs:
                break
            alike = min((shift[into] - start) / needs, (end - shift[out_of]) / max(frees, SLACK**2))
            moved = max(int(min(alike + 0.5, (spare + SLACK) / needs, float(left))), 1)
            shift[into], free[into] = shift[into] - moved * needs, spare - moved * needs
            shift[out_of] += moved * frees
            gain[pair], left, received[bids.line[bid]] = gain[pair] + moved * each, left - moved, True
        units[pair] -= left
