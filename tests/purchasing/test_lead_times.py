import numpy as np
import pandas as pd
import pytest

from endcap.purchasing.lead_times import learn_lead_times
from tests.buyers import TODAY
from tests.networks import table


def past(days, supplier="s", every=7, last=100):
    """Orders that took these `days`, the latest last. Those that have not arrived by today are open."""
    ordered = TODAY - pd.to_timedelta(last + every * np.arange(len(days))[::-1], "D")
    arrived = (ordered + pd.to_timedelta(days, "D")).to_series(index=range(len(days)))
    rows = {
        "supplier": supplier,
        "item": "a",
        "units": 1,
        "ordered": ordered,
        "arrived": arrived.mask(arrived > TODAY),
    }
    return table("purchases", rows)


def learn(*tables, stated=np.nan):
    rows = pd.concat([table("purchases"), *tables], ignore_index=True)
    return learn_lead_times(rows, pd.Series({"s": stated}), TODAY)["s"]


def test_stated_lead_time_holds_until_orders_say_otherwise():
    assert set(learn(stated=14).days) == {14}
    assert learn(past([28]), stated=14).quantile(0.5) == 14
    assert learn(past([28] * 12), stated=14).quantile(0.5) == 28


def test_open_orders_keep_slow_arrivals_in_the_distribution():
    days = np.random.default_rng(0).integers(10, 90, 600)
    orders = past(days, every=0.15, last=1).assign(ordered=lambda rows: rows["ordered"].dt.floor("D"))
    assert (orders["arrived"] - orders["ordered"]).dt.days.median() < 40
    assert learn(orders).quantile(0.5) == pytest.approx(50, abs=6)


def test_recent_orders_weigh_more():
    assert learn(past([10] * 21 + [30] * 19, every=45)).quantile(0.5) > 22


def test_steady_supplier_stays_steady_among_erratic_ones():
    others = [past(np.random.default_rng(n).integers(5, 30 * n, 30), f"other {n}") for n in (1, 2, 3)]
    assert learn(past([14] * 30), *others).quantile(np.array([0.1, 0.9])).tolist() == [14, 14]


def test_new_supplier_takes_as_long_as_the_others():
    assert learn(past([21] * 10, "other")).quantile(0.5) == 21


def test_overdue_order_arrives_by_what_is_left_of_the_distribution():
    lead_time = learn(past([14, 14, 14, 35] * 25))
    assert lead_time.remaining(0, np.nan, 0.5) == 14
    assert 7 <= lead_time.remaining(25, np.nan, 0.5) <= 14


def test_forgotten_and_misdated_orders_teach_nothing():
    forgotten = past([5000] * 3, last=400)
    assert set(learn(past([14] * 5), forgotten, past([-3] * 5)).days) == {14}


def test_later_arrivals_are_not_seen():
    orders = past([14] * 5 + [20], last=10)
    told = orders.assign(arrived=orders["arrived"].fillna(TODAY + pd.Timedelta(days=90)))
    assert (learn(told).days == learn(orders).days).all()
