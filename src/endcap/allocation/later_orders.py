"""The orders that follow this one, played on a line's paths, to see what waiting for them is worth.

An order that is placed before a sell-out is seen cannot answer it. So where this order sells out, a further
unit in the next is worth more than nothing, and part of what a unit sells now would have been sold anyway.
"""

import numpy as np

from endcap.allocation.carry_over import GROUPS, Groups, Outlook, read_tail
from endcap.numerics.arrays import Floats, Singles
from endcap.numerics.compiled import kernel

# Enough for the orders' chances of selling out to settle to about a point.
ROUNDS, MOST_PATHS = 4, 1000


@kernel
def play_later_orders(outlook: Outlook, demand: Singles, cost: float, scratch: Floats, sums: Floats) -> None:
    """Fill in `outlook.delayed`. `demand` starts with this order's arrival.

    A unit that does not sell in its cycle has this `cost`. Each round plays all orders forwards, each to its
    own chance of selling out, and then follows a further unit backwards until a sell-out takes it. That
    gives the chance at which each order breaks even, for the next round.
    """
    weeks, cycle, paths, worth = len(demand), outlook.cycle, scratch.shape[1], outlook.delayed
    left, ordered, short, rest = scratch[0], scratch[1], scratch[2], scratch[3]
    value, chance, most, safeties, out = scratch[4], scratch[5], scratch[6], scratch[7], scratch[8:]
    count, lost = max(weeks // cycle, 2), outlook.clearing + outlook.markdown
    ends = lost > 0 and outlook.life <= count * cycle
    count = (outlook.life + cycle - 1) // cycle if ends else count
    blind = (outlook.lead + cycle - 1) // cycle  # the cycles whose sell-outs an order has not seen
    for later in range(count):
        chance[later] = cost / (1 + cost)
    for turn in range(ROUNDS):
        for later in range(count):
            for path in range(paths):
                short[path] = -left[path] if later else outlook.need[cycle - 1, path]
                ordered[path] = ordered[path] if later > 1 else 0.0
            for week in range(later * cycle, (later + 1) * cycle if later else 0):
                # Past the paths' end, another path's week of the cycle before stands in.
                own, shift = (week, 0) if week < weeks else (week - cycle, paths // 2)
                for path in range(paths):
                    short[path] += demand[own, path - shift]
            # An order knows the earlier ones, and what the demand so far says of the rest.
            for path in range(paths):
                rest[path] = short[path] + ordered[path]
            if turn == 0:
                most[later] = _find_level(rest, chance[later] / 2, most[later - 1] if later else rest[0])
                safeties[later] = safeties[later - 1] if later else 0.0
            _less_group_means(rest, most[later], outlook.group[min(later * cycle, weeks)], sums)
            safety = safeties[later] = _find_level(rest, chance[later], safeties[later])
            for path in range(paths):
                units = max(short[path] - rest[path] + safety, 0.0)
                left[path], ordered[path] = max(units - short[path], 0.0), ordered[path] + units
                # A further unit stands at the order's edge, or is its first.
                out[later, path] = min(max(short[path] - max(units, 0.5) + 0.5, 0.0), 1.0)
        # Beyond the last, a unit is worth nothing on average if orders go on, and its tail if they stop.
        steady = -chance[count - 1] * worth[1] / (1 - chance[count - 1])
        for path in range(paths):
            kept = read_tail(outlook.tails[1], (left[path] + 0.5) * outlook.lots[path])
            value[path] = -lost if ends else min(max(kept, -outlook.pull_cost - outlook.markdown), steady)
        worth[0] = 1 - chance[0]
        for later in range(count - 1, -1, -1):
            sold, sold_worth, unsold, unsold_worth = 1e-9, 0.0, 1e-9, 0.0
            for path in range(paths):
                share = unseen = out[later, path]
                for earlier in range(max(later + 1 - blind, 0), later):
                    unseen = max(unseen, out[earlier, path])
                sold, sold_worth = sold + unseen, sold_worth + unseen * value[path]
                unsold, unsold_worth = unsold + 1 - share, unsold_worth + (1 - share) * value[path]
                value[path] = share + (1 - share) * (value[path] - cost)
            dearer = max(cost - unsold_worth / unsold, cost)
            chance[later] += (dearer / (1 + dearer) - chance[later]) / (1 + (turn > 0))
            worth[later + 1] = max(sold_worth / sold, 0.0) if later + 1 < count else 0.0
    worth[count] = worth[count - 1] * (not ends)


@kernel
def _less_group_means(values: Floats, most: float, group: Groups, sums: Floats) -> None:
    """The means count no value as above `most`, so that a long tail does not move them."""
    for index in range(GROUPS):
        sums[0, index], sums[1, index] = 0.0, 0.0
    for path in range(len(values)):
        sums[0, group[path]] += min(values[path], most)
        sums[1, group[path]] += 1
    for index in range(GROUPS):
        sums[0, index] /= max(sums[1, index], 1.0)
    for path in range(len(values)):
        values[path] -= sums[0, group[path]]


@kernel
def _find_level(values: Floats, share: float, guess: float) -> float:
    """The level that this `share` of the values pass, with each spread over a unit's width."""
    low, high, above, below, level, stride = -np.inf, np.inf, 0.0, 0.0, guess, max(abs(guess) / 4, 0.5)
    while True:
        passing = np.int64(0)
        for at in range(len(values)):
            passing += np.int32(256 * min(max(values[at] - level + 0.5, 0.0), 1.0))
        excess = passing / (256 * len(values)) - share
        if abs(excess) < share / 50 or high - low < 0.02 or stride > 2**50:
            return level
        low, above, high, below = (level, excess, high, below) if excess > 0 else (low, above, level, excess)
        if high - low == np.inf:
            level, stride = level + np.sign(excess) * stride, 3 * stride
        else:
            level = low + (high - low) * min(max(above / (above - below), 0.2), 0.8)
