import numpy as np
import pandas as pd
import pytest

from endcap.data.simulator import files
from endcap.data.simulator.market import Market, first_day, true_curves


@pytest.fixture(scope="module")
def market():
    return Market(weeks=60)


def test_a_store_does_not_depend_on_its_neighbours(market):
    alone, among = Market(weeks=60).simulate([3]), market.simulate(range(6))
    np.testing.assert_array_equal(alone.demand[0], among.demand[3])
    np.testing.assert_array_equal(alone.stock[0], among.stock[3])
    assert (among.demand[2] != among.demand[3]).any()


def test_old_rule_fills_each_shelf_exactly(market):
    stock = market.truth([0, 1]).groupby(["store", "week"])["stock"].sum()
    assert set(stock["S00001"]) == {market.store(0).capacity}
    assert set(stock["S00002"]) == {market.store(1).capacity}


@pytest.mark.parametrize(("sell_outs", "least", "most"), [("light", 0.05, 0.12), ("heavy", 0.3, 0.38)])
def test_share_of_demand_lost(sell_outs, least, most):
    block = Market(sell_outs=sell_outs).simulate(range(12))
    assert least < 1 - block.sales.sum() / block.demand.sum() < most


def test_true_curves_describe_the_demand_drawn(market):
    truth = market.truth(range(3))
    curves = true_curves(truth["mean"])
    np.testing.assert_allclose(curves.mean(), truth["mean"], atol=1e-4)
    for units in (1, 3, 10):
        assert curves.at_least(units).mean() == pytest.approx((truth["demand"] >= units).mean(), abs=0.01)


def test_files_hold_the_truth_and_nothing_from_later_weeks(market, tmp_path, monkeypatch):
    monkeypatch.setattr(files, "STORES_IN_FILE", 3)
    monkeypatch.setattr(files, "STORES_IN_BLOCK", 2)
    written = files.write_market(market, tmp_path, stores=5, weeks=40)
    truth = market.truth(range(5)).loc[lambda rows: rows["week"] < first_day(40)]
    sales = pd.concat(pd.read_parquet(path) for path in written.sales)
    for column in ("store", "item", "sales", "stock"):
        assert sales[column].tolist() == truth[column].tolist()
    assert pd.read_parquet(written.demand)["demand"].tolist() == truth["demand"].tolist()
    assert pd.read_csv(written.films)["as_of"].max() < str(first_day(40))
    assert pd.to_datetime(pd.read_parquet(written.attention)["week"]).max() == first_day(39)
