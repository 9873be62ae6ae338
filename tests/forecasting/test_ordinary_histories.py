"""Histories and plans that users bring, each with its right forecast."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.shops import forecast_lines, make_workspace, monday, ordered_lines, steady_sales

OTHERS = {"bread": 30, "rice": 12, "soap": 6}


def weekly(workspace, **options):
    """Items by weeks, summed over the stores."""
    return forecast_lines(workspace, **options).pivot_table("mean", "item", "week", aggfunc="sum")


def one_line(sales, **columns):
    return pd.DataFrame(
        {"week": monday(range(len(sales))), "store": "a", "item": "x", "sales": sales, **columns}
    )


def set_sales(sales, item, weeks, units):
    sales.loc[(sales["item"] == item) & sales["week"].isin(monday(weeks)), "sales"] = units


def test_a_gap_before_this_week_in_earlier_years_is_no_season(tmp_path):
    sales = steady_sales(OTHERS | {"x": 200}, "a", 118)
    set_sales(sales, "x", [12, 13, 64, 65], 0)
    assert weekly(make_workspace(tmp_path, sales=sales)).loc["x"].iloc[0] == pytest.approx(200, rel=0.12)


def test_a_panic_in_one_year_of_two_does_not_return(tmp_path):
    sales = steady_sales(OTHERS | {"x": 20}, weeks=110)
    sales.loc[(sales["item"] == "x") & sales["week"].isin(monday(range(59, 64))), "sales"] *= 4
    found = forecast_lines(make_workspace(tmp_path, sales=sales), weeks=6).groupby("item")["q50"].mean()
    assert found[["x", "bread"]].tolist() == pytest.approx([20, 30], rel=0.2)


def test_a_few_huge_weeks_leave_the_usual_ones_sharp(tmp_path):
    sales = np.tile([60, 62, 61], 6)
    sales[[3, 7, 12]] = 7000
    week = forecast_lines(make_workspace(tmp_path, sales=one_line(sales))).iloc[0]
    assert 55 <= week["q25"] <= week["q50"] <= 66


def test_a_rising_new_item_is_believed(tmp_path):
    sales = pd.concat([steady_sales(OTHERS, "a", 40), one_line([0] * 36 + [2, 9, 28, 75]).tail(4)])
    week = forecast_lines(make_workspace(tmp_path, sales=sales)).loc["x"].iloc[0]
    assert 40 <= week["q50"] <= 150 and week["q05"] <= 75 <= week["q95"]


def test_a_release_shares_in_the_markets_peak(tmp_path):
    sales = steady_sales(OTHERS, "abcdef", 150)
    sales.loc[sales["week"].isin(monday([49, 50, 101, 102])), "sales"] *= 3
    items = {"item": ["new"], "release": monday([150])}
    weeks = weekly(make_workspace(tmp_path, sales=sales, items=items), weeks=7).loc["new"].to_numpy()
    assert weeks[1:] / weeks[0] == pytest.approx([1, 1, 3, 3, 1, 1], rel=0.25)


@pytest.mark.parametrize("totals", [[30] * 10 + [100, 700, 1000], [900] * 8 + [3] * 10 + [800, 1000]])
def test_a_steep_rise_or_a_return_is_not_another_unit(tmp_path, totals):
    sales = pd.concat(one_line(totals).assign(item=item) for item in "wxyz")
    assert 650 <= forecast_lines(make_workspace(tmp_path, sales=sales))["q50"].iloc[0] <= 1500


def test_a_planned_closure_sells_nothing_and_ends(tmp_path):
    sales = steady_sales(OTHERS, "ab", 42).assign(open=1.0)
    sales.loc[
        (sales["store"] == "a") & sales["week"].isin(monday([9, 10, 25, 40, 41])), ["sales", "open"]
    ] = 0
    sales["sales"] = sales["sales"].mask(sales["week"] >= monday(40))
    found = forecast_lines(make_workspace(tmp_path, ["open"], sales=sales), weeks=4).loc["bread", "mean"]
    assert found["a"].tolist() == pytest.approx([0, 0, 30, 30], rel=0.2)
    assert found["b"].tolist() == pytest.approx([30] * 4, rel=0.2)


def test_past_cuts_tell_what_a_rise_in_price_will_do_and_the_page_says_so(tmp_path, browser_page):
    price = np.full(50, 5.0)
    price[[4, 13, 22, 30, 37, 44]] = 4, 3.5, 4.5, 3, 4, 3.5
    sales = one_line(np.random.default_rng(0).poisson(80 * (price / 5) ** -2), price=price)
    events = {"name": ["rise"], "start": [monday(50)], "item": "x", "price": 7.5}
    week = forecast_lines(make_workspace(tmp_path, ["price"], sales=sales, events=events), weeks=1).iloc[0]
    assert week["mean"] == pytest.approx(36, rel=0.25) and week["q95"] > 1.5 * week["q05"]
    browser_page.goto((tmp_path / "forecast.html").as_uri())
    total, level, season, holidays, promotions, cut = browser_page.locator("#lines td").all_inner_texts()[2:8]
    assert int(level) == pytest.approx(80, rel=0.12) and holidays == promotions == ""
    assert int(level) + int(season.replace("\N{MINUS SIGN}", "-") or 0) - int(cut[1:]) == pytest.approx(
        int(total), abs=1
    )


def test_a_price_of_zero_in_weeks_with_no_sale_is_a_blank(tmp_path):
    sales = steady_sales({"fast": 30, "slow": 0.5}, weeks=40)
    sales["price"] = 3.0 * (sales["sales"] > 0)
    found, plain = (
        weekly(make_workspace(tmp_path / name, ["price"], sales=rows), weeks=2).mean(axis=1) / 3
        for name, rows in (("zeros", sales), ("plain", sales.assign(price=3.0)))
    )
    assert found["fast"] == pytest.approx(30, rel=0.1)
    assert found.tolist() == pytest.approx(plain.tolist(), rel=0.05)


def test_last_years_promotion_does_not_return_unless_it_is_planned(tmp_path):
    sales = steady_sales(OTHERS | {"x": 20}, weeks=100)
    sales.loc[(sales["item"] == "x") & sales["week"].isin(monday([49, 50])), "sales"] *= 5
    events = {
        "name": ["December"],
        "start": [monday(49)],
        "end": [monday(51) - pd.Timedelta(days=1)],
        "item": "x",
    }
    assert weekly(make_workspace(tmp_path, sales=sales, events=events), weeks=4).loc["x"].max() < 1.25 * 60


def test_a_first_promotion_and_old_sales_are_named(tmp_path):
    events = {"name": ["Half price"], "start": [monday(21)], "item": "rice", "promo": 1}
    forecast_lines(make_workspace(tmp_path, sales=steady_sales(OTHERS, "a"), events=events), weeks=2)
    page = (tmp_path / "forecast.html").read_text()
    assert "planned for rice, and no past sales" in page and page.count("Its lift is unknown") == 1
    assert "The sales are stale" in page


@pytest.mark.parametrize(
    ("country", "peaks"),
    [
        ("US", ["2022-04-17", "2023-04-09", "2024-03-31", "2025-04-20"]),
        ("US", ["2021-11-25", "2022-11-24", "2023-11-23", "2024-11-28"]),
        pytest.param("MX", ["2022-04-17", "2023-04-09", "2024-03-31", "2025-04-20"], marks=pytest.mark.slow),
        pytest.param("CH", ["2022-04-17", "2023-04-09", "2024-03-31", "2025-04-20"], marks=pytest.mark.slow),
        pytest.param("AE", ["2023-04-21", "2024-04-10", "2025-03-30", "2026-03-20"], marks=pytest.mark.slow),
    ],
    ids=["easter", "thanksgiving", "easter in mexico", "easter in switzerland", "eid"],
)
def test_a_peak_follows_its_feast(tmp_path, country, peaks):
    weeks = pd.to_datetime(peaks).to_period("W").start_time
    sales = steady_sales({"x": 20, "plain": 15}, "ab", 165)
    sales["week"] += weeks[-1] - pd.Timedelta(weeks=3) - sales["week"].max()
    sales.loc[sales["week"].isin(weeks) & (sales["item"] == "x"), "sales"] += 80
    workspace = make_workspace(tmp_path, sales=sales, stores={"store": list("ab"), "country": country})
    assert (weekly(workspace, weeks=4).loc["x"] / 2).tolist() == pytest.approx([20, 20, 100, 20], rel=0.3)
    assert "holidays +" in (tmp_path / "forecast.html").read_text()


def test_new_items_and_stores_start_from_what_they_replace_or_are_like(tmp_path):
    sales = steady_sales({"old": 20, "older": 10, "tea": 40}, "ab", 30)
    sales.loc[sales["store"] == "b", "sales"] *= 3
    items = {
        "item": ["heir", "twin"],
        "release": [monday(32), None],
        "replaces": ["old|older", None],
        "like": [None, "tea"],
    }
    stores = {"store": ["a", "b", "new"], "like": [None, None, "b"], "opened": [None, None, monday(31)]}
    found = forecast_lines(make_workspace(tmp_path, sales=sales, items=items, stores=stores), weeks=3)["mean"]
    expected = {("old", "a"): [20, 20, 0], ("older", "a"): [10, 10, 0], ("heir", "a"): [0, 0, 30]}
    expected |= {("twin", "b"): [120] * 3, ("tea", "new"): [0, 120, 120]}
    for line, means in expected.items():
        assert found[line].tolist() == pytest.approx(means, rel=0.2), line


@pytest.mark.slow
def test_every_command_gives_a_week_the_same_demand(tmp_path):
    sales = steady_sales(OTHERS | {"rare": 0.05}, weeks=70)
    sales["sales"] = np.rint(sales["sales"] * np.exp(np.sin(np.arange(len(sales)) / 90)))
    items = {"item": ["late"], "release": [monday(78)]}
    workspace = make_workspace(tmp_path, sales=sales[sales["sales"] > 0], items=items)
    long = forecast_lines(workspace, weeks=30, seed=5).set_index("week", append=True)
    short = forecast_lines(workspace, weeks=3, threads=2).set_index("week", append=True)
    pd.testing.assert_frame_equal(
        short[["mean", "q05", "q95"]], long.loc[short.index, ["mean", "q05", "q95"]]
    )
    for lead, options in ((0, {}), (2, {"holding_cost": 0.001})):
        orders = ordered_lines(workspace, lead_weeks=lead, service_level=0.9999, **options).swaplevel()
        means = short["mean"].xs(str(monday(70 + lead).date()), level="week")
        np.testing.assert_allclose(orders["expected_sales"], means[orders.index], atol=0.011)


def test_a_steady_line_keeps_its_median_in_a_festive_week_that_it_has_never_seen(tmp_path):
    sales = one_line(([42, 40, 41] * 5)[:13]).assign(week=pd.date_range("2026-09-28", periods=13, freq="7D"))
    assert forecast_lines(make_workspace(tmp_path, sales=sales), weeks=1)["q50"].iloc[0] == 41


def test_a_new_store_is_as_uncertain_as_the_others_differ(tmp_path):
    def upper_end(name, shares):
        sales = pd.concat(
            steady_sales({"x": 40 * share, "y": 80 - 40 * share}, store, 26)
            for store, share in zip("abcd", shares, strict=True)
        )
        workspace = make_workspace(tmp_path / name, sales=sales, stores={"store": list("abcdn")})
        return forecast_lines(workspace, weeks=1).loc[("x", "n"), "q95"].item()

    alike = upper_end("alike", [1, 1, 1, 1])
    assert 42 <= alike <= 62 and upper_end("unlike", [0.4, 0.8, 1.2, 1.6]) > 1.2 * alike


def test_the_examples_fading_items_do_not_rise_in_later_weeks(tmp_path):
    example = Path(__file__).parents[2] / "examples" / "weekly-run"
    tables = {name: pd.read_csv(example / f"{name}.csv") for name in ("sales", "stores", "items")}
    found = weekly(make_workspace(tmp_path, **tables), weeks=8)
    assert all(
        found.loc[item].iloc[1:].mean() < 1.15 * found.loc[item].iloc[0] for item in ("D2", "D3", "D4")
    )
    assert 149 <= found.loc["D6"].sum() <= 300
