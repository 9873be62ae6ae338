"""Whole-unit targets that make the most of each shelf (the paper's equation 23)."""

import numpy as np
from numpy.typing import ArrayLike

from endcap.allocation.blocks import SLACK, Blocks, LineTerms, cut_blocks, make_terms, per_line
from endcap.allocation.knapsack import pack_last_places
from endcap.distributions.curves import Curves
from endcap.numerics.arrays import Floats, Ints
from endcap.numerics.compiled import kernel
from endcap.numerics.threads import chunks, thread_map

_SHELVES_PER_PIECE = 64


def fill_shelves(
    curves: Curves,
    shelves: ArrayLike,
    capacity: ArrayLike,
    *,
    threads: int | None = 1,
    **terms: ArrayLike | None,
) -> Ints:
    """The targets with the most expected margin that fit each shelf.

    Shelf `s` holds the lines `shelves[s]:shelves[s + 1]`. The `terms` are those of `make_terms`: margin,
    space, pack, held, minimum, maximum and pull_cost. Units above `held` come in packs, and each unit
    below it costs `pull_cost`. Minimums are met even where they overfill a shelf. A unit with no chance
    of selling is never added, and a shelf's targets depend on its own lines alone.
    """
    return fill_lines(make_terms(curves, **terms), shelves, capacity, threads)


def fill_lines(lines: LineTerms, shelves: ArrayLike, capacity: ArrayLike, threads: int | None = 1) -> Ints:
    """`fill_shelves` for terms that are already gathered."""
    edges, room = _check_shelves(shelves, capacity, len(lines.low))

    def fill(piece: slice) -> Ints:
        own = edges[piece.start : piece.stop + 1]
        return fill_at_price(
            lines.between(own[0], own[-1]), own - own[0], room[piece], np.zeros(own[-1] - own[0])
        )

    return np.concatenate([lines.low[:0], *thread_map(fill, chunks(len(room), _SHELVES_PER_PIECE), threads)])


def fill_at_price(lines: LineTerms, shelves: Ints, capacity: Floats, price: Floats) -> Ints:
    """The best targets when each unit ordered costs its line's `price`."""
    blocks, space, targets = cut_blocks(lines, price), lines.space, lines.low.copy()
    room, level = capacity + SLACK, np.zeros(len(capacity))
    _bisect(blocks, shelves, space, targets, room, level, np.empty((2, len(blocks.ratio))))
    _share_ties(blocks, shelves, space, targets, room, level, np.zeros((2, len(targets)), dtype=np.int64))
    if (space != 1).any() or (lines.pack != 1).any():
        pack_last_places(blocks, shelves, space, targets, room, level)
    return targets


def apportion(
    shares: ArrayLike, shelves: ArrayLike, capacity: ArrayLike, space: ArrayLike | None = None
) -> Ints:
    """Fill each shelf with units in proportion to `shares`, rounded by largest remainder.

    A line with no positive share gets nothing. Equal remainders go to the earlier line.
    """
    weights = np.fmax(np.asarray(shares, dtype=np.float64), 0)
    edges, room = _check_shelves(shelves, capacity, len(weights))
    sizes = np.maximum(per_line(space, 1, len(weights)), SLACK)
    shelf = np.repeat(np.arange(len(room)), np.diff(edges))
    total = np.bincount(shelf, weights * sizes, len(room))
    exact = weights / np.where(total > 0, total, 1)[shelf] * np.maximum(room, 0)[shelf]
    targets = exact.astype(np.int64)
    left = room + SLACK - np.bincount(shelf, targets * sizes, len(room))
    queue = np.lexsort((targets - exact, shelf))
    _round_up(queue[weights[queue] > 0], shelf, sizes, targets, left)
    return targets


def _check_shelves(shelves: ArrayLike, capacity: ArrayLike, count: int) -> tuple[Ints, Floats]:
    # The kernels do not check their indices.
    edges = np.array(shelves, dtype=np.int64)
    if not len(edges) or edges[0] != 0 or edges[-1] != count or (np.diff(edges) < 0).any():
        raise ValueError(f"shelves must be offsets that rise from 0 to the number of lines, {count}.")
    return edges, per_line(capacity, 0, len(edges) - 1)


@kernel
def _bisect(
    blocks: Blocks, shelves: Ints, space: Floats, targets: Ints, room: Floats, level: Floats, scratch: Floats
) -> None:
    """Find each shelf's lowest multiplier at which the blocks above it fit, and take those blocks."""
    ratio, weight = scratch[0], scratch[1]
    for shelf in range(len(room)):
        count, total, low, high = 0, 0.0, np.inf, 0.0
        for line in range(shelves[shelf], shelves[shelf + 1]):
            room[shelf] -= targets[line] * space[line]
            for block in range(blocks.first[line], blocks.first[line + 1]):
                ratio[count] = blocks.ratio[block]
                weight[count] = (blocks.end[block] - blocks.start[block]) * space[line]
                low, high, total = min(low, ratio[count]), max(high, ratio[count]), total + weight[count]
                count += 1
        if room[shelf] < 0:
            continue
        if total <= room[shelf]:
            low, high = 0.0, 0.0
        # Each halving drops the blocks that it settles, so the search ends on an exact tie.
        while low < high:
            middle = (low + high) / 2 if (low + high) / 2 < high else low
            above = 0.0
            for block in range(count):
                above += weight[block] * (ratio[block] > middle)
            fits = above <= room[shelf]
            room[shelf] -= above * fits
            kept, low, high = 0, np.inf, 0.0
            for block in range(count):
                own = ratio[block]
                ratio[kept], weight[kept] = own, weight[block]
                kept += (own > middle) != fits
            for block in range(kept):
                low, high = min(low, ratio[block]), max(high, ratio[block])
            count = kept
        level[shelf] = low
        for line in range(shelves[shelf], shelves[shelf + 1]):
            for block in range(blocks.first[line], blocks.first[line + 1]):
                if blocks.ratio[block] <= low:
                    break
                targets[line] = blocks.end[block]


@kernel
def _share_ties(
    blocks: Blocks, shelves: Ints, space: Floats, targets: Ints, room: Floats, level: Floats, scratch: Ints
) -> None:
    """Deal equal shares to the lines that tie at the multiplier, and the odd units to the emptiest."""
    extra, stride = scratch[0], scratch[1]
    for shelf in range(len(room)):
        begin, stop = shelves[shelf], shelves[shelf + 1]
        share, too_many = 0, 1
        for line in range(begin, stop):
            stride[line] = 1
            for block in range(blocks.first[line], blocks.first[line + 1]):
                if blocks.ratio[block] == level[shelf] and (
                    not extra[line] or stride[line] == blocks.stride[block]
                ):
                    extra[line], stride[line] = blocks.end[block] - targets[line], blocks.stride[block]
            too_many = max(too_many, extra[line] + 1)
        while too_many - share > 1:
            middle, needed = (share + too_many) // 2, 0.0
            for line in range(begin, stop):
                if extra[line]:
                    needed += min(middle, extra[line]) // stride[line] * stride[line] * space[line]
            share, too_many = (middle, too_many) if needed <= room[shelf] else (share, middle)
        for line in range(begin, stop):
            dealt = min(share, extra[line]) // stride[line] * stride[line]
            targets[line] += dealt
            extra[line] -= dealt
            room[shelf] -= dealt * space[line]
        while True:
            emptiest = -1
            for line in range(begin, stop):
                fits = extra[line] > 0 and stride[line] * space[line] <= room[shelf]
                if fits and (emptiest < 0 or targets[line] < targets[emptiest]):
                    emptiest = line
            if emptiest < 0:
                break
            targets[emptiest] += stride[emptiest]
            room[shelf] -= stride[emptiest] * space[emptiest]
            extra[emptiest] = 0


@kernel
def _round_up(queue: Ints, shelf: Ints, space: Floats, targets: Ints, room: Floats) -> None:
    for line in queue:
        if space[line] <= room[shelf[line]]:
            targets[line] += 1
            room[shelf[line]] -= space[line]
