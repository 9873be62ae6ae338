"""The rule by which a line's later purchases are played, while this one is weighed.

It orders up to a fractile of demand, in any quantity. Where lots or order costs stand in the way of that, it
pays a fee on each unit: what they add in the long run. A unit that is bought now saves that fee, so one
figure says both when to order and how much.
"""

from typing import NamedTuple

import numpy as np

from endcap.numerics.arrays import Floats, Ints, Singles
from endcap.purchasing.outlook import Outlook

_HALVINGS = 12


class Costs(NamedTuple):
    """Each line's, in money for a unit and in weeks."""

    margin: Floats
    holding: Floats
    leftover: Floats  # what a unit loses if it never sells
    write_off: Floats  # the same, if it expires
    life: Ints
    end: Ints  # the weeks until its delisting
    service_level: Floats
    lot: Floats  # the units by which its lots make its stock swing
    ordering: Floats  # a unit's share of its order's fixed cost


class LaterRule(NamedTuple):
    """Lines by purchases: the position to reach on each path, and the least and the most to order."""

    target: Singles
    least: Floats
    most: Floats
    lot_cost: Floats  # by line: the fee


def plan_later(outlook: Outlook, costs: Costs) -> LaterRule:
    """A purchase covers demand until the one after it arrives, given what has sold by its own day."""
    demand, cycle = outlook.demand, outlook.cycle
    (weeks, paths), count = demand.shape[1:], len(outlook.arrivals) - 1
    path, total = np.arange(paths), np.cumsum(demand, axis=1)

    def sold_by(times: Floats, last: Singles) -> Singles:
        week = np.clip(np.ceil(times).astype(np.int64) - 1, 0, weeks - 1)
        return (
            total[:, week, path]
            - demand[:, week, path]
            + (times - week).astype(np.float32) * last[:, week, path]
        )

    held = costs.holding * cycle + costs.write_off * np.minimum(cycle / costs.life, 1) ** 3
    # With lost sales, a unit too few also saves its holding through the lead time.
    short = np.maximum(costs.margin - costs.ordering, 0) + costs.holding * outlook.in_turn[0].mean()
    level = np.maximum(short / np.maximum(short + held, 1e-12), costs.service_level)
    rank = np.minimum(level * paths, paths - 1).astype(np.int64)[:, None, None]

    seen, needed = total[:, np.arange(1, count) * cycle - 1], sold_by(outlook.in_turn[2:], outlook.peak)
    ahead, news = needed - seen, seen - seen.mean(axis=2, keepdims=True)
    slope = np.maximum((ahead * news).sum(axis=2) / np.maximum((news * news).sum(axis=2), 1e-9), 0)
    learned = slope[..., None] * news
    unknown = np.sort(ahead - learned, axis=2)
    alone = np.sort(needed - sold_by(outlook.in_turn[1:-1], demand), axis=2)
    point, most = (
        np.take_along_axis(each, rank, axis=2)[..., 0].astype(np.float64) for each in (unknown, alone)
    )
    lot_cost = np.array(costs.ordering)
    if len(own := np.flatnonzero(costs.lot > 1)):
        cycles = np.diff(seen[own], axis=1, prepend=np.float32(0))
        lot_cost[own] += held[own] * _cost_of_lots(
            unknown[own], point[own], level[own], costs.lot[own], cycles
        )
    most = np.pad(np.maximum(most, 0), ((0, 0), (1, 0)))
    target = np.pad(point.astype(np.float32)[..., None] + learned, ((0, 0), (1, 0), (0, 0)))
    limit = np.abs(costs.margin) / 2  # Only a service level justifies lots that cost more.
    return LaterRule(target, most * (costs.life <= cycle)[:, None], most, np.minimum(lot_cost, limit))


def _cost_of_lots(demand: Singles, best: Floats, level: Floats, lot: Floats, cycle: Singles) -> Floats:
    """For a unit, in cycles of holding it: the fee at which a `lot` just pays at its reorder point.

    `demand` is what a position has to last for, `best` the position to keep, and `cycle` one cycle's demand.
    """
    lot, over = lot[:, None], np.maximum(1 - level, 1e-6)[:, None]

    def shortage(position: Floats, power: int = 1) -> Floats:
        beyond = np.maximum(demand - position.astype(np.float32)[..., None], 0)
        return (beyond**power).mean(axis=2, dtype=np.float64)

    # The best range of positions costs the same at both its ends.
    low, high = best, best + lot
    for _ in range(_HALVINGS):
        top = (low + high) / 2
        too_low = shortage(top - lot) - shortage(top) > over * lot
        low, high = np.where(too_low, top, low), np.where(too_low, high, top)
    above, least = top - best, shortage(best)
    at_top = above + (shortage(top) - least) / over
    on_the_way = above**2 / 2 + ((shortage(best, 2) - shortage(top, 2)) / 2 - above * least) / over
    # By renewal theory, a lot sells for this much longer than its size over the mean demand.
    mean = np.maximum(cycle.mean(axis=(1, 2)), 1e-9)
    steadiness = np.maximum(1 - cycle.var(axis=2).mean(axis=1) / mean**2, 0)
    return np.maximum(on_the_way.mean(axis=1) / mean - steadiness * at_top.mean(axis=1) / 2, 0) / lot[:, 0]
