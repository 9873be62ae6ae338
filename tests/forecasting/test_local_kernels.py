"""The kernels that take a line in each lane, against numpy on one line at a time."""

import numpy as np
import pytest

from endcap.forecasting.local.empirical import empirical_mixture
from endcap.forecasting.local.histories import (
    FORECASTS,
    INPUTS,
    WINDOW,
    Histories,
    Questions,
    forecast_locally,
)
from endcap.forecasting.local.lifts import fit_lifts
from endcap.forecasting.local.network import load_prior

LINES, LEADS = 41, 3


def draw_sales(rng):
    """Slow and fast lines with gaps, some of them short, and every fifth with a period."""
    mean = 10 ** rng.uniform(-0.5, 3, (LINES, 1)) * np.exp(0.5 * np.cos(np.arange(WINDOW) * 2 * np.pi / 52))
    mean[::5, ::4] *= 6
    sales = rng.poisson(mean).astype(np.float32)
    sales[(rng.random(sales.shape) < 0.1) | (np.arange(WINDOW) > rng.integers(8, 400, (LINES, 1)))] = np.nan
    return sales


def forecast(demand, item, market):
    none, line = np.zeros(LINES, int), np.repeat(np.arange(LINES), LEADS)
    lead, ones = np.tile(np.arange(LEADS), LINES), np.ones(len(line), np.float32)
    year_before, covariates = np.arange(52, WINDOW)[None, None], np.empty((0, *demand.shape), np.float32)
    past = Histories(demand, demand < 0, item, market[None], none, covariates, none + 9.0, none, year_before)
    earlier = np.array([51, 103, 156]) - lead[:, None]
    return forecast_locally(past, Questions(line, lead, earlier, 0 * ones, ones[:0], ones, 0 * line))


def decays(count, keep):
    weights = keep ** np.arange(count)
    return weights * (weights >= 0.01)


def mean(values, keep):
    known = values[~np.isnan(values)]
    return np.average(known, weights=decays(len(known), keep))


def sums(one, other, keep):
    both = np.array([one[: len(other)], other])
    both = both[:, ~np.isnan(both).any(axis=0)]
    return both @ decays(both.shape[1], keep)


def plain_periodic(demand, lead):
    roots = np.sqrt(demand[:78])
    steps = {weeks: (roots[weeks:] - roots[:-weeks]) ** 2 for weeks in (*range(1, 11), 12, 13, 26)}
    steps = {weeks: own[~np.isnan(own)] for weeks, own in steps.items()}
    near = steps.pop(1).mean()
    gains = {
        weeks: (near - own.mean()) / (near + 1e-3) * len(own) / (len(own) + weeks + 4)
        for weeks, own in steps.items()
        if len(own) >= weeks
    }
    period = max(gains, key=gains.get, default=0)
    like = demand[-(lead + 1) % period : 78 : period] if period and gains[period] > 0 else demand[:0]
    like = like[~np.isnan(like)]
    return np.average(like, weights=0.8 ** np.arange(len(like))) if len(like) else mean(demand, 0.84)


def plain_last_year(demand, source, lead):
    """The like week of last year, under the slow ratio."""
    now, before = sums(demand, source, 0.985)
    share, level, then = now / before, mean(source[39:], 0.985) + 1e-3, source[52:].copy()
    then[(then < 0.1 * level) & (2 * demand[: len(then)] > level * share) & (level * share > 3)] = np.nan
    now, before = sums(demand, then, 0.97)
    return source[51 - lead] * (now + 2 * level * share) / (before + 2 * level)


def test_levels_statistics_and_last_years_week():
    rng = np.random.default_rng(0)
    demand = draw_sales(rng)
    item = (np.nanmean(demand, axis=1, keepdims=True) * rng.uniform(0.7, 1.4, demand.shape)).astype(
        np.float32
    )
    found = forecast(demand, item, np.ones(WINDOW, np.float32))
    for row, (line, lead) in enumerate(np.ndindex(LINES, LEADS)):
        own = demand[line].astype(np.float64)
        known = own[~np.isnan(own)]
        selling = known[known > 0]
        forecasts = {
            "last": known[0],
            "mean_40": mean(own, 0.983),
            "median": np.median(known[:13]),
            "typical": np.median(selling[:13]) if len(selling) else 0,
            "selling": mean(selling, 0.89) if len(selling) else 0,
            "peak": known[:56].max(),
            "periodic": plain_periodic(own, lead),
            "item_last_year": plain_last_year(own, item[line], lead),
        }
        pairs = np.sqrt([own[:78], item[line, 52:130]])[:, ~np.isnan(own[:78])]
        inputs = {
            "weeks_known": np.log1p(len(known)) / 2,
            "weeks_unknown": np.log1p(np.isnan(own).argmin()) / 2,
            "age": np.log1p(np.flatnonzero(~np.isnan(own))[-1]) / 2,
            "long_zeros": 2 * mean(1.0 * (known == 0), 0.975),
            "zero_run": np.log1p(np.append(known > 0, True).argmax()) / 1.5,
            "item_level_skill": 2 * np.corrcoef(pairs)[0, 1] * pairs.shape[1] / (pairs.shape[1] + 8),
        }
        for names, table, plain in ((FORECASTS, found.forecasts, forecasts), (INPUTS, found.inputs, inputs)):
            assert {name: table[row, names.index(name)] for name in plain} == pytest.approx(plain, 1e-3, 1e-3)


def test_an_item_follows_the_markets_season_as_far_as_its_own_years_do():
    market = np.exp(0.5 * np.cos(np.arange(WINDOW) * 2 * np.pi / 52)).astype(np.float32)
    slopes = np.linspace(0, 1.4, LINES)
    item = (500 * market ** slopes[:, None]).astype(np.float32)
    found = forecast(item, item, market)
    np.testing.assert_allclose(
        found.season[::LEADS], np.log(item[:, 51] / np.median(item, axis=1)), atol=0.03
    )
    assert (found.plain.std(axis=1) < 0.06 * found.plain.mean(axis=1)).all()


def test_lifts_equal_a_ridge_regression_on_what_the_level_leaves():
    rng = np.random.default_rng(0)
    price = np.where(rng.random((LINES, WINDOW)) < 0.2, 1.5, 2.0)
    shown = 1.0 * (rng.random(price.shape) < 0.15)
    demand = np.rint(draw_sales(rng) * (price / 2) ** -2 * 1.5**shown)
    fitted = fit_lifts(demand.astype(np.float32), np.array([price, shown], np.float32))
    for line, own in enumerate(demand):
        known, moves = (
            ~np.isnan(own),
            np.array([2 * np.log(price[line] / fitted.usual[line, 0]), shown[line] / 2]),
        )
        columns = np.vstack([moves, np.log(own + 0.1 * np.nanmean(own) + 0.2)])[:, known]
        back = np.arange(known.sum())
        near = 0.85 ** np.abs(back[:, None] - back)
        columns -= columns @ near / near.sum(axis=0)
        products, weights = (columns * 0.99**back) @ columns.T, np.sum(0.99**back)
        noise = (products[2, 2] + 0.1) / (weights + 1)
        for _ in range(30):
            slopes = np.linalg.solve(products[:2, :2] + 2 * noise * np.eye(2), products[2, :2])
            noise = (products[2, 2] - slopes @ products[2, :2] + 0.1) / (weights - 1)
        np.testing.assert_allclose(fitted.slopes[line], slopes, atol=2e-3)
        np.testing.assert_allclose(fitted.undo[line], np.exp(-slopes @ moves), rtol=3e-3)


def test_the_empirical_states_hold_the_sorted_weeks_that_sold():
    demand = draw_sales(np.random.default_rng(0))[:, :104].copy()
    for own, weights, centres, spreads in zip(demand, *empirical_mixture(demand), strict=True):
        sizes = np.sort(own[own > 0])
        assert weights.sum() == pytest.approx(float(len(sizes) > 26))
        if len(sizes) > 26:
            change = np.median(own[own > 0][:13]) / sizes[len(sizes) // 2]
            roots = np.cbrt(sizes * np.clip(np.sqrt(change), change / 1.3, change * 1.3))
            states = np.split(roots, [round(share * len(sizes)) for share in (0.6, 0.87)])
            plain = [[state.mean(), state.std() + 0.05 * state.mean()] for state in states]
            np.testing.assert_allclose(np.c_[centres, spreads], plain, rtol=1e-3)


def test_the_network_equals_matrix_products():
    rng = np.random.default_rng(0)
    inputs, roots = rng.normal(0, 1.5, (LINES, len(INPUTS))), rng.uniform(0, 5, (LINES, len(FORECASTS)))
    [found], values = load_prior().mix(inputs, roots), inputs.clip(-4, 4)
    for layer in load_prior().layers:
        outputs = values @ layer[:-1] + layer[-1]
        values = outputs.clip(0)
    *shares, shift, spread, logits = outputs.reshape(LINES, -1, 3).transpose(1, 0, 2)
    centres = np.average(roots.T[..., None].repeat(3, 2), 0, np.exp(shares)) * np.exp(0.3 * np.tanh(shift))
    spread = np.exp(spread + 2 * inputs[:, [INPUTS.index("scatter")]] - 2.5).clip(np.exp(-7), 0.6)
    odds = np.exp(logits.clip(-20, 20))
    plain = odds / (1 + odds.sum(axis=1, keepdims=True)), centres, spread * (centres + 0.5)
    np.testing.assert_allclose(found, plain, rtol=1e-3, atol=1e-6)
