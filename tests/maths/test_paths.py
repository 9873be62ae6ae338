import numpy as np
import pytest

from endcap.distributions.counts import poisson_curves
from endcap.distributions.curves import Curves
from endcap.forecasting.copula import shared_variance
from endcap.forecasting.factors import ITEMS, Factors
from endcap.forecasting.paths import USUAL_SHARES, DemandPaths


def paths_of(curves, store, item, weeks, shares=USUAL_SHARES):
    return DemandPaths(np.array(store), np.array(item), 0, weeks, curves, np.zeros(len(store), bool), shares)


def test_each_week_keeps_its_own_distribution():
    curves = poisson_curves(np.array([0.2, 3.0, 0.0, 9.0]))
    drawn = paths_of(curves, ["a", "b"], ["x", "x"], 2).sample(20_000, 0).reshape(4, -1)
    assert curves.variance() == pytest.approx([0.2, 3, 0, 9], rel=0.02)
    for units in (1, 3, 10):
        assert (drawn >= units).mean(axis=1) == pytest.approx(curves.at_least(units), abs=0.012)


def test_errors_are_shared_as_the_factors_say():
    curves = Curves.from_table(np.tile(np.linspace(1, 0.005, 200), (8, 1)))
    shares = np.tile([0.05, 0.1, 0.2, 0.15, 0.03, 0.07, 0.25], (2, 1))
    drawn = paths_of(curves, list("aabb"), list("xyxy"), 2, shares).sample(20_000, 1).reshape(8, -1)
    found = 2 * np.sin(np.pi / 6 * np.corrcoef(drawn)[0, 1:]) / shared_variance(curves)[0]
    assert found == pytest.approx([0.53, 0.25, 0.08, 0.5, 0.25, 0.15, 0.05], abs=0.03)


def test_draws_do_not_depend_on_the_other_lines():
    paths = paths_of(poisson_curves(np.arange(1.0, 10)), list("aab"), list("xyx"), 3)
    assert np.array_equal(paths.sample(50, 0)[[2, 1]], paths.take(np.array([2, 1])).sample(50, 0))
    assert not np.array_equal(paths.sample(50, 0), paths.sample(50, 1))
    more = Factors.draw(np.unique([*paths.item, "another"]), ITEMS, paths.weeks, 50, 0)
    assert np.array_equal(paths.sample(50, 0, more), paths.sample(50, 0))
