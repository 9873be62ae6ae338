"""What each further unit of an order is worth: its sale, less holding it and writing it off."""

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
from endcap.allocation.later_demand import find_trend, need_at_expiry, next_sell_out
from endcap.allocation.steps import MOST_STEPS, as_curves, lay_steps, share_reaching
from endcap.distributions.curves import Curves
from endcap.numerics.arrays import Bools, Floats, Ints, Singles
from endcap.numerics.compiled import kernel

# The cost of carrying over changes slowly, so it is worked out at this many steps and interpolated.
_PROBES = 8
# With a lead time, a sell-out makes the next one likelier, so part of a further unit's sale is only moved.
# These weights on that, for leads of 0 to 3 cycles, come nearest to exact dynamic programming up to 2.
_DELAY = np.array([0.0, 0.6, 0.8, 0.9])


# What a later cycle bears of a write-off, beside the first. Chosen in the same way, for lives of 2 to 10.
_SHARED_LOSS = 0.8


class Costs(NamedTuple):
    """Each line's terms. Money is in margins, and time in weeks."""

    held: Ints  # the units of a target that are not ordered
    lead: Ints
    cycle: Ints
    life: Ints
    holding: Floats
    write_off: Floats
    pull_cost: Floats


@dataclass(frozen=True)
class UnitValues:
    """Along each line's target. `worth` has the steps of a curve, but falls below zero."""

    chance: Curves  # that the unit sells within the cycle, and so that a target of that size sells out
    worth: Curves
    spoils: Bools  # whether write-offs, more than holding, stop the order


def value_units(demand: Singles, need: Singles, means: Floats, costs: Costs) -> UnitValues:
    """`demand` and its `means` start with the week of ordering, and `need` with the order's arrival."""
    lines, weeks, paths = need.shape
    units = np.zeros((lines, MOST_STEPS), dtype=np.int64)
    chance, worth, spoils = np.zeros(units.shape), np.zeros(units.shape), np.zeros(lines, dtype=bool)
    noise = special.ndtri((np.arange(paths) + 0.5) / paths)
    delay = np.interp(costs.lead / costs.cycle, np.arange(len(_DELAY)), _DELAY)
    scratch = np.empty((3, paths)), np.zeros((weeks + 1, paths), dtype=np.uint8), np.empty((3, GROUPS))
    _value(demand, need, means, costs, noise, delay, units, chance, worth, spoils, scratch)
    return UnitValues(as_curves(units, chance), as_curves(units, worth), spoils)


@kernel
def _value(
    demand: Singles,
    need: Singles,
    means: Floats,
    costs: Costs,
    noise: Floats,
    delay: Floats,
    units: Ints,
    chance: Floats,
    worth: Floats,
    spoils: Bools,
    scratch: tuple[Floats, Groups, Floats],
) -> None:
    (by_path, group, sums), (weeks, paths) = scratch, need.shape[1:]
    rate, spare, final = by_path[0], by_path[1], by_path[2]
    middle, reached, wasted = np.empty(units.shape[1]), np.empty(units.shape[1]), np.empty(units.shape[1])
    tail = np.empty(TAIL_PLACES)
    for line in range(len(need)):
        own, held, lead, life = need[line], costs.held[line], costs.lead[line], costs.life[line]
        cycle, holding, sells, value = costs.cycle[line], costs.holding[line], chance[line], worth[line]
        selling = min(cycle, life)
        steps, fine = lay_steps(own[0], own[selling - 1], held, units[line], middle)
        for week in range(selling):
            for path in range(paths):
                spare[path] = own[week, path]
            share_reaching(spare, middle, steps, fine, sells)
            for step in range(steps):
                value[step] -= holding * (1 - sells[step]) * (week + 1 < life)
        for step in range(steps):
            value[step] += sells[step]
        if holding == 0 and costs.write_off[line] == 0:
            continue
        fading = find_trend(demand[line], means[line], lead + weeks, rate)
        need_at_expiry(own, rate, fading, life, noise, final)
        share_reaching(final, middle, steps, fine, reached)
        paying = 0
        for step in range(steps):
            # Stock in the store spoils whether or not it is taken back.
            lost = costs.write_off[line] * (1 - reached[step]) * (middle[step] > 0)
            wasted[step] = _write_off_now(lost, sells[step], reached[step], life / cycle)
            value[step] -= wasted[step]
            paying += value[step] > 0
        last = min(paying, steps - 1)
        spoils[line] = 2 * wasted[last] > sells[last] - value[last]
        if life > cycle:
            stock = middle[max(paying - 1, 0)]
            later = demand[line, lead : lead + weeks]
            delayed = next_sell_out(later, own[cycle - 1], means[line, lead:], cycle, stock, held, spare)
            out = sells[max(paying - 1, 0)] / 2 + sells[last] / 2
            # The faster demand fades, the more it is worth to wait and see.
            excess = delay[line] * max(delayed - out, 0.0) / max(fading, 0.5)
            delayed = (1 + holding * (cycle + 1) / 2) * excess / (1 + excess)
            group_paths(demand[line], group, spare)
            pull_cost, mean = costs.pull_cost[line], means[line, lead + weeks - 1]
            stay, terms = max(min(LONGEST_STAY, life - weeks), 0), (cycle, life, holding, pull_cost)
            value_tail(min(mean, TAIL_RATE), fading, stay, weeks, terms, tail)
            for path in range(paths):
                rate[path] = min(mean, TAIL_RATE) / rate[path] if mean > 0 else 1.0
            outlook = Outlook(own, group, tail, rate, lead, cycle, life, holding, pull_cost, delayed)
            _add_carry_over(outlook, middle, steps, last, value, spare, sums)
        for step in range(1, steps):
            value[step] = min(value[step], value[step - 1])


@kernel
def _write_off_now(lost: float, sells: float, reached: float, cycles: float) -> float:
    """This order's part of the expected write-off of a unit that keeps for so many `cycles`.

    While the unit waits, later orders are smaller by one and are spared a like risk. So the cycles that it
    stays share the loss, but never forgive more than its chance of selling in them.
    """
    later, sells_later = max(cycles - 1, 0.0), reached - sells
    stays = later * (1 - sells) - sells_later * max(later - 1, 0.0) / 2
    return max(lost / (1 + _SHARED_LOSS * stays), lost - sells_later)


@kernel
def _add_carry_over(
    outlook: Outlook, middle: Floats, steps: int, last: int, value: Floats, spare: Floats, sums: Floats
) -> None:
    """Up to the `last` step that pays within its cycle, and on through the stock that is held."""
    end = last
    while end + 1 < steps and middle[end + 1] <= 0:
        end += 1
    step, before = 0, carry_over(outlook, middle[0], spare, sums)
    value[0] += before
    while step < end:
        reach, span = (last, last) if step < last else (end, (end - last + 2) // 3)
        following = min(step + (span + _PROBES - 1) // _PROBES, reach)
        after = carry_over(outlook, middle[following], spare, sums)
        for between in range(step + 1, following + 1):
            share = (middle[between] - middle[step]) / (middle[following] - middle[step])
            value[between] += before + (after - before) * share
        step, before = following, after
    for step in range(end + 1, steps):
        value[step] += before
