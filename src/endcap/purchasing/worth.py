"""What a purchase is worth: its sales, less holding it and what is left over, along sample paths.

Each path has its own arrivals, so orders may overtake each other. The later purchases are played by a capped
order-up-to rule, and this one is chosen against them: one step of policy improvement.
"""

from dataclasses import dataclass

import numpy as np

from endcap.numerics.arrays import Floats, Singles
from endcap.numerics.compiled import kernel
from endcap.purchasing.later_purchases import Costs, LaterRule, plan_later
from endcap.purchasing.outlook import Outlook, Supply

LONGEST_STAY = 104  # weeks, after which a unit that has not sold is given up
_FIRST_TRIES = np.array([0, 1 / 32, 1 / 16, 1 / 8, 3 / 16, 1 / 4, 3 / 8, 1 / 2, 3 / 4, 1])
_HALVINGS = 5


@dataclass(frozen=True)
class Worth:
    """Lines by the rising `units` that were tried, of which the first is 0."""

    units: Floats
    gain: Floats  # over buying nothing now
    sell_out: Floats  # the chance of it, just before the next purchase arrives
    lost: Floats  # by line: the demand that goes unmet before this purchase can arrive


def value_purchases(outlook: Outlook, costs: Costs, least: Floats, step: Floats, most: Floats) -> Worth:
    """For quantities from `least` to `most` in multiples of `step`: closely, around the best and the least
    that meets the service level.
    """
    rule, weeks = plan_later(outlook, costs), outlook.supply.units.shape[1] - 1
    when = np.minimum(outlook.arrivals, weeks).astype(np.float32)
    full = np.maximum(np.sort(outlook.peak[:, :weeks], axis=2)[..., int(0.99 * when.shape[1])], 1)
    rate = outlook.demand[:, weeks - 4 : weeks].mean(axis=(1, 2), dtype=np.float64)
    lines, lost = np.arange(len(least)), np.zeros(len(least))

    def play(units: Floats) -> tuple[Floats, Floats]:
        cost, chance = np.zeros((2, *units.shape))
        scratch = np.empty((2 * weeks + 9, when.shape[1]), np.float32)
        paths = outlook.demand, outlook.peak, full, rate
        _play(units, paths, outlook.supply, when, outlook.cycle, rule, costs, (cost, chance, lost), scratch)
        return cost, chance

    def allowed(units: Floats) -> Floats:
        return np.maximum(np.floor(units / step[:, None]) * step[:, None], least[:, None])

    first = allowed(least[:, None] + (most - least)[:, None] * _FIRST_TRIES)
    units = np.column_stack([np.zeros(len(least)), first])
    cost, chance = play(units)
    for _ in range(_HALVINGS):
        best = units[lines, 1 + cost[:, 1:].argmin(axis=1)][:, None]
        below = np.where(units < best, units, 0).max(axis=1)
        above = np.where(units > best, units, units.max(axis=1, keepdims=True)).min(axis=1)
        tries = [(below + best[:, 0]) / 2, (above + best[:, 0]) / 2]
        if costs.service_level.any():
            serves = serving(units, chance, costs.service_level)
            tries.append((np.where(units < serves[:, None], units, 0).max(axis=1) + serves) / 2)
        more = allowed(np.column_stack(tries))
        # What has been tried is not played again.
        same = more[:, :, None] == units[:, None]
        known, place = same.any(axis=2), same.argmax(axis=2)
        found = play(np.where(known, -1.0, more))
        cost, chance = (
            np.column_stack([old, np.where(known, np.take_along_axis(old, place, axis=1), new)])
            for old, new in zip((cost, chance), found, strict=True)
        )
        units = np.column_stack([units, more])
    order = np.argsort(units, axis=1, kind="stable")
    units, cost, chance = (np.take_along_axis(each, order, axis=1) for each in (units, cost, chance))
    return Worth(units, cost[:, :1] - cost, chance, lost)


def serving(units: Floats, sell_out: Floats, level: Floats) -> Floats:
    """The fewest of the `units` that meet each line's service level, or else that come nearest to it."""
    allowed = np.maximum(1 - level, sell_out.min(axis=1)) + 1e-9
    return np.where(sell_out <= allowed[:, None], units, np.inf).min(axis=1)


@kernel
def _play(
    tried: Floats,
    paths: tuple[Singles, Singles, Singles, Floats],
    supply: Supply,
    when: Singles,
    cycle: int,
    rule: LaterRule,
    costs: Costs,
    out: tuple[Floats, Floats, Floats],
    scratch: Singles,
) -> None:
    """The mean cost and the chance of selling out for each quantity that is not negative."""
    weeks, count = supply.units.shape[1] - 1, supply.units.shape[2]
    arriving, waiting, rest = scratch[: weeks + 1], scratch[weeks + 1 : 2 * weeks + 2], 2 * weeks + 2
    stock, position, fresh, cost = scratch[rest], scratch[rest + 1], scratch[rest + 2], scratch[rest + 3]
    short, early, ordered = scratch[rest + 4], scratch[rest + 5], scratch[rest + 6]
    zero, one, hair = np.float32(0), np.float32(1), np.float32(0.01)
    for line in range(len(tried)):
        margin, holding = np.float32(costs.margin[line]), np.float32(costs.holding[line])
        life, lot_cost = costs.life[line], np.float32(rule.lot_cost[line])
        for at in range(tried.shape[1]):
            if tried[line, at] < 0:
                continue
            for path in range(count):
                stock[path] = position[path] = fresh[path] = cost[path] = short[path] = early[path] = zero
                ordered[path] = tried[line, at]
            for week in range(weeks + 1):
                for path in range(count):
                    arriving[week, path] = supply.units[line, week, path]
                    waiting[week, path] = supply.waiting[line, week, path]
                    position[path] += arriving[week, path]
            for week in range(weeks):
                order = week // cycle
                if week % cycle == 0 and order < len(when) - 1:
                    least, most = np.float32(rule.least[line, order]), np.float32(rule.most[line, order])
                    for path in range(count if order else 0):
                        wanted = np.rint(rule.target[line, order, path] - position[path])
                        ordered[path] = min(max(wanted, least), most)
                        cost[path] += lot_cost * ordered[path]
                    for path in range(count):
                        due = np.uint16(when[order, path])
                        arriving[due, path] += ordered[path]
                        waiting[due, path] += ordered[path] * (when[order, path] - np.float32(due))
                        position[path] += ordered[path]
                demand, peak, now = paths[0][line, week], paths[1][line, week], np.float32(week)
                ample, before = np.float32(1 / paths[2][line, week]), np.float32(week + 1 + cycle)
                for path in range(count):
                    new, need = arriving[week, path], peak[path]
                    passed = waiting[week, path] / max(new, np.float32(1e-9))
                    there, gap = stock[path] + new, max(passed * need - stock[path], zero)
                    lost, until = max(need - there, gap), min(when[1, path] - now, one)
                    missed = (
                        until * need - gap > there if passed < until - hair else until * need > stock[path]
                    )
                    # The stores' own scatter cancels in the sum, as far as all of them have stock.
                    sold = need - lost - (need - demand[path]) * min(there * ample, one)
                    sold = min(max(sold, zero), there)
                    stock[path] = there - sold
                    position[path] -= sold
                    cost[path] += margin * lost + holding * stock[path]
                    ours = now + one > when[0, path]
                    last = ours & (now < when[1, path]) & (before > when[1, path])
                    short[path] += np.float32(last & missed)
                    early[path] += lost * min(max(when[0, path] - now, zero), one)
                ends = week + 1 >= costs.end[line]
                if ends or life <= weeks:
                    loss = np.float32(costs.leftover[line] if ends else costs.write_off[line]) - holding
                    for path in range(count):
                        fresh[path] += arriving[week, path]
                        if week + 1 >= life:
                            fresh[path] -= arriving[week + 1 - life, path]
                        gone = stock[path] if ends else max(stock[path] - fresh[path], zero)
                        stock[path] -= gone
                        position[path] -= gone
                        cost[path] += loss * gone
            # What the later purchases have not made up for by now sells off at the last weeks' rate.
            rate, stays = max(paths[3][line], 1e-9), max(min(costs.end[line] - weeks, life, LONGEST_STAY), 0)
            total, sold_out, first, unmet_early = 0.0, 0.0, 0.0, 0.0
            for path in range(count):
                spare = max(position[path] - max(rule.target[line, -1, path], zero), 0.0)
                sells = min(spare, rate * stays)
                dead = (spare - sells) * (holding * stays + costs.leftover[line] + lot_cost)
                total += cost[path] + holding * sells * sells / (2 * rate) + dead - lot_cost * position[path]
                first += when[0, path] < when[1, path]
                sold_out += (when[0, path] < when[1, path]) & (short[path] > 0)
                unmet_early += early[path]
            out[0][line, at], out[1][line, at] = total / count, sold_out / max(first, 1.0)
            out[2][line] = unmet_early / count if at == 0 and tried[line, at] == 0 else out[2][line]
