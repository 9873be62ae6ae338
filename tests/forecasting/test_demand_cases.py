"""Ordinary data on which a forecast can go badly wrong, each with its right value."""

import numpy as np
import pandas as pd
import pytest

from endcap.data.errors import InputError
from tests.shops import decided_lines, forecast, make_workspace, monday, ordered_lines, steady_sales


def demand(workspace, policy="endcap", **model):
    lines, curves = forecast(workspace, policy, **model)
    return pd.Series(curves.mean(), pd.MultiIndex.from_frame(lines[["store", "item"]]))


def by_item(workspace, **options):
    return demand(workspace, **options).groupby("item").mean()


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_rows_of_zeros_change_no_order(tmp_path, seed):
    rng = np.random.default_rng(seed)
    rates = dict(zip("stuvwxyz", 10 ** rng.uniform(-2, 0.5, 8), strict=True))
    sales = steady_sales(rates, weeks=int(rng.integers(20, 70)), seed=seed)
    sales.loc[sales["store"] == "a", "sales"] *= 9
    sales.loc[(sales["store"] == "a") & (sales["week"] == monday(9)), "sales"] = 0
    sales.loc[[0, len(sales) - 1], "sales"] = 1
    policy = ["endcap", "paper", "recent"][seed]
    full, sparse = (
        ordered_lines(make_workspace(tmp_path / name, sales=rows), policy, trees=4)
        for name, rows in (("full", sales), ("sparse", sales[sales["sales"] > 0]))
    )
    assert full["target"].sum() > 0
    pd.testing.assert_frame_equal(full, sparse)


def test_slow_sellers_are_not_sure_sellers_and_backtests_meet_them(tmp_path):
    sales = steady_sales({"top": 5} | {f"slow{n}": 0.03 for n in range(60)}, stores="abcd", weeks=60)
    sold = sales[sales["sales"] > 0]
    workspace = make_workspace(tmp_path, sales=sold)
    silent = (
        sold.groupby(["store", "item"])["week"].max().loc[lambda last: last.between(monday(9), monday(45))]
    )
    assert demand(workspace)[silent.index].mean() == pytest.approx(0.03, abs=0.015)
    tested, _ = decided_lines(workspace, weeks=1, policies=[])
    assert silent.index.isin(pd.MultiIndex.from_frame(tested[["store", "item"]])).all()


@pytest.mark.parametrize("slip", [400, 9999, 40_063_813])
def test_one_huge_sale_moves_neither_its_line_nor_its_neighbours(tmp_path, slip):
    sales = steady_sales({"p": 5, "q": 12}, weeks=30)
    sales.loc[len(sales) - 2, "sales"] = slip
    found = demand(make_workspace(tmp_path, sales=sales))
    assert found.tolist() == pytest.approx([5, 12] * 3, rel=0.3)


@pytest.mark.parametrize(
    ("peaks", "last", "country"),
    [
        (["2022-12-19", "2023-12-18", "2024-12-23"], "2025-12-15", None),
        (["2022-04-11", "2023-04-03", "2024-03-25"], "2025-04-07", "DE"),
    ],
    ids=["christmas", "easter"],
)
@pytest.mark.slow
def test_a_peak_of_earlier_years_returns_on_its_feast_and_not_before(tmp_path, peaks, last, country):
    sales = steady_sales({"gift": 5, "plain": 8}, weeks=165)
    sales["week"] += pd.Timestamp(last) - sales["week"].max()
    sales.loc[sales["week"].isin(pd.to_datetime(peaks)) & (sales["item"] == "gift"), "sales"] += 45
    workspace = make_workspace(tmp_path, sales=sales, stores={"store": list("abc"), "country": country})
    found = by_item(workspace)
    assert 30 <= found["gift"] <= 70 and found["plain"] == pytest.approx(8, rel=0.3)
    assert by_item(workspace, week=pd.Timestamp(last) - pd.Timedelta(weeks=1))["gift"] < 8


@pytest.mark.parametrize("policy", ["endcap", "paper"])
def test_goods_sold_by_weight_are_stocked(tmp_path, policy):
    sales = steady_sales({"saffron": 30, "ham": 200}).assign(sales=lambda rows: rows["sales"] / 100)
    workspace = make_workspace(tmp_path, sales=sales, stores={"store": list("abc"), "capacity": 10})
    line = ordered_lines(workspace, policy).loc["a", "saffron"]
    assert line["target"] >= 1 and line["expected_sales"] == pytest.approx(0.3, abs=0.1)


@pytest.fixture(scope="module")
def promoted():
    """Sales that quadruple in promotions, the last in the last week, and those promotions as events."""
    sales, weeks = steady_sales({"p": 10, "q": 10}, weeks=50), monday([3, 9, 14, 22, 27, 33, 41, 49])
    sales["promo"] = (sales["week"].isin(weeks) & (sales["item"] == "p")).astype(float)
    events = pd.DataFrame({"name": "Flyer", "start": weeks, "end": weeks + pd.Timedelta(days=6), "item": "p"})
    return sales.assign(sales=sales["sales"] * (1 + 3 * sales["promo"])), events


def test_a_promotion_ends_unless_one_is_planned(tmp_path, promoted):
    assert by_item(make_workspace(tmp_path, ["promo"], sales=promoted[0]))["p"] == pytest.approx(10, rel=0.3)


@pytest.mark.parametrize("values", [{}, {"percent_off": 20.0}])
def test_events_teach_and_plan_a_promotion_for_the_store_that_they_name(tmp_path, promoted, values):
    sales, events = promoted
    planned = events[:1].assign(start=monday(50), end=monday(50) + pd.Timedelta(days=6), store="b")
    events = pd.concat([events, planned]).assign(**values)
    found = demand(make_workspace(tmp_path, sales=sales.drop(columns="promo"), events=events))
    assert found["b", "p"] == pytest.approx(40, rel=0.3)
    assert found.drop(("b", "p")).tolist() == pytest.approx([10] * 5, rel=0.35)


def test_a_successor_inherits_the_history_and_a_release_sells_like_its_peers(tmp_path):
    sales = steady_sales({"old": 30, "big": 12, "small": 2}, weeks=30)
    sales.loc[(sales["store"] == "a") & (sales["item"] == "big"), "sales"] *= 3
    items = {
        "item": ["heir", "twin"],
        "release": monday([30, 30]),
        "replaces": ["old", None],
        "like": [None, "big"],
    }
    found = demand(make_workspace(tmp_path, sales=sales, items=items))
    assert "old" not in found.index.unique("item")
    assert found[:, "heir"].tolist() == pytest.approx([30] * 3, rel=0.25)
    assert found[:, "twin"].tolist() == pytest.approx([36, 12, 12], rel=0.25)


def test_a_backtest_names_the_item_that_was_on_sale(tmp_path):
    sales = steady_sales({"old": 9}, stores="a")
    sales.loc[sales["week"] >= monday(18), "item"] = "heir"
    items = {"item": ["heir"], "release": [monday(18)], "replaces": ["old"]}
    lines, _ = decided_lines(make_workspace(tmp_path, sales=sales, items=items), weeks=4, policies=[])
    assert lines["item"].tolist() == ["old", "old", "heir", "heir"]
    assert lines["last_sales"].tolist() == sales["sales"].iloc[-5:-1].tolist()


def test_items_that_replace_each_other_are_refused(tmp_path):
    items = {"item": ["x", "y"], "replaces": ["y", "x"]}
    with pytest.raises(InputError, match=r"circle|replace"):
        demand(make_workspace(tmp_path, sales=steady_sales({"x": 3}), items=items))


@pytest.mark.slow
def test_a_release_opens_as_its_category_and_its_franchise_did(tmp_path):
    rng, items = np.random.default_rng(0), []
    for number in range(120):
        game, saga = number % 2 == 0, number % 10 < 2
        title = f"Dragon Saga {number}" if saga else "".join(rng.choice(list("abcdefgh"), 7))
        items.append(
            (
                f"i{number:03}",
                title,
                "game" if game else "music",
                number // 4 * 2,
                (3 + 9 * game) * (1 + 2 * saga),
            )
        )
    items = pd.DataFrame(items, columns=["item", "title", "category", "week", "opening"])
    items.loc[110:, "week"] = 58
    rows = items.merge(pd.DataFrame({"age": range(4)}), how="cross").merge(
        pd.DataFrame({"store": list("abcd")}), how="cross"
    )
    rows = rows.assign(
        sales=rng.poisson(rows["opening"] * 0.6 ** rows["age"]), week=monday(rows["week"] + rows["age"])
    )
    sales = pd.concat(
        [
            rows.loc[rows["week"] < monday(58), ["week", "store", "item", "sales"]],
            steady_sales({"staple": 30}, "abcd", 58),
        ]
    )
    table = items.assign(release=monday(items["week"]), delisted=monday(items["week"] + 4)).drop(
        columns=["week", "opening"]
    )
    found = by_item(make_workspace(tmp_path, sales=sales, items=table))
    assert found[["i110", "i111", "i112", "i113"]].tolist() == pytest.approx([36, 9, 12, 3], rel=0.45)
