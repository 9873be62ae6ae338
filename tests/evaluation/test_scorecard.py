import sqlite3
from contextlib import closing

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from endcap import flows
from endcap.data.errors import InputError
from endcap.data.ingest import ingest_files
from endcap.evaluation.scorecard.card import Scorecard
from endcap.evaluation.scorecard.figures import find_persistent
from endcap.evaluation.scorecard.hidden_demand import Lines, estimate_hidden
from endcap.evaluation.scorecard.summary import summarise
from tests.scored import plan, score, sell, start_chain
from tests.shops import monday

RATES = {"tea": 12, "jam": 4}


def demand_of(mean):
    """Around a forecast that is as narrow as Poisson's: the least spread that the scorecard takes."""
    shape = (mean + 10) / 0.1
    return stats.nbinom(shape, shape / (shape + mean))


def beyond(mean, sold):
    """E[D - sold | D >= sold]"""
    return demand_of(mean).expect(lambda units: units - sold, lb=sold, conditional=True)


def test_every_figure_is_that_of_paper(tmp_path):
    """Poisson(12) has the range 7 to 18, Poisson(4) 1 to 8, and Poisson(3) 1 to 6."""
    workspace = start_chain(tmp_path, RATES)
    plan(workspace)
    sell(workspace, 12, [("a", "tea", 12, 40), ("a", "jam", 0, 10), ("b", "tea", 12, 12), ("b", "jam", 0, 0)])
    plan(workspace)  # Jam is now 3 in a. In b it stays 4, as a week with no stock is not counted.
    sell(workspace, 13, [("a", "tea", 20, 40), ("a", "jam", 5, 9), ("b", "tea", 10, 31), ("b", "jam", 4, 20)])
    tea = beyond(12, 12)
    held, demand = 1 - demand_of(12).sf(18) / demand_of(12).sf(11), 24 + tea + 4
    first = {
        "sales": 24, "lost_sales": tea + 4, "fill_rate": 24 / demand, "stock": 62,
        "weeks_of_cover": 62 / demand, "forecast": 32, "bias": 32 / demand - 1,
        "error": (4 + tea) / (24 + tea), "naive_error": (4 + tea) / (24 + tea), "range_held": (1 + held) / 3,
    }  # fmt: skip
    second = {
        "sales": 39, "lost_sales": 0, "fill_rate": 1, "stock": 100, "weeks_of_cover": 100 / 39,
        "forecast": 31, "bias": 31 / 39 - 1, "error": (8 + 2 + 2 + 0) / 39,
        "naive_error": (8 + 5 + 2 + 0) / 39, "range_held": 3 / 4,
    }  # fmt: skip
    weeks = score(workspace)
    assert list(weeks) == list(first) and list(weeks.index) == ["2024-03-25", "2024-04-01"]
    assert weeks.to_dict("records") == [pytest.approx(first, abs=2e-3), pytest.approx(second, abs=2e-3)]
    store = {
        "sales": 37, "lost_sales": 0, "fill_rate": 1, "stock": 49.5, "weeks_of_cover": 99 / 37,
        "forecast": 31, "bias": 31 / 37 - 1, "error": 14 / 37, "naive_error": 17 / 37, "range_held": 2 / 4,
    }  # fmt: skip
    assert score(workspace, "store").loc["a"].to_dict() == pytest.approx(store, abs=2e-3)
    jam = score(workspace, "item").loc["jam"]
    assert jam[["sales", "lost_sales", "stock", "error"]].tolist() == pytest.approx(
        [9, 4, 19.5, 6 / 9], abs=2e-3
    )
    assert list(score(workspace, weeks=1).index) == ["2024-04-01"]

    flows.scorecard.fn(workspace, out=f"sqlite:///{tmp_path}/bi.db?table=scores")
    with closing(sqlite3.connect(tmp_path / "bi.db")) as database:
        assert database.execute("SELECT sum(sales) FROM scores").fetchone() == (63,)

    # Corrected sales are scored anew, against the forecast of the time.
    sell(workspace, 12, [("a", "jam", 8, 10)])
    assert score(workspace)[["sales", "forecast"]].round(1).to_numpy().tolist() == [[32, 32], [39, 31]]


@pytest.mark.parametrize(("level", "spread"), [(1, 0.3), (1.4, 1), (0.7, 0.05)])
def test_the_fill_rate_is_near_the_truth_even_if_the_forecast_was_not(level, spread):
    rng, item = np.random.default_rng(0), np.repeat(np.arange(200), 10)
    usual = rng.lognormal(1.5, 0.7, 200)[item]
    demand = rng.poisson(usual * rng.gamma(8, 1 / 8, 200)[item] * rng.gamma(8, 1 / 8, len(item)))
    stock = np.ceil(usual * rng.uniform(0.8, 2, len(item)))
    sales, mean = np.minimum(demand, stock), level * usual
    lines = Lines(item, sales, demand >= stock, mean, np.full(len(item), spread))
    hidden, inside = estimate_hidden(lines, np.ceil(usual / 2), np.ceil(2 * usual))
    assert sales.sum() / (sales + hidden).sum() == pytest.approx(sales.sum() / demand.sum(), abs=0.02)
    held = (demand >= usual / 2) & (demand <= np.ceil(2 * usual))
    assert inside[lines.censored].mean() == pytest.approx(held[lines.censored].mean(), abs=0.07)


def test_the_plan_tells_of_sell_outs_where_the_sales_do_not(tmp_path):
    workspace = start_chain(tmp_path, RATES, stock=None)
    positions = pd.DataFrame({"store": "a", "item": ["tea", "jam"], "on_hand": 0})
    targets = plan(workspace, positions=positions, empty_shelves=False).set_index(["store", "item"])["target"]
    sell(
        workspace,
        12,
        [("a", "tea", targets["a", "tea"]), ("b", "tea", 16), ("b", "jam", 3)],
        ["store", "item", "sales"],
    )
    stores = score(workspace, "store")
    assert stores.loc["a", "lost_sales"] == pytest.approx(beyond(12, targets["a", "tea"]), rel=0.02)
    assert stores.loc["a", "stock"] == targets["a"].sum()
    assert stores.loc["b", ["lost_sales", "fill_rate", "stock"]].isna().all()
    assert stores.loc["b", "error"] == pytest.approx(5 / 19, abs=1e-3)


def test_sell_outs_without_counts_give_a_fill_rate_and_no_stock(tmp_path):
    workspace = start_chain(tmp_path, RATES, "a", stock=None)
    plan(workspace, empty_shelves=False)
    sell(
        workspace,
        12,
        [("a", "tea", 12, False), ("a", "jam", 0, True)],
        ["store", "item", "sales", "sold_out"],
    )
    week = score(workspace).iloc[0]
    assert week["fill_rate"] == 0.75 and week[["stock", "weeks_of_cover"]].isna().all()


def test_closed_stores_and_suspect_sales_are_left_out_and_unforeseen_items_count(tmp_path):
    workspace = start_chain(tmp_path, RATES, "abc")
    plan(workspace)
    sell(
        workspace,
        12,
        [
            ("a", "tea", 20, 99),
            ("a", "jam", 4000, 9999),
            ("b", "tea", 20, 99),
            ("b", "jam", 4, 99),
            ("b", "gin", 6, 99),
        ],
    )
    assert score(workspace, "store")[["sales", "forecast"]].round(1).to_dict("index") == {
        "a": {"sales": 20, "forecast": 12},
        "b": {"sales": 30, "forecast": 16},
    }
    assert "suspect sales: 1 weekly figure." in (tmp_path / "scorecard.html").read_text()


@pytest.mark.slow
def test_it_says_which_adjustments_helped_and_where_the_forecast_stays_off(tmp_path):
    rows = {"store": ["a", "b"], "item": "tea", "factor": 2, "reason": ["Festival", "Hunch"]}
    adjustments = pd.DataFrame(rows).assign(start=monday(12))
    workspace = start_chain(tmp_path, {"tea": 100, "jam": 100}, stock=999, adjustments=adjustments)
    for week in range(12, 16):
        plan(workspace)
        sell(
            workspace,
            week,
            [
                ("a", "tea", 200, 999),
                *((*line, 100, 999) for line in [("a", "jam"), ("b", "tea"), ("b", "jam")]),
            ],
        )
    score(workspace)
    card = Scorecard.load(workspace)
    assert card.adjustments["verdict"].to_dict() == {"Festival": "Helped", "Hunch": "Hurt"}
    assert card.adjustments["saved"]["Festival"] == pytest.approx(400, rel=0.01)
    assert {kind: list(found.index) for kind, found in card.persistent.items()} == {
        "store": ["b"],
        "item": ["tea"],
    }
    assert "keeps running high for 1 store: b (+50%)" in " ".join(summarise(card))


def test_chance_names_few_of_many_stores_and_a_real_bias_is_found():
    rng = np.random.default_rng(0)
    sums = pd.DataFrame({"store": np.repeat(np.arange(2000), 13), "judged": 1, "adjusted": 50.0})
    sums["judged_demand"] = rng.poisson(rng.gamma(16, np.where(sums["store"] < 20, 90, 50) / 16))
    found = find_persistent(sums, "store").index
    assert (found < 20).sum() >= 17 and (found >= 20).sum() <= 5


def test_nothing_to_score_and_a_damaged_forecast_are_explained(tmp_path):
    workspace = start_chain(tmp_path, RATES)
    plan(workspace)
    with pytest.raises(InputError, match="no week to score yet"):
        score(workspace)
    sell(workspace, 12, [("a", "tea", 20, 40), ("a", "jam", 4, 40)])
    (workspace / "forecasts" / "2024-03-25.parquet").write_bytes(b"broken")
    with pytest.raises(InputError, match=r"2024-03-25 is damaged.*delete"):
        score(workspace)


def test_a_replaced_item_is_scored_under_the_name_it_had(tmp_path):
    workspace = start_chain(tmp_path, RATES, "a")
    plan(workspace)
    sell(workspace, 12, [("a", "tea", 22, 40), ("a", "jam", 4, 40)])
    ingest_files(workspace, items=pd.DataFrame({"item": ["chai"], "replaces": "tea", "release": monday(13)}))
    assert score(workspace, "item")["sales"].to_dict() == {"jam": 4, "tea": 22}
