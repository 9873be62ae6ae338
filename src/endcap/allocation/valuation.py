"""What each further unit of an order is worth: its sale, less holding it and what it loses if left over."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from endcap.allocation.carry_over import (
    GROUPS,
    LONGEST_STAY,
    TAIL_PLACES,
    TAIL_RATE,
    Groups,
    Outlook,
    carry_over,
    group_paths,
    value_tail,
)
from endcap.allocation.later_demand import extend_paths
from endcap.allocation.later_orders import MOST_PATHS, play_later_orders
from endcap.allocation.steps import MOST_STEPS, add_edge, as_curves, lay_steps, rank_exactly, share_reaching
from endcap.distributions.curves import Curves
from endcap.numerics.arrays import Bools, Floats, Ints, Singles
from endcap.numerics.compiled import kernel

# Two costs of carrying over that differ by less, in margins, are one within the paths' own error.
_SETTLED = 0.005


class Costs(NamedTuple):
    """Each line's terms. Money is in margins, and time in weeks."""

    held: Ints  # the units of a target that are not ordered
    lead: Ints
    cycle: Ints
    life: Ints  # from the order's arrival until it expires, or its item is delisted
    holding: Floats
    write_off: Floats  # of a unit that expires
    clearing: Floats  # of any unit that is left when its item is delisted
    markdown: Floats  # what a unit that is ordered loses then, besides
    pull_cost: Floats
    service_level: Floats


@dataclass(frozen=True)
class UnitValues:
    """Along each line's target. `worth` has the steps of a curve, but falls below zero."""

    chance: Curves  # that the unit sells within the cycle, and so that a target of that size sells out
    worth: Curves
    spoils: Bools  # whether the end of its life, more than holding, stops the order
    most_paying: Ints  # the target beyond which a unit loses more at delisting than it earns until then


class _Line(NamedTuple):
    """`ranked` has a row for each week that is followed, and a last one for the end of the unit's life."""

    ranked: Singles
    totals: Floats
    cycle: int
    life: int
    holding: float
    write_off: float
    clearing: float
    markdown: float


class _Scratch(NamedTuple):
    totals: Floats
    group: Groups
    tails: Floats
    by_path: Floats
    by_group: Floats
    played: Floats
    delayed: Floats
    knots: Ints  # the units at which carrying over has been worked out, rising
    carried: Floats  # what it came to


def value_units(demand: Singles, need: Singles, means: Floats, costs: Costs, exact: Curves) -> UnitValues:
    """`demand` and its `means` start with the week of ordering, and `need` with the order's arrival.

    `exact` is the demand in the week of arrival, on the lines whose stock is then certain.
    """
    lines, weeks, paths = need.shape
    ranked = np.concatenate([need, need[:, -1:]], axis=1)
    rate, fading = np.ones((lines, paths)), np.ones(lines)
    noise = special.ndtri((np.arange(paths) + 0.5) / paths)
    extend_paths(demand, means, costs.lead, costs.life, noise, ranked, rate, fading)
    ranked.sort(axis=2)
    rank_exactly(exact.offsets, exact.units, exact.chance, costs.held, ranked[:, 0])
    ranked[costs.life == 1, -1] = ranked[costs.life == 1, 0]

    edges = np.zeros((lines, MOST_STEPS), dtype=np.int64)
    chance, worth, spoils = np.zeros(edges.shape), np.zeros(edges.shape), np.zeros(lines, dtype=bool)
    scratch = _Scratch(
        np.zeros((weeks + 1, paths + 1)),
        np.zeros((weeks + 1, paths), dtype=np.uint8),
        np.zeros((2, TAIL_PLACES)),
        np.empty(paths),
        np.empty((3, GROUPS)),
        np.zeros((weeks + 10, min(paths, MOST_PATHS))),
        np.zeros(weeks + 2),
        np.empty(MOST_STEPS, dtype=np.int64),
        np.empty(MOST_STEPS),
    )
    _value(demand, need, ranked, means, rate, fading, costs, edges, chance, worth, spoils, scratch)
    used = int(edges.argmax(axis=1).max(initial=0)) + 1
    edges, chance, worth = edges[:, :used], chance[:, :used], worth[:, :used]
    even = np.ceil(paths / (1 + costs.clearing + costs.markdown)).astype(np.int64) - 1
    most_paying = costs.held + np.maximum(ranked[np.arange(lines), -1, even], 0).astype(np.int64)
    return UnitValues(as_curves(edges, chance), as_curves(edges, worth), spoils, most_paying)


@kernel
def _value(
    demand: Singles,
    need: Singles,
    ranked: Singles,
    means: Floats,
    rate: Floats,
    fading: Floats,
    costs: Costs,
    units: Ints,
    chance: Floats,
    worth: Floats,
    spoils: Bools,
    scratch: _Scratch,
) -> None:
    weeks, paths = need.shape[1:]
    for at in range(len(need)):
        own, held, lead, cycle, life = (
            ranked[at],
            costs.held[at],
            costs.lead[at],
            costs.cycle[at],
            costs.life[at],
        )
        holding, write_off, pull_cost = costs.holding[at], costs.write_off[at], costs.pull_cost[at]
        clearing, markdown, edges = costs.clearing[at], costs.markdown[at], units[at]
        line = _Line(own, scratch.totals, cycle, life, holding, write_off, clearing, markdown)
        selling, ends = min(cycle, life), clearing + markdown > 0
        for week in range(weeks + 1):
            if week < selling or write_off > 0 or (ends and week == weeks):
                for path in range(paths):
                    line.totals[week, path + 1] = line.totals[week, path] + own[week, path]
        last = own[selling - 1]
        count = lay_steps(own[0], last, own[weeks], held, edges)
        served = int(last[max(int(np.ceil(costs.service_level[at] * paths - 1e-9)) - 1, 0)])
        stop, kept, knots = 0, 0, 0
        if holding > 0 or write_off > 0 or ends:
            group_paths(demand[at], scratch.group, scratch.by_path)
            mean, lots = means[at, lead + weeks - 1], rate[at]
            for path in range(paths):
                lots[path] = min(mean, TAIL_RATE) / lots[path] if mean > 0 else 1.0
            stay = max(life - weeks if ends else min(cycle + LONGEST_STAY, life) - weeks, 0)
            for ordered in range(2):
                if ordered and markdown == 0:
                    for place in range(TAIL_PLACES):
                        scratch.tails[1, place] = scratch.tails[0, place]
                    break
                loss = markdown * ordered
                terms = (cycle, life, holding, pull_cost + loss, clearing + loss)
                value_tail(min(mean, TAIL_RATE), fading[at], stay, weeks, terms, scratch.tails[ordered])
            alone = _last_above(line, 0.0, 0, max(int(last[-1]), 0) + 1)
            money = holding, pull_cost, clearing, markdown
            outlook = Outlook(
                need[at], scratch.group, scratch.tails, lots, scratch.delayed, lead, cycle, life, *money
            )
            for later in range(weeks + 2):
                scratch.delayed[later] = later == 0
            sells, value = _within_cycle(line, alone, alone + 1)
            # Waiting only lowers a unit's worth, so it is no matter where none would be ordered.
            if alone > 0 and lead > 0 and life > cycle and value < sells < 1:
                cost = (sells - value) / (1 - sells)
                play_later_orders(
                    outlook, demand[at, lead : lead + weeks], cost, scratch.played, scratch.by_group
                )
            scratch.knots[0], scratch.carried[0] = max(int(own[0, 0]), 1 - held), 0.0
            if life > cycle and scratch.knots[0] > last[0]:
                scratch.carried[0] = carry_over(outlook, scratch.knots[0], scratch.by_path, scratch.by_group)
            stop, knots = _last_paying(line, outlook, 0.0, 0, alone + 1, 1, scratch)
            # A pack or a limit may reach far beyond the last unit that pays.
            top = max(int(last[-1]), stop) + 1
            knots = _last_paying(line, outlook, 0.0, top - 1, top + 1, knots, scratch)[1]
            if held > 0 and stop == 0 and pull_cost < np.inf:
                kept, knots = _last_paying(line, outlook, -pull_cost, -held, 1, knots, scratch)
            left = 1 - share_reaching(own[weeks], line.totals[weeks], stop, stop + 1)
            sells, value = _within_cycle(line, stop, stop + 1)
            lost = _write_off(line, stop, stop + 1, sells) + (clearing + markdown) * left
            spoils[at] = 2 * lost > sells - value - _carried(
                line, stop, stop + 1, sells, stop, knots, scratch
            )
        # Where an order or a return stops, the units on either side are steps of their own.
        for near in range(-1, 2):
            count = add_edge(edges, count, served + near)
            count = add_edge(edges, count, stop + near)
            count = add_edge(edges, count, kept + near)
        for step in range(1, count):
            sells, value = _within_cycle(line, edges[step - 1], edges[step])
            value += _carried(line, edges[step - 1], edges[step], sells, stop, knots, scratch)
            chance[at, step], worth[at, step] = sells, min(value, worth[at, step - 1]) if step > 1 else value
        for step in range(count):
            edges[step] += held


@kernel
def _within_cycle(line: _Line, below: int, last: int) -> tuple[float, float]:
    """The chance of selling in the cycle, and the worth until it ends, of the units `below < k <= last`."""
    sells, value = 0.0, 0.0
    for week in range(min(line.cycle, line.life)):
        sells = share_reaching(line.ranked[week], line.totals[week], below, last)
        cost = line.holding if week + 1 < line.life else line.clearing + line.markdown * (last > 0)
        value -= cost * (1 - sells)
    return sells, value + sells - _write_off(line, below, last, sells)


@kernel
def _write_off(line: _Line, below: int, last: int, sells: float) -> float:
    """One cycle's part of the expected write-off. Stock in the store spoils whether or not it is taken back.

    To keep one more unit on the shelf risks a write-off each time that it is replaced, so the loss for a
    cycle is that risk over the cycles for which it stays. Those forgive no more than its sale in them.
    """
    if line.write_off == 0 or last <= 0:
        return 0.0
    weeks = len(line.ranked) - 1
    reached = share_reaching(line.ranked[weeks], line.totals[weeks], below, last)
    stays, sold = 1.0, sells
    for week in range(line.cycle, min(line.life, weeks + 1), line.cycle):
        sold = share_reaching(line.ranked[week - 1], line.totals[week - 1], below, last)
        stays += 1 - sold
    stays += max((line.life - 1) // line.cycle - weeks // line.cycle, 0) * (1 - (sold + reached) / 2)
    lost = line.write_off * (1 - reached)
    return max(lost / stays, lost - (reached - sells))


@kernel
def _last_above(line: _Line, least: float, low: int, high: int) -> int:
    """The last unit between `low` and `high` that is worth more than `least` within its cycle, or `low`."""
    while high - low > 1:
        unit = (low + high) // 2
        low, high = (unit, high) if _within_cycle(line, unit - 1, unit)[1] > least else (low, unit)
    return low


@kernel
def _last_paying(
    line: _Line, outlook: Outlook, least: float, low: int, high: int, knots: int, scratch: _Scratch
) -> tuple[int, int]:
    """As `_last_above`, with the cost of carrying over. Also returns the number of knots, which grows."""
    unit, turn, carried, settled = high - 1, 0, np.inf, False
    while high - low > 1:
        at = 0
        while at < knots and scratch.knots[at] < unit:
            at += 1
        if at and (at == knots or scratch.knots[at] > unit) and line.life > line.cycle:
            for moved in range(knots, at, -1):
                scratch.knots[moved], scratch.carried[moved] = (
                    scratch.knots[moved - 1],
                    scratch.carried[moved - 1],
                )
            scratch.knots[at], knots = unit, knots + 1
            scratch.carried[at] = (
                carried if settled else carry_over(outlook, unit, scratch.by_path, scratch.by_group)
            )
        settled = abs(scratch.carried[min(at, knots - 1)] - carried) < _SETTLED
        carried, turn = scratch.carried[min(at, knots - 1)], turn + 1
        low, high = (unit, high) if _within_cycle(line, unit - 1, unit)[1] + carried > least else (low, unit)
        # That cost changes slowly, so it points to the answer. Halving makes sure of an end.
        guess = max(_last_above(line, least - carried, low, high), low + 1)
        unit = guess if settled or turn % 4 else (low + high) // 2
    return low, knots


@kernel
def _carried(
    line: _Line, below: int, last: int, sells: float, stop: int, knots: int, scratch: _Scratch
) -> float:
    """Between two knots, that cost follows the chance of selling up to `stop`, and then the units."""
    if knots == 0:
        return 0.0
    unit, at = (below + 1 + last) / 2, 0
    while at < knots and scratch.knots[at] < unit:
        at += 1
    if at == 0 or at == knots:
        return scratch.carried[min(at, knots - 1)]
    low, high, week = scratch.knots[at - 1], scratch.knots[at], min(line.cycle, line.life) - 1
    before = share_reaching(line.ranked[week], line.totals[week], low - 1, low)
    after = share_reaching(line.ranked[week], line.totals[week], high - 1, high)
    share = (
        (before - sells) / (before - after)
        if before > after > 0 and last <= stop
        else (unit - low) / (high - low)
    )
    return scratch.carried[at - 1] + (scratch.carried[at] - scratch.carried[at - 1]) * min(
        max(share, 0.0), 1.0
    )
