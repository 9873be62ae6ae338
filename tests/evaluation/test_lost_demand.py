import numpy as np
import pandas as pd
import pytest
from scipy import stats

from endcap.distributions.curves import Curves
from endcap.evaluation.lost_demand import HiddenDemand

LINES = 4000


def outcomes(demand, stock, **columns):
    rows = {"sales": np.minimum(demand, stock).astype(float), "stock": stock, "sold_out": demand >= stock}
    return pd.DataFrame(rows | {"open": True, "known": True, "estimate": np.nan} | columns)


@pytest.mark.parametrize("shape", [2, 8, 1000])
@pytest.mark.parametrize(("mean", "stock"), [(1, 2), (5, 4), (10, 12), (40, 40)])
@pytest.mark.parametrize("error", [0.7, 1.4])
def test_range_holds_the_truth_under_a_fixed_stock_whatever_the_forecast_says(shape, mean, stock, error):
    demand = np.random.default_rng(0).negative_binomial(shape, shape / (shape + mean), LINES)
    forecast = stats.nbinom.sf(np.arange(300), 4, 4 / (4 + error * mean))
    curves = Curves.from_table([forecast]).take(np.zeros(LINES))
    lost = HiddenDemand.of(curves, outcomes(demand, stock)).total(LINES)
    assert lost["lost_low"].sum() < (demand - stock).clip(0).sum() < lost["lost_high"].sum()


def test_week_without_stock_loses_its_forecast_and_a_timed_sell_out_its_estimate():
    rows = outcomes(
        np.array([0, 5, 1]), np.array([0, 5, 9]), known=[False, True, True], estimate=[np.nan, 6, 1]
    )
    hidden = HiddenDemand.of(Curves.certain([4, 50, 1]), rows)
    assert hidden.total(3)["lost"].tolist() == [4, 1, 0]
    assert [met.tolist() for met in hidden.met_by(np.array([[3.0, 0, 8]]))] == [[[2, 0]], [[3, 0]]]
