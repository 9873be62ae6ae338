import numpy as np

from endcap.allocation.blocks import make_terms, order_for
from endcap.allocation.limits import fit_capacity, fit_supply
from endcap.allocation.shelves import fill_lines
from endcap.distributions.curves import Curves


def test_limits_hold_on_shelves_that_they_fit_and_capacity_holds_everywhere():
    rng = np.random.default_rng(0)
    count, shelf = 3000, np.repeat(range(500), 6)
    space, pack = rng.choice([0.1, 1, 2.5], count), rng.choice([1, 3, 6], count)
    held, fixed = rng.choice([0, 1, 7], count), rng.random(count) < 0.15
    least = rng.choice([0, 0, 1, 4], count)
    most = np.where(fixed, least, least + rng.choice([1, 5, 99], count))
    curves = Curves.from_table(-np.sort(-rng.random((count, 12)).round(1)))
    asked = make_terms(curves, space=space, pack=pack, held=held, minimum=least, maximum=most, pull_cost=0.1)
    shelves, capacity = np.arange(0, count + 1, 6), rng.integers(0, 50, 500).astype(float)

    targets = fill_lines(fit_capacity(asked, shelves, capacity, fixed), shelves, capacity)

    def fits(units):
        return (np.bincount(shelf, units * space) <= capacity + 1e-6)[shelf]

    assert 0.1 < fits(asked.low).mean() < 0.9
    assert fits(targets).all() and (targets <= most).all()
    assert (targets >= least)[fits(asked.low) | (fixed & fits(least * fixed))].all()
    lands = (least <= held) | (held + order_for(least, held, pack) <= most)
    assert ((targets <= held) | ((targets - held) % pack == 0))[lands].all()


def test_required_orders_are_granted_by_priority_in_whole_packs():
    orders, item, pack = np.array([4, 3, 4, 4, 3]), np.array([0, 1, 0, 0, 1]), np.array([2, 1, 2, 2, 1])
    granted = fit_supply(orders, item, pack, np.array([0.1, 0, 0.9, 0.5, 0]), np.array([7.0, 9.0]))
    assert granted.tolist() == [0, 3, 4, 2, 3]
