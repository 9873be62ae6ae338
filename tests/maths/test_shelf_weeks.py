import numpy as np
from scipy import stats

from endcap.distributions.counts import poisson_curves
from endcap.distributions.sell_outs import estimate_shape, fill_sell_outs
from endcap.features.shelf_weeks import (
    HALF_LIFE,
    STEADY,
    find_thresholds,
    key_pairs,
    pool_shelf_weeks,
    rank_rows,
)


def test_thin_shelf_weeks_are_pooled_with_their_neighbours():
    rows = np.zeros(STEADY + 1)
    rows[[1, 2, 3, 4, STEADY]] = 50, 1, 30, 12, 4
    assert pool_shelf_weeks(rows, 10)[[1, 2, 3, 4, 5, STEADY]].tolist() == [0, 1, 1, 2, 2, 2]
    assert pool_shelf_weeks(rows, 1000).max() == 0


def test_the_sample_keeps_to_its_cap_and_favours_recent_weeks():
    week = np.repeat(np.arange(2 * HALF_LIFE), 1000)
    stores = np.tile(np.arange(1000, dtype=np.uint64), 2 * HALF_LIFE)
    [threshold, all_rows] = find_thresholds(np.full((2, 2 * HALF_LIFE), 1000.0), np.array([20_000, 1e9]))
    rank = rank_rows(key_pairs(stores, np.zeros_like(stores), 0), 1, np.arange(len(week)), week, 0)
    kept = week[rank < threshold]
    assert abs(len(kept) - 20_000) < 500
    assert 1.85 < (kept >= HALF_LIFE).sum() / (kept < HALF_LIFE).sum() < 2.15
    assert (rank < all_rows).all()


def test_a_sell_out_is_filled_with_its_conditional_mean():
    demand = stats.nbinom(3, 3 / (3 + 4.5))
    filled = fill_sell_outs(np.array([1.0, 6, 6]), np.array([True, True, False]), np.full(3, 4.5), 3)
    np.testing.assert_allclose(
        filled, [*(demand.expect(lb=v, conditional=True) for v in (1, 6)), 6], rtol=1e-6
    )


def test_the_shape_is_recovered_from_censored_sales():
    demand = np.random.default_rng(0).negative_binomial(2, 2 / (2 + 5), 3000)
    assert estimate_shape(np.minimum(demand, 6.0), demand >= 6, np.full(3000, 5.0)) == 2


def test_poisson_curves_keep_their_mean_at_any_volume():
    mean = np.array([0, 0.2, 7, 40_000])
    np.testing.assert_allclose(poisson_curves(mean).mean(), mean, rtol=2e-3)
