"""What a unit costs after its own order cycle, if it has not sold by then.

It stops being a spare unit at the first later order that would have bought it anyway. That order sees
only the demand so far, so the paths are grouped by it, and the choice is made backwards from the last
cycle, as Longstaff and Schwartz (2001) value an option.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from endcap.numerics.arrays import Floats, Singles
from endcap.numerics.compiled import kernel

Groups = NDArray[np.uint8]

GROUPS = 16
# A unit that never sells is cleared somehow. Its holding cost is counted for this many weeks after its cycle.
LONGEST_STAY = 26
# Past the paths' end, faster demand is counted in lots, so that a short table covers it.
TAIL_RATE, TAIL_PLACES, _TAIL_DEMAND = 2.0, 40, 10


class Outlook(NamedTuple):
    """One line from its order's arrival on. Money is in margins."""

    need: Singles  # weeks by paths, as `run_down` gives it
    group: Groups  # weeks, and one more, by paths: how much demand the order for that week will have seen
    tails: Floats  # for a unit that is held, and for one that is ordered; see `value_tail`
    lots: Floats  # each path's places in the tail for one unit
    delayed: Floats  # what the unit would be worth in each later order, where it has sold unseen
    lead: int
    cycle: int
    life: int
    holding: float
    pull_cost: float
    clearing: float  # these two as in `Costs`
    markdown: float


@kernel
def group_paths(demand: Singles, group: Groups, seen: Floats) -> None:
    """The order that arrives `week` weeks after ours has seen the first `week` weeks of `demand`."""
    paths = demand.shape[1]
    for path in range(paths):
        seen[path] = 0.0
    for week in range(1, len(group)):
        for path in range(paths):
            seen[path] += demand[week - 1, path]
        low, high = _likely_range(seen)
        low, scale = max(low - (high - low) / 4, 0.0), 1 / max(1.5 * (high - low) / GROUPS, 1.0)
        for path in range(paths):
            group[week, path] = int(min(max((seen[path] - low) * scale, 0.0), GROUPS - 1))


@kernel
def _likely_range(values: Floats) -> tuple[float, float]:
    """From the 5th to the 95th percentile of the first few, which a long tail does not move."""
    few = np.empty(min(len(values), 80))
    for at in range(len(few)):
        place = at
        while place and few[place - 1] > values[at]:
            few[place], place = few[place - 1], place - 1
        few[place] = values[at]
    return few[len(few) // 20], few[-1 - len(few) // 20]


@kernel
def carry_over(outlook: Outlook, unit: int, later: Floats, sums: Floats) -> float:
    """The mean worth, never above 0, of unit `unit` of the order from the second cycle on."""
    need, cycle, holding = outlook.need, outlook.cycle, outlook.holding
    weeks, paths = min(len(need), outlook.life), need.shape[1]
    tail, lost = outlook.tails[int(unit > 0)], outlook.clearing + outlook.markdown * (unit > 0)
    unsold = 0.0
    for path in range(paths):
        ahead, unsold = unit - need[weeks - 1, path], unsold + (need[cycle - 1, path] < unit)
        later[path] = (ahead > 0) * read_tail(tail, ahead * outlook.lots[path])
    # The surer a sell-out, the less it says that the later orders did not know already.
    news = min(unsold / paths / outlook.delayed[0], 1.0)
    if weeks % cycle == 0 and weeks < outlook.life:
        _choose(outlook, weeks, unit, news, later, sums)
    for week in range(weeks - 1, cycle - 1, -1):
        cost = holding if week + 1 < outlook.life else lost
        for path in range(paths):
            unsold, sold = later[path] - cost, need[week, path] >= unit
            later[path] = (1.0 if sold else unsold) * (need[week - 1, path] < unit)
        if week % cycle == 0:
            _choose(outlook, week, unit, news, later, sums)
    total = 0.0
    for path in range(paths):
        total += later[path]
    return min(total / paths, 0.0)


@kernel
def read_tail(tail: Floats, number: float) -> float:
    place = min(max(number - 1, 0.0), len(tail) - 1.001)
    below = np.uint8(place)
    return tail[below] + (tail[below + np.uint8(1)] - tail[below]) * (place - below)


@kernel
def _choose(outlook: Outlook, week: int, unit: int, news: float, later: Floats, sums: Floats) -> None:
    """After much demand the unit would be ordered now; after little, it may be taken back."""
    group, need, paths = outlook.group, outlook.need, len(later)
    pull_cost = outlook.pull_cost + outlook.markdown * (unit > 0)
    # Where the unit sells too late for this order to know, the shelf starts the cycle a unit short.
    known, unseen = max(week - 1 - outlook.lead, 0), week - 1 < outlook.lead
    delayed = news * outlook.delayed[week // outlook.cycle]
    for index in range(GROUPS):
        sums[0, index], sums[1, index], sums[2, index] = 0.0, 0.0, 0.0
    for path in range(paths):
        own, left = group[week, path], need[week - 1, path] < unit
        sums[0, own] += later[path]
        sums[1, own] += (not left) & (unseen | (need[known, path] < unit))
        sums[2, own] += left
    kept, taken_back, gain, best, saving, most = 0, 0, 0.0, 0.0, 0.0, 0.0
    for index in range(GROUPS):
        sums[2, index] = -pull_cost * sums[2, index] if sums[2, index] else 0.0
        gain += max(sums[0, index], sums[2, index]) + delayed * sums[1, index]
        if gain < best:
            kept, best = index + 1, gain
    for index in range(kept):
        saving += sums[2, index] - sums[0, index]
        if saving > most:
            taken_back, most = index + 1, saving
    for path in range(paths):
        own, left, stays = group[week, path], need[week - 1, path] < unit, later[path]
        ordered = -delayed * ((not left) & (unseen | (need[known, path] < unit)))
        returned = -pull_cost if left else 0.0
        later[path] = ordered if own >= kept else returned if own < taken_back else stays


@kernel
def value_tail(
    rate: float,
    fading: float,
    weeks: int,
    first: int,
    terms: tuple[int, int, float, float, float],
    tail: Floats,
) -> None:
    """Fill in the worth of being number 1, 2, ... in line for the `weeks` from `first`, past the paths' end.

    This is dynamic programming on Poisson demand, whose `rate` is at most TAIL_RATE.
    """
    cycle, life, holding, pull_cost, lost = terms
    chances, change = np.empty(_TAIL_DEMAND), np.empty(len(tail))
    for place in range(len(tail)):
        tail[place] = 0.0
    for week in range(first + weeks - 1, first - 1, -1):
        mean, cost = rate * fading ** (week - first + 1), holding if week + 1 < life else lost
        chances[0], most = np.exp(-mean), min(int(3 * mean + 4), _TAIL_DEMAND)
        for sold in range(1, most):
            chances[sold] = chances[sold - 1] * mean / sold
        total = np.sum(chances[:most])
        for place in range(len(tail)):
            change[place], tail[place] = (tail[place] - cost - 1) / total, 1.0
        for sold in range(most):
            behind, chance = tail[sold:], chances[sold]
            for place in range(len(behind)):
                behind[place] += chance * change[place]
        if week > first and week % cycle == 0:
            for place in range(len(tail)):
                tail[place] = min(max(tail[place], -pull_cost), 0.0)
