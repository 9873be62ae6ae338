"""Whole-unit targets that make the most of each shelf (the paper's equation 23)."""

import numpy as np
from numpy.typing import ArrayLike

from endcap._blocks import SLACK, Blocks, Floats, Ints, Lines, cut_blocks, make_lines, per_line
from endcap._compiled import kernel
from endcap._curves import Curves
from endcap._knapsack import swap_last_places, top_up
from endcap._threads import chunks, thread_map

_SHELVES_PER_PIECE = 256
# The share of a shelf's worth below which a better packing is not searched for.
_CLOSE_ENOUGH = 1e-5


def fill_shelves(
    curves: Curves,
    shelves: ArrayLike,
    capacity: ArrayLike,
    *,
    margin: ArrayLike | None = None,
    space: ArrayLike | None = None,
    pack: ArrayLike | None = None,
    held: ArrayLike | None = None,
    minimum: ArrayLike | None = None,
    maximum: ArrayLike | None = None,
    pull_cost: ArrayLike | None = None,
    threads: int | None = 1,
) -> Ints:
    """The targets with the most expected margin that fit each shelf.

    Shelf `s` holds the lines `shelves[s]:shelves[s + 1]`. The other terms are scalars or one value
    per line, with NaN where one does not apply. Units above `held` come in packs, and each unit below
    it costs `pull_cost`. Minimums are met even where they overfill a shelf. A unit with no chance of
    selling is never added, and a shelf's targets depend on its own lines alone.
    """
    lines = make_lines(
        curves,
        margin=margin,
        space=space,
        pack=pack,
        held=held,
        minimum=minimum,
        maximum=maximum,
        pull_cost=pull_cost,
    )
    return fill_lines(lines, shelves, capacity, threads)


def fill_lines(lines: Lines, shelves: ArrayLike, capacity: ArrayLike, threads: int | None = 1) -> Ints:
    """`fill_shelves` for terms that are already gathered."""
    edges, room = _check_shelves(shelves, capacity, len(lines.low))
    targets = np.zeros(len(lines.low), dtype=np.int64)

    def fill(piece: slice) -> None:
        _fill_each(lines, edges[piece.start : piece.stop + 1], room[piece], targets)

    thread_map(fill, chunks(len(room), _SHELVES_PER_PIECE), threads)
    return targets


def apportion(
    shares: ArrayLike, shelves: ArrayLike, capacity: ArrayLike, space: ArrayLike | None = None
) -> Ints:
    """Fill each shelf with units in proportion to `shares`, rounded by largest remainder.

    A line with no positive share gets nothing. Equal remainders go to the earlier line.
    """
    weights = np.fmax(np.asarray(shares, dtype=np.float64), 0)
    edges, room = _check_shelves(shelves, capacity, len(weights))
    return _apportion_each(weights, edges, room, np.maximum(per_line(space, 1, len(weights)), SLACK))


def _check_shelves(shelves: ArrayLike, capacity: ArrayLike, count: int) -> tuple[Ints, Floats]:
    # The kernels do not check their indices.
    edges = np.array(shelves, dtype=np.int64)
    if not len(edges) or edges[0] != 0 or edges[-1] != count or (np.diff(edges) < 0).any():
        raise ValueError(f"shelves must be offsets that rise from 0 to the number of lines, {count}.")
    return edges, per_line(capacity, 0, len(edges) - 1)


@kernel
def _fill_each(lines: Lines, shelves: Ints, capacity: Floats, targets: Ints) -> None:
    for shelf in range(len(capacity)):
        begin, stop = shelves[shelf], shelves[shelf + 1]
        high, free = lines.high[begin:stop], np.zeros(stop - begin)
        targets[begin:stop] = fill_shelf(lines, begin, stop, capacity[shelf], high, free)


@kernel
def fill_shelf(lines: Lines, begin: int, stop: int, capacity: float, high: Ints, price: Floats) -> Ints:
    """Targets for the lines `begin:stop`, none above `high`, when a unit ordered costs `price`."""
    space, targets = lines.space[begin:stop], lines.low[begin:stop].copy()
    room = capacity + SLACK - np.sum(space * targets)
    if room < 0:
        return targets
    blocks = cut_blocks(lines, begin, stop, high, price)
    count = len(blocks.line)
    ratio, weight, stride = np.empty(count), np.empty(count), np.empty(count, np.int64)
    for block, line in enumerate(blocks.line):
        ratio[block] = blocks.worth[block] / space[line]
        weight[block] = (blocks.end[block] - blocks.start[block]) * space[line]
        stride[block] = 1 if blocks.start[block] < lines.held[begin + line] else lines.pack[begin + line]
    level, room = _bisect(ratio, weight, room)
    worth, smallest = 0.0, np.inf
    for block, line in enumerate(blocks.line):
        smallest = min(smallest, stride[block] * space[line])
        if ratio[block] > level:
            targets[line] = blocks.end[block]
            worth += ratio[block] * weight[block]
    if level > 0:
        room = _share_ties(blocks, np.flatnonzero(ratio == level), stride, space, targets, room)
        if room > 2 * SLACK and np.any(stride * space[blocks.line] != smallest):
            room = swap_last_places(blocks, stride, space, targets, level, room, _CLOSE_ENOUGH * worth)
            top_up(blocks, stride, space, targets, room)
    return targets


@kernel
def _bisect(ratio: Floats, weight: Floats, room: float) -> tuple[float, float]:
    """The lowest multiplier at which the blocks above it fit, and the room that they leave."""
    if weight.sum() <= room:
        return 0.0, room - weight.sum()
    # Each halving drops the blocks that it settles, so the search ends on an exact tie.
    ratio, weight, count = ratio.copy(), weight.copy(), len(ratio)
    low, high = ratio.min(), ratio.max()
    while low < high:
        middle = (low + high) / 2
        middle = middle if middle < high else low
        above = 0.0
        for block in range(count):
            above += weight[block] * (ratio[block] > middle)
        fits = above <= room
        room -= above if fits else 0.0
        kept, low, high = 0, np.inf, 0.0
        for block in range(count):
            if (ratio[block] > middle) != fits:
                ratio[kept], weight[kept] = ratio[block], weight[block]
                low, high = min(low, ratio[kept]), max(high, ratio[kept])
                kept += 1
        count = kept
    return low, room


@kernel
def _share_ties(blocks: Blocks, tied: Ints, stride: Ints, space: Floats, targets: Ints, room: float) -> float:
    """Deal equal shares to the lines that tie, the odd units to the emptiest; return the room left."""
    extra, step = np.zeros(len(targets), np.int64), np.ones(len(targets), np.int64)
    for block in tied:
        line = blocks.line[block]
        if extra[line] == 0 or step[line] == stride[block]:
            extra[line], step[line] = blocks.end[block] - targets[line], stride[block]
    rivals = np.flatnonzero(extra)
    share, too_many = 0, extra.max() + 1
    while too_many - share > 1:
        middle, needed = (share + too_many) // 2, 0.0
        for line in rivals:
            needed += min(middle, extra[line]) // step[line] * step[line] * space[line]
        share, too_many = (middle, too_many) if needed <= room else (share, middle)
    for line in rivals:
        dealt = min(share, extra[line]) // step[line] * step[line]
        targets[line] += dealt
        extra[line] -= dealt
        room -= dealt * space[line]
    # The sort takes floats so that one compiled version of it serves every kernel.
    for line in rivals[np.argsort(targets[rivals] * 1.0, kind="mergesort")]:
        if extra[line] and step[line] * space[line] <= room:
            targets[line] += step[line]
            room -= step[line] * space[line]
    return room


@kernel
def _apportion_each(shares: Floats, shelves: Ints, capacity: Floats, space: Floats) -> Ints:
    targets = np.zeros(len(shares), np.int64)
    for shelf in range(len(capacity)):
        begin, stop = shelves[shelf], shelves[shelf + 1]
        total = np.sum(shares[begin:stop] * space[begin:stop])
        if not total > 0 or capacity[shelf] <= 0:
            continue
        room, shortfall = capacity[shelf] + SLACK, np.empty(stop - begin)
        for line in range(begin, stop):
            exact = shares[line] / total * capacity[shelf]
            targets[line] = int(exact)
            shortfall[line - begin] = targets[line] - exact
            room -= targets[line] * space[line]
        for own in np.argsort(shortfall, kind="mergesort"):
            if shares[begin + own] > 0 and space[begin + own] <= room:
                targets[begin + own] += 1
                room -= space[begin + own]
    return targets
