import numpy as np
import pytest
from scipy import sparse, stats
from sklearn.ensemble import ExtraTreesRegressor, RandomForestRegressor

from endcap.distributions.censoring import Outcomes, corrected_weights, weighted_curves
from endcap.distributions.forest import Forest
from endcap.forecasting.paper.forest_demand import forest_demand


def literal_forest_weights(model, X, queries):
    train, query = model.apply(X), model.apply(queries)
    same = query[:, None, :] == train[None, :, :]
    return (same / same.sum(axis=1, keepdims=True)).mean(axis=2)


def literal_kaplan_meier(weights, value, censored):
    order = sorted(range(len(value)), key=lambda i: (value[i], not censored[i]))
    out, product = np.zeros(len(value)), 1.0
    for place, i in enumerate(order):
        at_risk = weights[order[place:]].sum()
        if not censored[i] and at_risk > 0:
            out[i] = weights[i] / at_risk * product
            product *= weights[order[place + 1 :]].sum() / at_risk
    return out


def literal_chance(weights, value, censored, scale, k):
    mass = literal_kaplan_meier(weights, value, censored)
    chance = mass[np.floor(value * scale + 0.5) >= k].sum()
    largest = value[weights > 0].max() * scale
    decay = (largest + 0.5) / 2
    if k <= largest + 0.5 + 4 * decay + 1e-9:
        chance += (1 - mass.sum()) * min(1, np.exp((largest - k + 0.5) / decay))
    return chance


def market(rows, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(rows, 4)).astype(np.float32)
    size = rng.choice([0.7, 1.0, 2.3], rows)
    demand = rng.poisson(size * np.exp(0.5 * X[:, 0] + 0.5))
    X[rng.random(X.shape) < 0.15] = np.nan
    stock = rng.integers(1, 6, rows)
    return X, np.minimum(demand, stock), demand >= stock, size


def uniform(rows):
    return sparse.csr_array(np.full((1, rows), 1 / rows))


@pytest.mark.parametrize("learner", [RandomForestRegressor, ExtraTreesRegressor])
def test_kernel_equals_equations_18_and_24(learner):
    X, sales, sold_out, size = market(150)
    queries, _, _, scale = market(12, seed=1)
    model = learner(9, min_samples_leaf=4, random_state=0).fit(X, sales / size)
    halves = [(Forest.fill(trees, X), queries) for trees in (model.estimators_[:4], model.estimators_[4:])]
    outcomes = [Outcomes.of_sales(sales, sold_out, size), Outcomes.of_sales(sales, None, size)]
    (curves, _), (_, mean) = forest_demand(halves, outcomes, scale, threads=2)
    weights = literal_forest_weights(model, X, queries)
    value = (sales - 0.5 * sold_out) / size
    for k in (1, 2, 3, 5, 8, 13, 60):
        expected = [literal_chance(w, value, sold_out, s, k) for w, s in zip(weights, scale, strict=True)]
        np.testing.assert_allclose(curves.at_least(k), expected, atol=1e-9)
    np.testing.assert_allclose(mean, weights @ (sales / size) * scale)
    np.testing.assert_allclose(Forest.fill(model.estimators_, X).weights(queries, len(X)).toarray(), weights)
    corrected = corrected_weights(sparse.csr_array(weights), outcomes[0]).toarray()
    np.testing.assert_allclose(
        corrected, [literal_kaplan_meier(w, value, sold_out) for w in weights], atol=1e-12
    )


def test_rows_not_known_yet_count_for_nothing():
    X, sales, sold_out, _ = market(200)
    trees = ExtraTreesRegressor(5, min_samples_leaf=4, random_state=0).fit(X[:120], sales[:120]).estimators_
    hidden = Outcomes.of_sales(np.where(np.arange(200) < 150, sales, np.nan), sold_out)
    absent = Outcomes.of_sales(sales[:150], sold_out[:150])
    [(left, _)] = forest_demand([(Forest.fill(trees, X), X)], [hidden], np.ones(200))
    [(right, _)] = forest_demand([(Forest.fill(trees, X[:150]), X)], [absent], np.ones(200))
    assert np.array_equal(left.units, right.units)
    assert np.array_equal(left.chance, right.chance)


def test_uniform_weights_equal_scipy_ecdf():
    rng = np.random.default_rng(0)
    value, censored = rng.gamma(2, 3, 300), rng.random(300) < 0.4
    mass = corrected_weights(uniform(300), Outcomes.rank(value, censored)).toarray()[0]
    survival = stats.ecdf(stats.CensoredData.right_censored(value, censored)).sf
    np.testing.assert_allclose(
        [1 - mass[value <= v].sum() for v in value], survival.evaluate(value), atol=1e-12
    )


@pytest.mark.parametrize("spread", [0.0, 0.05])
def test_poisson_demand_is_recovered_from_sell_outs(spread):
    rng = np.random.default_rng(0)
    demand, stock = rng.poisson(3, 400_000), rng.integers(1, 9, 400_000)
    means = 3 * (1 + spread * rng.uniform(-1, 1, 50))[rng.integers(0, 50, 400_000)]
    outcomes = Outcomes.of_sales(np.minimum(demand, stock), demand >= stock, means)
    curves = weighted_curves(uniform(400_000), outcomes, 3.0)
    found = [curves.at_least(k + 1)[0] for k in range(1, 6)]
    np.testing.assert_allclose(found, [0.801, 0.577, 0.353, 0.185, 0.084], atol=0.004)


@pytest.mark.parametrize("stock", [1, 4, 5000])
def test_an_item_that_always_sells_out_grows_but_not_without_end(stock):
    curves = weighted_curves(uniform(3), Outcomes.of_sales([stock] * 3, [True] * 3))
    assert curves.at_least(stock)[0] == 1
    assert 0.1 < curves.at_least(stock + 1)[0] < 1
    assert curves.at_least(3.1 * stock + 1)[0] == 0


def test_a_thin_tail_does_not_take_the_mass_of_all_sell_outs():
    sales, sold_out = np.array([1.0] * 49 + [4] * 49 + [500] * 2), np.arange(100) // 49 == 1
    X = np.zeros((100, 1), dtype=np.float32)
    forest = Forest.fill(ExtraTreesRegressor(1).fit(X, sales).estimators_, X)
    literal, cut = (
        forest_demand([(forest, X[:1])], [Outcomes.of_sales(sales, sold_out)], np.ones(1), thin=thin)[0][0]
        for thin in (0.0, 0.05)
    )
    assert literal.at_least(500)[0] == pytest.approx(0.51)
    assert cut.at_least(4)[0] == pytest.approx(0.51)
    assert cut.at_least(5)[0] == pytest.approx(0.51 * np.exp(-0.5))
    assert cut.at_least(13)[0] == 0
