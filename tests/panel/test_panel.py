import numpy as np
import pandas as pd
import pytest

from endcap.data.workspace.access import open_workspace
from endcap.tasks.export import export_features
from tests.shops import decided_lines, forecast, make_workspace, monday, steady_sales


def exported(workspace):
    with open_workspace(workspace) as snapshot:
        return pd.concat(export_features(snapshot)).set_index(["store", "item"]).drop(columns="week")


@pytest.mark.parametrize("lead", [0, 3])
def test_range_zeros_and_lags_equal_a_plain_reading_of_the_rules(tmp_path, lead):
    rng = np.random.default_rng(lead)
    sales = steady_sales({"u": 20, "v": 0.02, "w": 0.1, "x": 1, "y": 0.3}, stores="abc", weeks=75)
    sales = sales[(sales["sales"] > 0) & ~((sales["store"] == "b") & sales["week"].isin(monday([30, 31])))]
    release, delisted = {"y": 25, "z": 28}, {"x": 33}
    items = pd.DataFrame({"item": list("xyz"), "countries": [None, None, "DE|AT"]})
    items["release"], items["delisted"] = (
        items["item"].map(lambda i, w=w: monday(w[i]) if i in w else pd.NaT) for w in (release, delisted)
    )
    stores = {"store": list("abc"), "country": ["DE", "FR", "DE"], "capacity": rng.integers(9, 30, 3)}
    rules = {
        "store": ["a", "c"],
        "item": ["u", "q"],
        "listed": [False, True],
        "start": monday([40, 20]),
        "end": monday([41, 22]),
    }
    workspace = make_workspace(tmp_path, sales=sales, items=items, stores=stores, range=rules)
    lines, _ = decided_lines(workspace, {"lead_weeks": lead}, weeks=60, policies=[])

    sold = {((r.week - monday(0)).days // 7, r.store, r.item): r.sales for r in sales.itertuples()}
    expected = {}
    for week, store, item in ((w, s, i) for w in range(15, 75) for s in "abc" for i in "quvwxyz"):
        recorded = any((week - lead - back, store, item) in sold for back in range(1, 53))
        released = 0 <= week - release.get(item, 99) < 13 and not (item == "z" and store == "b")
        added = (store, item) == ("c", "q") and 20 <= week <= 22
        removed = ((store, item) == ("a", "u") and 40 <= week <= 41) or week >= delisted.get(item, 99)
        if (recorded or released or added) and not removed:
            is_open = any(key[:2] == (week, store) for key in sold)
            expected[week, store, item] = (sold.get((week, store, item), 0), is_open)
    found = {((r.week - monday(0)).days // 7, r.store, r.item): (r.sales, r.open) for r in lines.itertuples()}
    assert found == expected
    assert (lines["known"] == lines["open"]).all()
    lagged = [r for r in lines.itertuples() if r.last_sales > 0]
    assert len(lagged) > 50
    assert all(
        sold[(r.week - monday(0)).days // 7 - lead - 1, r.store, r.item] == r.last_sales for r in lagged
    )


def test_a_store_that_lacks_two_weeks_has_missing_lags_not_shifted_ones(tmp_path):
    sales = steady_sales({"x": 1}, stores="ab", weeks=6).assign(
        sales=np.repeat([10, 20, 30, 40, 50, 60], 2) / 2
    )
    features = exported(
        make_workspace(tmp_path, sales=sales[(sales["store"] == "a") | (sales["sales"] < 25)])
    )
    lags = features.filter(like="item_sales")
    assert lags.loc["a", "x"].tolist() == [30, 55, 75]
    assert lags.loc["b", "x"].isna().tolist() == [True, True, False]
    assert features["store_mean_52w"].tolist() == [17.5, 12.5]


def test_week_without_stock_is_not_zero_demand_and_sales_above_stock_are_censored(tmp_path):
    sales = steady_sales({"bare": 1, "refilled": 1, "returned": 1}, stores="a", weeks=10).assign(
        sales=2, stock=5
    )
    sales.loc[sales["week"] >= monday(8), ["sales", "stock"]] = [[0, 0], [7, 5], [-2, 5]] * 2
    lines, notes = decided_lines(make_workspace(tmp_path, sales=sales), weeks=1, policies=[])
    np.testing.assert_array_equal(lines["last_sales"], [np.nan, 7, 0])
    assert lines["known"].tolist() == [False, True, True]
    assert lines["sold_out"].tolist() == [True, True, False]
    assert any(note.startswith("2 rows sold more than their opening stock") for note in notes)


def test_an_item_stays_a_candidate_in_one_store_but_not_when_every_store_has_dropped_it(tmp_path):
    sales = steady_sales({"kept": 3, "stopped": 3, "dead": 3}, stores="ab", weeks=30).assign(stock=20)
    dropped = (sales["item"] == "dead") | ((sales["item"] == "stopped") & (sales["store"] == "a"))
    workspace = make_workspace(tmp_path, sales=sales[~dropped | (sales["week"] < monday(10))])
    lines, curves = forecast(workspace, "endcap")
    assert lines["item"].tolist() == ["kept", "stopped"] * 2
    assert 1.5 < curves.mean()[1] < 6
    tested, _ = decided_lines(workspace, weeks=1, policies=[])
    assert tested["item"].tolist() == lines["item"].tolist()
    make_workspace(tmp_path, range={"store": ["a"], "item": ["dead"], "listed": [True]})
    assert forecast(workspace, "endcap")[0].query("item == 'dead'")["store"].tolist() == ["a"]


def test_attention_counts_only_once_its_own_week_has_ended(tmp_path):
    sundays = monday(range(7)) - pd.Timedelta(days=1)
    attention = {"week": sundays, "film": "tt1", "region": "world", "attention": [1, 2, 4, 8, 16, 32, 64]}
    tables = {"sales": steady_sales({"x": 3}, stores="a", weeks=6), "items": {"item": ["x"], "film": "tt1"}}
    for released, opening in ((4, 48), (5, np.nan)):
        films = {"film": ["tt1"], "released": monday(released) + pd.Timedelta(days=3)}
        [row] = exported(
            make_workspace(tmp_path / str(released), attention=attention, films=films, **tables)
        ).itertuples()
        assert (row.attention_world_1w, row.attention_world_2w, row.attention_world_3w) == (32, 48, 56)
        np.testing.assert_equal(row.attention_world_opening, opening)
        assert row.age_weeks == 5 - released


def test_a_backtest_names_facts_that_have_no_date(tmp_path):
    films = {"film": ["tt1"], "imdb_votes": 5}
    workspace = make_workspace(
        tmp_path, sales=steady_sales({"x": 3}), items={"item": ["x"], "film": "tt1"}, films=films
    )
    _, notes = decided_lines(workspace, weeks=1, policies=["paper"])
    assert any("no as_of" in note for note in notes)
    assert any("left out: age, attention, type, genres" in note for note in notes)


def test_exported_features_end_with_covariates_and_attributes(tmp_path):
    sales = steady_sales({"x": 3}, stores="ab").assign(price=2.5)
    tables = {"stores": {"store": ["a", "b"], "area": [70.0, 90.0]}, "items": {"item": ["x"], "brand": ["k"]}}
    features = exported(make_workspace(tmp_path, ["price"], sales=sales, **tables))
    assert features.iloc[1, -4:].to_dict() == {
        "price": 2.5,
        "store_area": 90,
        "item_brand_k": 1,
        "item_brand_other": 0,
    }
