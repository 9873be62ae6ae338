import numpy as np
import pandas as pd
import pytest
from scipy import stats

from endcap.data.settings import ModelSettings
from endcap.data.workspace.access import open_workspace
from endcap.features.films import Films
from endcap.panel.covariate_values import fill_covariate
from endcap.panel.grouped_array import GroupedArray
from endcap.panel.horizon import as_of_one_week
from endcap.panel.layout import read_panel
from endcap.panel.within_week import _fill_day
from tests.shops import make_workspace, monday, steady_sales


def open_as_of(workspace, **options):
    with open_workspace(workspace) as snapshot:
        return snapshot, as_of_one_week(snapshot, ModelSettings(), None, **options)


@pytest.fixture(scope="module")
def days():
    """Demand that is twice as high at weekends, and a stock that cuts it short on a third of the days."""
    rng = np.random.default_rng(0)
    keys = [pd.date_range("2024-01-01", periods=84), list("abc"), list("stuvwxyz")]
    rows = pd.MultiIndex.from_product(keys, names=["week", "store", "item"]).to_frame(index=False)
    mean = 8 * (1 + (rows["week"].dt.day_of_week >= 5))
    rows["demand"], rows["stock"] = (
        rng.negative_binomial(10, 10 / (10 + mean)),
        rng.integers(9, 18, len(rows)),
    )
    rows["sales"], rows["sold_out"] = (
        np.minimum(rows["demand"], rows["stock"]),
        rows["demand"] >= rows["stock"],
    )
    return rows.assign(availability=np.where(rows["sold_out"], rows["stock"] / (rows["demand"] + 1), 1))


@pytest.mark.parametrize("evidence", ["availability", "sold_out", "stock", "weekly availability"])
def test_demand_is_recovered_from_sell_outs_within_the_week(tmp_path, days, evidence):
    sales = days[["week", "store", "item", "sales", evidence.split()[-1]]]
    if evidence.startswith("weekly"):
        weeks = days.groupby([days["week"].dt.to_period("W").dt.start_time, "store", "item"])[
            ["sales", "demand"]
        ].sum()
        sales = weeks.assign(availability=weeks["sales"] / weeks.pop("demand")).reset_index()
    snapshot, as_of = open_as_of(make_workspace(tmp_path, sales=sales))
    panel = read_panel(snapshot, 0, as_of)[0]
    assert np.nansum(panel.sales) == days["sales"].sum() < 0.87 * days["demand"].sum()
    assert np.nansum(panel.lower_bound()) == pytest.approx(days["demand"].sum(), rel=0.05)
    assert not panel.censored().any()


def test_a_week_s_estimate_does_not_change_with_later_weeks(tmp_path, days):
    sales, found = days[["week", "store", "item", "sales", "sold_out"]], []
    for name, rows in (("all", sales), ("early", sales[sales["week"] < monday(6)])):
        snapshot, as_of = open_as_of(make_workspace(tmp_path / name, sales=rows))
        panel = read_panel(snapshot, 0, as_of)[0]
        found.append(panel.lower_bound()[panel.layout.weeks() < as_of.begin + 6])
    np.testing.assert_array_equal(*found)


@pytest.mark.parametrize(("sold", "mean", "shape"), [(1, 0.4, 2), (7, 5, 8), (30, 50, 3)])
def test_a_sold_out_day_is_filled_with_its_conditional_moments(sold, mean, shape):
    units = np.arange(sold, 3000)
    chance = stats.nbinom.pmf(units, shape, shape / (shape + mean))
    expected = np.average(units, weights=chance)
    variance = np.average((units - expected) ** 2, weights=chance)
    assert _fill_day(float(sold), -1.0, float(mean), float(shape)) == pytest.approx((expected, variance))


def test_a_price_list_holds_until_it_changes_and_a_sale_row_wins(tmp_path):
    _, as_of = open_as_of(make_workspace(tmp_path, sales=steady_sales({"x": 3}, weeks=5)))
    start = monday([0, 2, 1, 4]) + pd.to_timedelta([0, 0, 0, 3], "D")
    events = {
        "name": "Price",
        "start": start,
        "end": [pd.NaT, pd.NaT, monday(2) - pd.Timedelta(days=1), pd.NaT],
    }
    events |= {
        "country": [None, None, "de", None],
        "store": [None, "b", None, None],
        "item": "x",
        "price": [7.0, 8, 5, 14],
    }
    events = pd.DataFrame(events).astype(dict.fromkeys(["country", "store", "item"], "str"))
    pairs = pd.DataFrame({"store": ["a", "b"], "country": ["DE", "FR"], "item": "x"})
    given = np.full(12, np.nan, dtype=np.float32)
    given[3] = 6
    found = fill_covariate(
        given, np.ones(12, bool), "price", events, pairs, GroupedArray.table(as_of.begin, (2, 6)), as_of
    )
    assert found.reshape(2, 6).tolist() == [[7, 5, 7, 6, 11, 14], [7, 7, 8, 8, 8, 8]]


def test_weeks_before_a_film_s_first_facts_do_not_see_its_mature_counts(tmp_path):
    films = {"film": ["tt1"], "as_of": [monday(15)], "imdb_votes": [90_000], "imdb_rating": [7.5]}
    snapshot, as_of = open_as_of(make_workspace(tmp_path, sales=steady_sales({"x": 3}), films=films))
    read = Films.read(snapshot.table("films"), pd.Series(["tt1"]), as_of)
    seen = as_of.begin + np.array([3, 17])
    found = read.versions.iloc[read.version(np.array([0, 0]), seen, as_of.last_outcome)]
    np.testing.assert_array_equal(found[["imdb_votes", "imdb_rating"]], [[np.nan, 7.5], [90_000, 7.5]])
