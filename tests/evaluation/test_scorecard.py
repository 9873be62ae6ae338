import sqlite3
from contextlib import closing

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from endcap import flows
from endcap.data.adjustments import Adjustments
from endcap.data.errors import InputError
from endcap.data.ingest import ingest_files
from endcap.distributions.counts import count_curves
from endcap.distributions.demand import Demand
from endcap.evaluation.scorecard.card import Scorecard
from endcap.evaluation.scorecard.figures import find_persistent
from endcap.evaluation.scorecard.summary import summarise
from endcap.forecasting.stored_forecast import read_tail, tabulate_forecast
from tests.scored import plan, score, sell, start_chain
from tests.shops import monday

RATES = {"tea": 20, "jam": 4}


def beyond(mean, sold):
    """E[D - sold | D >= sold] of Poisson demand."""
    return stats.poisson.expect(lambda units: units - sold, (mean,), lb=sold, conditional=True)


def test_every_figure_is_that_of_paper(tmp_path):
    """Poisson(20) has the range 13 to 28, Poisson(4) 1 to 8, and Poisson(3) 1 to 6."""
    workspace = start_chain(tmp_path, RATES)
    plan(workspace)
    sell(workspace, 12, [("a", "tea", 20, 40), ("a", "jam", 0, 10), ("b", "tea", 20, 20), ("b", "jam", 0, 0)])
    plan(workspace)  # Jam is now 3 in a. In b it stays 4, as a week with no stock is not counted.
    sell(
        workspace, 13, [("a", "tea", 30, 40), ("a", "jam", 5, 10), ("b", "tea", 18, 30), ("b", "jam", 4, 20)]
    )
    tea = beyond(20, 20)
    held = 1 - stats.poisson.sf(28, 20) / stats.poisson.sf(19, 20)
    demand = 40 + tea + 4
    first = {
        "sales": 40, "lost_sales": tea + 4, "fill_rate": 40 / demand, "stock": 70, "weeks_of_cover": 70 / demand,
        "forecast": 48, "bias": 48 / demand - 1, "error": (4 + tea) / (40 + tea),
        "naive_error": (4 + tea) / (40 + tea), "range_held": (1 + 0 + held) / 3,
    }  # fmt: skip
    second = {
        "sales": 57, "lost_sales": 0, "fill_rate": 1, "stock": 100, "weeks_of_cover": 100 / 57, "forecast": 47,
        "bias": 47 / 57 - 1, "error": (10 + 2 + 2 + 0) / 57, "naive_error": (10 + 5 + 2 + 0) / 57,
        "range_held": 3 / 4,
    }  # fmt: skip
    weeks = score(workspace)
    assert list(weeks) == list(first) and list(weeks.index) == ["2024-03-25", "2024-04-01"]
    assert weeks.to_dict("records") == [pytest.approx(first, rel=1e-3), pytest.approx(second, rel=1e-3)]
    store = {
        "sales": 55, "lost_sales": 0, "fill_rate": 1, "stock": 50, "weeks_of_cover": 100 / 55, "forecast": 47,
        "bias": 47 / 55 - 1, "error": 16 / 55, "naive_error": 19 / 55, "range_held": 2 / 4,
    }  # fmt: skip
    assert score(workspace, "store").loc["a"].to_dict() == pytest.approx(store, rel=1e-3)
    jam = score(workspace, "item").loc["jam"]
    assert jam[["sales", "lost_sales", "stock", "error"]].tolist() == pytest.approx(
        [9, 4, 20, 6 / 9], rel=1e-3
    )
    assert list(score(workspace, weeks=1).index) == ["2024-04-01"]

    flows.scorecard.fn(workspace, out=f"sqlite:///{tmp_path}/bi.db?table=scores")
    with closing(sqlite3.connect(tmp_path / "bi.db")) as database:
        assert database.execute("SELECT sum(sales) FROM scores").fetchone() == (97,)

    # Corrected sales are scored anew, against the forecast of the time.
    sell(workspace, 12, [("a", "jam", 8, 10)])
    assert score(workspace)[["sales", "forecast"]].round(1).to_numpy().tolist() == [[48, 48], [57, 47]]


def test_lost_sales_between_the_kept_quantiles_are_near_those_of_the_whole_forecast():
    mean, excess = np.repeat([0.3, 3, 30, 3000], 6), np.tile([0.01, 0.4], 12)
    curves = count_curves(mean, excess)
    sales = np.ceil(mean * np.tile([0.5, 0.5, 1, 1, 1.2, 2], 4))
    lines = pd.DataFrame({"store": "a", "item": "b"} | {f"recent_{n}": mean for n in range(1, 9)})
    none = Adjustments(
        pd.DataFrame(columns=["start", "store", "item", "factor", "units", "reason", "first", "last"])
    )
    chance, lost = read_tail(tabulate_forecast(lines, Demand(curves), none, 0), sales)
    exact = (curves.mean() - curves.expected_sales(sales)) / curves.at_least(sales)
    assert lost == pytest.approx(exact, rel=0.1, abs=0.01)
    assert chance == pytest.approx(curves.at_least(sales), abs=0.05)


def test_the_plan_tells_of_sell_outs_where_the_sales_do_not(tmp_path):
    workspace = start_chain(tmp_path, RATES, stock=None)
    positions = pd.DataFrame({"store": "a", "item": ["tea", "jam"], "on_hand": 0})
    targets = plan(workspace, positions=positions, empty_shelves=False).set_index(["store", "item"])["target"]
    sell(
        workspace,
        12,
        [("a", "tea", targets["a", "tea"]), ("b", "tea", 28), ("b", "jam", 3)],
        ["store", "item", "sales"],
    )
    stores = score(workspace, "store")
    assert stores.loc["a", "lost_sales"] == pytest.approx(beyond(20, targets["a", "tea"]), rel=0.02)
    assert stores.loc["a", "stock"] == targets["a"].sum()
    assert stores.loc["b", ["lost_sales", "fill_rate", "stock"]].isna().all()
    assert stores.loc["b", "error"] == pytest.approx(9 / 31, abs=1e-3)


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
        "a": {"sales": 20, "forecast": 20},
        "b": {"sales": 30, "forecast": 24},
    }
    assert "suspect sales: 1 weekly figure." in (tmp_path / "scorecard.html").read_text()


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
    assert "keeps running high for 1 store: b (+4" in " ".join(summarise(card))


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
