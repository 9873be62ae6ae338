from itertools import product

import numpy as np
import pytest

from endcap.purchasing.selection import Choices, choose_units


def draw_choices(rng, lines, orders):
    """Each line's gain is a parabola, known at five quantities from its least order on."""
    step = rng.choice([1.0, 2, 6], lines)
    steps = rng.integers(1, 4, (lines, 1)) + np.array([0, 1, 2, 4, 6])
    units = np.column_stack([np.zeros(lines), steps * step[:, None]])
    price, best = rng.uniform(0.5, 5, lines).round(2), units[:, -1] * rng.uniform(-0.2, 1, lines)
    gain = (price * rng.uniform(0.1, 1, lines) / units[:, -1])[:, None] * units * (2 * best[:, None] - units)
    order = np.arange(lines) % orders
    whole = np.bincount(order, price * units[:, -1])
    minimum, order_cost = (
        whole * rng.choice([0, 0.3, 0.6, 1.2], orders),
        whole * rng.choice([0, 0.03, 0.1], orders),
    )
    return Choices(units, gain, step, price, order, minimum, order_cost, np.zeros(orders, bool))


def best_of_all(choices, budget):
    allowed = [
        [0, *np.arange(own[1], own[-1] + 1, step)]
        for own, step in zip(choices.units, choices.step, strict=True)
    ]
    units = np.array(list(product(*allowed)))
    gain = sum(
        np.interp(units[:, line], choices.units[line], choices.gain[line]) for line in range(len(allowed))
    )
    value = (units * choices.price) @ np.eye(len(choices.minimum))[choices.order]
    feasible = ((value == 0) | (value >= choices.minimum)).all(axis=1) & (value.sum(axis=1) <= budget)
    return (gain - (value > 0) @ choices.order_cost)[feasible].max()


def assert_keeps_the_rules(choices, units, budget):
    value = np.bincount(choices.order, units * choices.price)
    assert value.sum() <= budget + 1e-6
    assert ((value == 0) | (value >= choices.minimum - 1e-6)).all()
    assert ((units == 0) | (units >= choices.units[:, 1])).all()
    assert not (units % choices.step).any()


def test_small_cases_are_within_one_percent_of_trying_everything():
    bought = 0
    for seed in range(30):
        rng = np.random.default_rng(seed)
        choices = draw_choices(rng, 5, 2)
        budget = rng.choice([0.1, 0.25, 0.5, np.inf]) * (choices.units[:, -1] @ choices.price)
        units = choose_units(choices, budget)
        assert_keeps_the_rules(choices, units, budget)
        assert choices.total(units) == pytest.approx(best_of_all(choices, budget), rel=0.01), seed
        bought += units.any()
    assert bought > 15


@pytest.mark.parametrize("share", [0, 0.05, 0.2, np.inf])
def test_many_lines_keep_the_rules_and_use_a_tight_budget(share):
    choices = draw_choices(np.random.default_rng(0), 400, 12)
    budget = share * (choices.units[:, -1] @ choices.price)
    units = choose_units(choices, budget)
    assert_keeps_the_rules(choices, units, budget)
    assert np.isinf(share) or units @ choices.price >= 0.98 * budget
