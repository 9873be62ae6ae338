import lightgbm
import numpy as np
import pytest
from scipy import stats

from endcap.distributions.censoring import Outcomes, weighted_curves
from endcap.forecasting.boosted_trees import BoostedTrees
from endcap.forecasting.boosting import Columns, _Loss, fit_boosted
from endcap.forecasting.dispersion import _with_mean, fit_dispersion
from endcap.forecasting.log_linear import Observed


def test_boosted_weights_equal_equation_18_row_by_row():
    rng = np.random.default_rng(0)
    X, offset = rng.normal(size=(900, 3)).astype(np.float32), np.zeros(900)
    sales = rng.poisson(np.exp(1 + np.abs(X[:, 0]))).astype(float)
    seen = Observed(sales, np.zeros(900, bool), offset, np.ones(900), np.arange(900) % 30)
    columns = Columns(np.arange(3), np.zeros(3, bool), np.zeros(3, bool))
    model, _ = fit_boosted(X, seen, columns, rounds=5, rate=0.3, seed=0, threads=1)

    # So few rows leave some of the queries' leaves empty.
    inputs, expected = model._inputs(X[:16], offset[:16])[1], np.zeros((6, 10))
    for leaves in model.trees.leaves(inputs):
        for query in range(6):
            company = [row for row in range(10) if leaves[6 + row] == leaves[query]]
            for row in company:
                expected[query, row] += 1 / len(company)
    assert 0 < expected.sum() < 6 * 15
    np.testing.assert_allclose(model.weights(X[:16], offset[:16], 6), expected)
    assert model.weights(X[:6], offset[:6], 6).shape == (6, 0)


def test_flat_trees_equal_lightgbm_also_on_thresholds_and_missing_values():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(3000, 4)).astype(np.float32)
    X[:, 3] = X[:, 3].round()
    X[rng.random(3000) < 0.2, 0] = np.nan
    y = np.nan_to_num(X, nan=3).sum(axis=1) ** 2
    boosters = [lightgbm.train({"verbose": -1, "num_leaves": n}, lightgbm.Dataset(X, y), 20) for n in (2, 12)]
    trees = BoostedTrees.of([booster.dump_model() for booster in boosters])
    # LightGBM reads whatever lies within 1e-35 of zero as zero.
    cuts = rng.choice(trees.threshold[np.abs(trees.threshold) > 1e-30], X.shape)
    asked = np.r_[X, cuts, np.nextafter(cuts, np.inf), np.where(rng.random(X.shape) < 0.3, np.nan, X)]
    np.testing.assert_allclose(trees.total(asked), sum(b.predict(asked) for b in boosters), atol=1e-4)
    theirs = np.hstack([booster.predict(asked, pred_leaf=True) for booster in boosters]).T
    for ours, same in zip(trees.leaves(asked), theirs, strict=True):
        assert len(set(ours)) == len(set(same)) == len(set(zip(ours, same, strict=True)))


@pytest.mark.parametrize("size", [0.3, 6, 900])
def test_histograms_give_the_curves_of_the_forests_weights_on_the_exact_ratios(size):
    rng = np.random.default_rng(0)
    X, mean = rng.normal(size=(4000, 2)).astype(np.float32), size * rng.lognormal(0, 0.3, 4000)
    demand = rng.poisson(mean * rng.lognormal(0, 0.15 + 0.3 * (X[:, 0] > 0)))
    stock = np.ceil(mean * rng.uniform(0.7, 6, 4000))
    sales, sold_out = np.minimum(demand, stock), demand >= stock
    fitted = fit_dispersion(X, Observed(sales, sold_out, np.zeros(4000), np.ones(4000), None), mean, 12, 0, 1)
    X, asked = X[:200], mean[:200]
    weights = fitted.forest.weights(_with_mean(X, asked), 4000)
    plain = weighted_curves(weights, Outcomes.of_sales(sales, sold_out, mean), asked, in_parts=True)
    for cover in (0.5, 1, 1.5):
        ours, exact = (
            each.expected_sales(np.ceil(cover * asked)) for each in (fitted.curves(X, asked), plain)
        )
        np.testing.assert_allclose(ours, exact, rtol=0.03)
        assert ours.sum() == pytest.approx(exact.sum(), rel=0.004)


def censored_loss(log_mean, sales, sold_out, shape):
    """Minus the log-likelihood, plainly."""
    demand = stats.nbinom(shape, shape / (shape + np.exp(log_mean)))
    return -np.where(sold_out, demand.logsf(sales - 1), demand.logpmf(sales))


@pytest.mark.parametrize("shape", [0.7, 4.0, 50.0])
def test_gradient_equals_finite_differences_of_the_censored_likelihood(shape):
    rng = np.random.default_rng(0)
    start, lift, weight = rng.normal(1.5, 0.8, 400), rng.normal(0, 0.3, 400), rng.uniform(0.5, 2, 400)
    sales, sold_out = rng.integers(1, 15, 400).astype(float), rng.random(400) < 0.5
    seen = Observed(sales, sold_out, np.zeros(400), weight, np.arange(400))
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
    seen = Observed(sales, sold_out, np.zeros(6000), np.ones(6000), np.arange(6000) % 60)
    columns = Columns(np.arange(2), np.zeros(2, bool), np.zeros(2, bool))
    model, held_out = fit_boosted(X, seen, columns, rounds=40, rate=0.1, seed=0, threads=1)
    forecast = model.predict(X, seen.offset)
    assert forecast.sum() == pytest.approx(mean.sum(), rel=0.04)
    assert np.abs(np.log(forecast / mean)).mean() < 0.08
    curves = fit_dispersion(X, seen, held_out, 8, 0, 1).curves(X, forecast)
    assert curves.mean().sum() == pytest.approx(mean.sum(), rel=0.06)
    assert curves.expected_sales(stock).sum() == pytest.approx(sales.sum(), rel=0.02)
