"""The quantities that are worth most, within each order's minimum value and one budget.

Prices on money give a good answer for any number of lines. An integer programme then settles the lines
that are nearest to another choice, which in a small case are all.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize, sparse

from endcap.numerics.arrays import Bools, Floats, Ints

_SETTLED_EXACTLY = 120  # lines
_HALVINGS, _CENT = 24, 1e-6


@dataclass(frozen=True)
class Choices:
    """Lines by the rising `units` that each may buy, of which the first is 0. A `gain` of -inf bars one.

    So may it any multiple of its `step` between two that are not 0. By order: `minimum` and `order_cost`.
    """

    units: Floats
    gain: Floats
    step: Floats
    price: Floats
    order: Ints
    minimum: Floats
    order_cost: Floats
    needed: Bools  # by order: whether it has to be placed

    def by_order(self, values: Floats) -> Floats:
        return np.bincount(self.order, values, len(self.minimum)).astype(np.float64)

    def take(self, lines: Ints) -> "Choices":
        own = ("units", "gain", "step", "price", "order")
        return replace(self, **{name: getattr(self, name)[lines] for name in own})

    def gain_of(self, units: Floats) -> Floats:
        return interpolate(units, self.units, np.where(np.isinf(self.gain), 0, self.gain))

    def total(self, units: Floats) -> float:
        return float(self.gain_of(units).sum() - self.order_cost @ (self.by_order(units) > 0))


def interpolate(units: Floats, tried: Floats, values: Floats) -> Floats:
    """Each line's value at its `units`. Past the last that were tried, it stays."""
    line, above = np.arange(len(units)), np.clip((tried < units[:, None]).sum(axis=1), 1, tried.shape[1] - 1)
    low, high = tried[line, above - 1], tried[line, above]
    share = np.clip((units - low) / np.maximum(high - low, 1e-9), 0, 1)
    return values[line, above - 1] * (1 - share) + values[line, above] * share


def choose_units(choices: Choices, budget: float = np.inf) -> Floats | None:
    """None if the budget does not pay for the orders that are needed."""
    units, worth, price = *_at_price(choices, 0.0), 0.0
    if units @ choices.price <= budget + _CENT:
        free = choices.units[np.arange(len(units)), choices.gain.argmax(axis=1)]
        worth_placing = choices.needed | (choices.by_order(choices.gain.max(axis=1)) > choices.order_cost)
        short = choices.by_order(free * choices.price) < choices.minimum - _CENT
        settled = units.copy()
        for order in np.flatnonzero(short & worth_placing):
            own = np.flatnonzero(choices.order == order)
            settled[own] = _settle(choices.take(own), units[own], worth[own], np.inf)
        if settled @ choices.price <= budget + _CENT:
            return settled
    else:
        low, price = 0.0, _dearest(choices)
        for _ in range(_HALVINGS):
            middle = (low + price) / 2
            fits = _at_price(choices, middle)[0] @ choices.price <= budget + _CENT
            low, price = (low, middle) if fits else (middle, price)
        units, worth = _at_price(choices, price)
    units = _settle(choices, units, worth, budget)
    return units if units @ choices.price <= budget + _CENT else None


def _dearest(choices: Choices) -> float:
    """A price on money, beyond which it alone decides."""
    money = choices.units * choices.price[:, None]
    rates = np.abs(np.where(np.isinf(choices.gain), 0, choices.gain)) / np.where(money > 0, money, np.inf)
    return 4 * float(rates.max(initial=0)) + 1


def _at_price(choices: Choices, price: float) -> tuple[Floats, Floats]:
    """The best units when money has this price, and each choice's worth. An order that falls short of its
    minimum gets a rebate on that price, until it is met.
    """
    money, line = choices.units * choices.price[:, None], np.arange(len(choices.order))
    worth = choices.gain - price * money
    rebate: Floats = np.zeros(len(choices.minimum))
    chosen = worth.argmax(axis=1)
    short = choices.by_order(money[line, chosen]) < choices.minimum - _CENT
    if len(own := np.flatnonzero(short[choices.order])):
        order, low = choices.order[own], rebate
        rebate = np.where(short, price + _dearest(choices.take(own)), 0.0)
        for _ in range(_HALVINGS):
            middle = (low + rebate) / 2
            spent = money[own, (worth[own] + middle[order, None] * money[own]).argmax(axis=1)]
            met = np.bincount(order, spent, len(low)) >= choices.minimum - _CENT
            low, rebate = np.where(met, low, middle), np.where(met, middle, rebate)
    rebated = worth + rebate[choices.order, None] * money
    chosen = rebated.argmax(axis=1)
    placed = choices.needed | (choices.by_order(worth[line, chosen]) > choices.order_cost)
    placed &= choices.by_order(money[line, chosen]) >= choices.minimum - _CENT
    return choices.units[line, chosen] * placed[choices.order], rebated


def _settle(choices: Choices, units: Floats, worth: Floats, budget: float) -> Floats:
    """Better `units`, if the lines that are nearest to another choice allow it."""
    other = choices.units != choices.units[np.arange(len(units)), worth.argmax(axis=1)][:, None]
    money = np.maximum(np.abs(choices.units - units[:, None]) * choices.price[:, None], _CENT)
    regret = np.where(other, (worth.max(axis=1, keepdims=True) - worth) / money, np.inf).min(axis=1)
    free = np.argsort(regret, kind="stable")[:_SETTLED_EXACTLY]
    kept = units.copy()
    kept[free] = 0
    spent, placed = choices.by_order(kept * choices.price), choices.by_order(kept) > 0
    rest = replace(choices.take(free), minimum=choices.minimum - spent, needed=choices.needed | placed)
    if (found := _solve(rest, budget - spent.sum())) is None:
        return units
    kept[free] = found
    value = choices.by_order(kept * choices.price)
    allowed = value.sum() <= budget + _CENT and ((value == 0) | (value >= choices.minimum - _CENT)).all()
    too_dear = units @ choices.price > budget + _CENT
    return kept if allowed and (too_dear or choices.total(kept) > choices.total(units)) else units


def _solve(choices: Choices, budget: float) -> Floats | None:
    """Variables: each line's steps, whether it is bought, and its gain; and whether each order is placed."""
    count = len(choices.order)
    orders, order = np.unique(choices.order, return_inverse=True)
    steps, bought, gain = np.arange(3 * count).reshape(3, count)
    placed, rows = 3 * count + np.arange(len(orders)), list[tuple[list[int], list[float], float]]()
    for line in range(count):
        open_to = (choices.units[line] > 0) & np.isfinite(choices.gain[line])
        x, y = _upper_hull(choices.units[line, open_to] / choices.step[line], choices.gain[line, open_to])
        own, flag, is_placed = [steps[line], bought[line]], bought[line], placed[order[line]]
        rows += [(own, [-1, x[0]], 0), (own, [1, -x[-1]], 0), ([flag, is_placed], [1, -1], 0)]
        if np.isinf(choices.gain[line, 0]):
            rows.append(([flag, is_placed], [-1, 1], 0))
        slopes = np.diff(y) / np.diff(x) if len(x) > 1 else [0.0]
        rows += [
            ([*own, gain[line]], [-s, s * at - up, 1], 0) for s, at, up in zip(slopes, x, y, strict=False)
        ]
    cost = choices.price * choices.step
    for at, minimum in enumerate(choices.minimum[orders]):
        rows.append(([*steps[order == at], placed[at]], [*-cost[order == at], minimum], 0))
    rows.append(([*steps], [*cost], budget))
    columns, values, highest = zip(*rows, strict=True)
    starts, size = np.cumsum([0, *map(len, columns)]), placed[-1] + 1
    matrix = sparse.csr_array((np.concatenate(values), np.concatenate(columns), starts), (len(rows), size))
    objective, low, high, whole = np.zeros(size), np.zeros(size), np.ones(size), np.ones(size)
    objective[gain], objective[placed], whole[gain] = -1, choices.order_cost[orders], 0
    low[gain], low[placed], high[gain], high[steps] = -np.inf, choices.needed[orders], np.inf, np.inf
    found = optimize.milp(
        objective,
        integrality=whole,
        bounds=optimize.Bounds(low, high),
        constraints=optimize.LinearConstraint(matrix, -np.inf, highest),
        options={"mip_rel_gap": 1e-3, "node_limit": 500},
    )
    return None if found.x is None else np.rint(found.x[steps]) * choices.step


def _upper_hull(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Of rising `x`. With no points, it is the origin."""
    hull: list[tuple[float, float]] = []
    for at, up in zip(x.tolist(), y.tolist(), strict=True):
        if hull and at == hull[-1][0]:
            continue
        while len(hull) > 1:
            (x0, y0), (x1, y1) = hull[-2:]
            if (y1 - y0) * (at - x0) > (up - y0) * (x1 - x0):
                break
            hull.pop()
        hull.append((at, up))
    points = np.array(hull or [(0.0, 0.0)])
    return points[:, 0], points[:, 1]
