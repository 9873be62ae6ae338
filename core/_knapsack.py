"""The last places of a shelf whose units or packs differ in size.

At the multiplier `level`, moving a line off its target loses a known amount, and no plan gains more
than `level` times the room left. So only moves that lose less than that are searched.
"""

import numpy as np

from endcap._blocks import Blocks, Floats, Ints
from endcap._compiled import kernel

_MOST_MOVES = 64
_MOST_STATES = 400


@kernel
def swap_last_places(
    blocks: Blocks, stride: Ints, space: Floats, targets: Ints, level: float, room: float, enough: float
) -> float:
    """Improve `targets` in place by dynamic programming over the lines; return the room left.

    `stride` is the units that each block moves by. Gains below `enough` are not pursued.
    """
    reach = 3 * np.max(stride * space[blocks.line])
    weights, losses = np.zeros(1), np.zeros(1)
    parents = np.zeros((len(targets), _MOST_STATES), np.int64)
    chosen = np.zeros((len(targets), _MOST_STATES), np.int64)
    gain, best_line, best_parent, best_move, used = 0.0, -1, 0, 0, 0.0
    for line in range(len(targets)):
        allowance = level * room - gain - enough
        if allowance <= 0:
            break
        moves, costs = _list_moves(blocks, stride, line, targets[line], space[line], level, allowance, reach)
        if len(moves) == 1:
            parents[line, : len(weights)] = np.arange(len(weights))
            continue
        weight, loss = np.empty(len(moves) * len(weights)), np.empty(len(moves) * len(weights))
        origin, count = np.empty(len(weight), np.int64), 0
        for move in range(len(moves)):
            for state in range(len(weights)):
                heavier, lost = weights[state] + moves[move] * space[line], losses[state] + costs[move]
                if lost >= allowance or abs(heavier) > reach:
                    continue
                if heavier <= room and level * (heavier - 1e-12) - lost > gain:
                    gain, used = level * heavier - lost, heavier
                    best_line, best_parent, best_move = line, state, moves[move]
                weight[count], loss[count], origin[count] = heavier, lost, move * len(weights) + state
                count += 1
        kept = _undominated(weight[:count], loss[:count], level)
        for place, state in enumerate(kept):
            parents[line, place] = origin[state] % len(weights)
            chosen[line, place] = moves[origin[state] // len(weights)]
        weights, losses = weight[kept], loss[kept]
    if best_line >= 0:
        targets[best_line] += best_move
        for line in range(best_line - 1, -1, -1):
            targets[line] += chosen[line, best_parent]
            best_parent = parents[line, best_parent]
    return room - used


@kernel
def _list_moves(
    blocks: Blocks,
    stride: Ints,
    line: int,
    target: int,
    space: float,
    level: float,
    allowance: float,
    reach: float,
) -> tuple[Ints, Floats]:
    """Changes to one target, staying put first, and what each loses."""
    moves, costs = np.zeros(2 * _MOST_MOVES + 1, np.int64), np.zeros(2 * _MOST_MOVES + 1)
    count, first, last = 1, blocks.first[line], blocks.first[line + 1]
    for sign in (1, -1):
        at, loss, limit = target, 0.0, count + _MOST_MOVES
        for index in range(last - first):
            block = first + index if sign > 0 else last - 1 - index
            # Tiny units move in bundles, so that the moves still free room for a large pack.
            bundle = stride[block] * max(1, int(reach / (3 * _MOST_MOVES * stride[block] * space)))
            while count < limit and loss < allowance and abs(at - target) * space < reach:
                left = blocks.end[block] - at if sign > 0 else at - blocks.start[block]
                if left <= 0:
                    break
                at += sign * min(bundle, left)
                loss += sign * min(bundle, left) * (level * space - blocks.worth[block])
                if loss < allowance:
                    moves[count], costs[count] = at - target, loss
                    count += 1
    return moves[:count], costs[:count]


@kernel
def _undominated(weight: Floats, loss: Floats, level: float) -> Ints:
    """The states that gain more than every lighter one; of too many, those that have lost least."""
    kept, count, best = np.empty(len(weight), np.int64), 0, -np.inf
    for state in np.argsort(weight, kind="mergesort"):
        gain = level * weight[state] - loss[state]
        if gain > best:
            if count and weight[state] - weight[kept[count - 1]] < 1e-12:
                count -= 1
            kept[count], best = state, gain
            count += 1
    kept = kept[:count]
    if count > _MOST_STATES:
        kept = kept[np.argsort(loss[kept], kind="mergesort")[:_MOST_STATES]]
    return kept


@kernel
def top_up(blocks: Blocks, stride: Ints, space: Floats, targets: Ints, room: float) -> None:
    """Add the best units that still fit, until none does."""
    while True:
        best, ratio = -1, 0.0
        for block in range(len(stride)):
            line = blocks.line[block]
            is_next = blocks.start[block] <= targets[line] < blocks.end[block]
            if is_next and stride[block] * space[line] <= room and blocks.worth[block] / space[line] > ratio:
                best, ratio = block, blocks.worth[block] / space[line]
        if best < 0:
            return
        line = blocks.line[best]
        fitting = max(np.floor(room / (stride[best] * space[line])), 1.0) * stride[best]
        added = int(min(fitting, blocks.end[best] - targets[line]))
        targets[line] += added
        room -= added * space[line]
