"""The local model's kernels against plain references."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from endcap.forecasting.default.calibration import calibrate, fit_calibration
from endcap.forecasting.local.histories import (
    FORECASTS,
    INPUTS,
    WINDOW,
    Histories,
    Questions,
    forecast_locally,
)
from endcap.forecasting.local.mixture import Mixture, bounds_of, likelihood_slopes
from endcap.forecasting.local.network import load_prior


def draw_mixture(count, rng):
    centres = np.cbrt(10 ** rng.uniform(-1, 4, (count, 1))) * rng.uniform(0.7, 1.3, (count, 3))
    parts = (
        rng.dirichlet(np.ones(4), count)[:, :3],
        centres,
        rng.uniform(0.05, 0.3, (count, 3)) * (centres + 0.5),
    )
    return Mixture(*(part.astype(np.float32) for part in parts))


def at_least(mixture, units):
    above = stats.norm.sf(np.cbrt(units - 0.5)[:, None], mixture.centres, mixture.spreads)
    return np.where(units > 0, (mixture.weights * above).sum(axis=1), 1)


def test_curves_follow_the_mixture_and_are_exact_to_the_unit_where_it_is_steep():
    mixture = draw_mixture(300, np.random.default_rng(0))
    curves, mean = mixture.curves(), mixture.mean()
    np.testing.assert_allclose(curves.mean(), mean, rtol=0.02, atol=0.05)
    for share in (0.3, 1, 2):
        units = np.ceil(share * mean)
        np.testing.assert_allclose(curves.at_least(units), at_least(mixture, units), atol=0.012)
    spiky = Mixture(*np.array([[[0.9, 0.05, 0.04]], [[3.45, 3.5, 17]], [[0.05, 0.1, 3]]], np.float32))
    units = np.arange(38.0, 46)
    np.testing.assert_allclose(
        spiky.curves().take([0] * 8).at_least(units), at_least(spiky, units), atol=1e-5
    )


def test_the_likelihood_is_censored_and_its_slopes_equal_finite_differences():
    rng = np.random.default_rng(0)
    mixture = Mixture(*(part.astype(np.float64) for part in draw_mixture(200, rng)))
    sales, sold_out = np.rint(mixture.mean() * rng.uniform(0, 1.5, 200)), rng.random(200) < 0.4
    bounds = bounds_of(sales, sold_out, rng.random(200))

    def loss(own):
        return -np.log(at_least(own, sales) - ~sold_out * at_least(own, sales + 1))

    found, slopes = likelihood_slopes(*mixture, bounds)
    np.testing.assert_allclose(found, loss(mixture), atol=5e-3)
    step = np.array([1e-6, 0, 0])
    odds = mixture.weights * np.exp(step)
    nudged = {
        "weights": odds / (1 - mixture.weights.sum(axis=1) + odds.sum(axis=1))[:, None],
        "centres": mixture.centres + step,
        "spreads": mixture.spreads * np.exp(step),
    }
    for own, (name, values) in zip(slopes, nudged.items(), strict=True):
        plain = (loss(mixture._replace(**{name: values})) - loss(mixture)) / 1e-6
        np.testing.assert_allclose(own[:, 0], plain, atol=5e-3, rtol=5e-3)


@pytest.mark.parametrize(("weeks", "stretch"), [(60, 2), (1, 1)])
def test_calibration_widens_narrow_ranges_through_sell_outs_but_not_on_one_weeks_word(weeks, stretch):
    rng, count = np.random.default_rng(0), 6000
    mixture = Mixture(*(np.full((count, 3), value, np.float32) for value in (0.3333, 5, 0.2)))
    demand, features = np.rint(rng.normal(5, 0.4, count) ** 3), np.ones((count, 1), np.float32)
    bounds = bounds_of(np.minimum(demand, 135), demand >= 135, rng.random(count))
    slopes = fit_calibration(mixture, features, bounds, np.ones(count), np.arange(count) % weeks)
    low, high = np.cbrt(calibrate(mixture, features, slopes).take([0]).curves().quantiles([0.16, 0.84])[0])
    assert (high - low) / 0.4 == pytest.approx(stretch, rel=0.15)


def test_plain_forecasts_equal_pandas_and_no_row_depends_on_the_others():
    rng, lines = np.random.default_rng(0), 300
    demand = rng.poisson(8, (lines, WINDOW)).astype(np.float32)
    demand[rng.random(demand.shape) < 0.1] = np.nan
    past = Histories(
        demand,
        np.zeros(demand.shape, bool),
        demand,
        np.ones((1, WINDOW), np.float32),
        np.zeros(lines, int),
        np.empty((0, *demand.shape), np.float32),
        np.ones(lines, np.float32),
        np.zeros(lines, int),
        np.arange(52, 130)[None, None],
    )

    def ask(line):
        ones, zeros = np.ones(len(line), np.float32), np.zeros_like(line)
        earlier = np.tile([51, 103, 156], (len(line), 1))
        return forecast_locally(
            past, Questions(line, zeros, earlier, 0 * ones, np.empty((0, len(line)), np.float32), ones, zeros)
        )

    found, table = ask(np.arange(lines)), pd.DataFrame(demand.T[::-1])
    plain = {
        "last": table.ffill().iloc[-1],
        "mean_4": table.ewm(halflife=4, ignore_na=True).mean().iloc[-1],
        "median": table.apply(lambda sales: sales.dropna().tail(13).median()),
    }
    for name, values in plain.items():
        np.testing.assert_allclose(found.forecasts[:, FORECASTS.index(name)], values, rtol=0.01)
    few = ask(chosen := np.array([7, 299, 130]))
    assert found.inputs.shape[1] == len(INPUTS)
    [whole], [part] = (load_prior().mix(own.inputs, own.roots()) for own in (found, few))
    assert all(map(np.array_equal, whole.take(chosen), part))
