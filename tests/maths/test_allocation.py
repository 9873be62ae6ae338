import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

from endcap.allocation.shelves import apportion, fill_shelves
from endcap.distributions.curves import Curves


def random_table(rng, lines, ties):
    table = -np.sort(-(rng.random((lines, 14)) ** rng.uniform(0.3, 3, (lines, 1))))
    return np.round(table * 4) / 4 if ties else table


def best_by_milp(values, allowed, space, capacity):
    """One yes-or-no variable for each line and allowed target."""
    line, target = np.nonzero(allowed)
    rules = [
        LinearConstraint(line == np.arange(len(values))[:, None], 1, 1),
        LinearConstraint(target * space[line], ub=capacity),
    ]
    options = {"mip_rel_gap": 0}
    return -milp(-values[allowed], integrality=1, bounds=Bounds(0, 1), constraints=rules, options=options).fun


def test_shelf_takes_the_likeliest_units():
    curves = Curves.from_table([[0.9, 0.6, 0.1], [0.8, 0.3, 0.2]])
    assert fill_shelves(curves, [0, 2], [3]).tolist() == [2, 1]
    assert fill_shelves(curves, [0, 2], [3], margin=[1, 4]).tolist() == [1, 2]
    assert fill_shelves(curves, [0, 2], [0]).tolist() == [0, 0]


def test_unit_with_no_chance_is_not_ordered_but_may_stay():
    curves = Curves.from_table([[0.5, 0], [0, 0]])
    assert fill_shelves(curves, [0, 2], [9]).tolist() == [1, 0]
    assert fill_shelves(curves, [0, 2], [9], held=[0, 20]).tolist() == [1, 8]


def test_ties_are_shared_evenly_at_any_volume():
    curves = Curves.certain([10**9, 5, 10**9, 10**9])
    assert fill_shelves(curves, [0, 4], [3006]).tolist() == [1001, 5, 1000, 1000]


def test_inexact_spaces_still_fill_the_shelf():
    assert fill_shelves(Curves.certain([99]), [0, 1], [0.3], space=0.1).tolist() == [3]


@pytest.mark.parametrize("ties", [False, True])
def test_plain_shelf_equals_milp(ties):
    rng = np.random.default_rng(1)
    for _ in range(25):
        table, capacity = random_table(rng, 7, ties), int(rng.integers(0, 70))
        curves = Curves.from_table(table)
        targets = fill_shelves(curves, [0, 7], [capacity])
        values = np.c_[np.zeros(7), table.cumsum(axis=1)]
        best = best_by_milp(values, np.ones_like(values, bool), np.ones(7), capacity)
        assert curves.expected_sales(targets).sum() == pytest.approx(best)
        assert targets.sum() == min(capacity, (table > 0).sum())


@pytest.mark.parametrize("ties", [False, True])
def test_shelf_with_every_term_equals_milp(ties):
    rng = np.random.default_rng(2)
    units = np.arange(25)
    for _ in range(30):
        table = random_table(rng, 6, ties)
        margin, space = rng.uniform(0.5, 3, 6), rng.choice([0.3, 1, 1, 1.5, 2.37], 6)
        pack, held = rng.choice([1, 1, 2, 3, 6], 6), rng.choice([0, 0, 1, 5], 6)
        least, most = rng.choice([0, 0, 0, 2], 6), rng.choice([8, 24, 24], 6)
        above = units - held[:, None]
        allowed = ((above <= 0) | (above % pack[:, None] == 0)) & (units >= least[:, None])
        allowed &= units <= most[:, None]
        capacity = allowed.argmax(axis=1) @ space + rng.uniform(0, 40)
        sold = np.pad(table, [(0, 0), (1, 10)]).cumsum(axis=1)
        values = margin[:, None] * sold + 0.2 * np.minimum(above, 0)
        terms = {"margin": margin, "space": space, "pack": pack, "minimum": least, "maximum": most}
        targets = fill_shelves(Curves.from_table(table), [0, 6], capacity, held=held, pull_cost=0.2, **terms)
        assert allowed[range(6), targets].all() and targets @ space <= capacity + 1e-6
        best = best_by_milp(values, allowed, space, capacity)
        assert values[range(6), targets].sum() == pytest.approx(best, rel=1e-4, abs=1e-6)


def test_targets_depend_on_the_shelf_alone():
    rng = np.random.default_rng(3)
    curves = Curves.from_table(random_table(rng, 3000, ties=True))
    shelves, capacity = np.arange(0, 3001, 5), rng.integers(0, 40, 600)
    together = fill_shelves(curves, shelves, capacity, threads=2)
    assert (together == fill_shelves(curves, shelves, capacity)).all()
    alone = fill_shelves(curves.take(range(1500, 1505)), [0, 0, 5], [7, capacity[300]])
    assert (alone == together[1500:1505]).all()


def test_offsets_that_miss_the_lines_are_refused():
    with pytest.raises(ValueError, match="offsets"):
        fill_shelves(Curves.certain([1, 2]), [0, 3], [1])


def test_apportion_rounds_by_largest_remainder():
    assert apportion([5, 3, 2, 0, np.nan, 1, 1], [0, 3, 5, 7], [7, 4, 3]).tolist() == [4, 2, 1, 0, 0, 2, 1]
    assert apportion([1, 1], [0, 2], [10], space=[3, 1]).tolist() == [2, 3]
