import lightgbm
import numpy as np
import pytest
from scipy import stats

from endcap.forecasting.default.boosted_trees import BoostedTrees
from endcap.forecasting.default.boosting import Columns, _Loss, fit_boosted
from endcap.forecasting.default.log_linear import Observed


def test_flat_trees_equal_lightgbm_also_on_thresholds_and_missing_values():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(3000, 4)).astype(np.float32)
    X[:, 3] = X[:, 3].round()
    X[rng.random(3000) < 0.2, 0] = np.nan
    y = np.nan_to_num(X, nan=3).sum(axis=1) ** 2
    boosters = [lightgbm.train({"verbose": -1, "num_leaves": n}, lightgbm.Dataset(X, y), 20) for n in (2, 12)]
    trees = BoostedTrees.of([booster.dump_model() for booster in boosters])
    # LightGBM reads whatever lies within 1e-35 of zero as zero.
    cuts = rng.choice(trees.value[(trees.column >= 0) & (np.abs(trees.value) > 1e-30)], X.shape)
    asked = np.r_[X, cuts, np.nextafter(cuts, np.inf), np.where(rng.random(X.shape) < 0.3, np.nan, X)]
    np.testing.assert_allclose(trees.total(asked), sum(b.predict(asked) for b in boosters), atol=1e-4)


def censored_loss(log_mean, sales, sold_out, shape):
    """Minus the log-likelihood, plainly."""
    demand = stats.nbinom(shape, shape / (shape + np.exp(log_mean)))
    return -np.where(sold_out, demand.logsf(sales - 1), demand.logpmf(sales))


@pytest.mark.parametrize("shape", [0.7, 4.0, 50.0])
def test_gradient_equals_finite_differences_of_the_censored_likelihood(shape):
    rng = np.random.default_rng(0)
    start, lift, weight = rng.uniform(0.8, 3, 400), rng.normal(0, 0.3, 400), rng.uniform(0.5, 2, 400)
    sales, sold_out = rng.integers(1, 15, 400).astype(float), rng.random(400) < 0.5
    seen = Observed(sales, sold_out, np.zeros(400), weight, None, None)
    gradient, curvature = _Loss(seen, start, shape)(lift, None)
    above, below = (censored_loss(start + lift + step, sales, sold_out, shape) for step in (1e-5, -1e-5))
    np.testing.assert_allclose(gradient, weight * (above - below) / 2e-5, rtol=1e-4, atol=1e-6)
    assert (curvature > 0).all()


def test_known_demand_is_recovered_when_most_weeks_sell_out():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(6000, 2)).astype(np.float32)
    mean = np.exp(2 + 0.5 * X[:, 0] + 0.4 * (X[:, 1] > 0))
    demand, stock = rng.negative_binomial(6, 6 / (6 + mean)), np.ceil(mean * rng.uniform(0.4, 1.3, 6000))
    sales, sold_out = np.minimum(demand, stock), demand >= stock
    assert sold_out.mean() > 0.5 and sales.sum() < 0.75 * demand.sum()
    period = np.arange(6000) // 2000
    seen = Observed(sales, sold_out, np.full(6000, np.log(demand.mean())), np.ones(6000), period, period)
    columns = Columns(np.arange(2), np.zeros(2, bool), np.zeros(2, bool))
    [model], ahead = fit_boosted(X, seen, [(np.arange(6000), 0.1)], columns, rounds=40, threads=1)
    forecast = np.exp(seen.offset + model.predict(X, np.arange(6000)))
    assert forecast.sum() == pytest.approx(mean.sum(), rel=0.07)
    assert np.abs(np.log(forecast / mean)).mean() < 0.08
    assert not ahead[:2000].any()
    assert np.abs(seen.offset + ahead - np.log(mean))[2000:].mean() < 0.12
