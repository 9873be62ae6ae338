from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from endcap import flows
from endcap.data.errors import InputError
from endcap.data.simulator.files import write_market
from endcap.data.simulator.market import Market
from endcap.distributions.curves import Curves
from endcap.distributions.demand import Demand
from endcap.features import families
from endcap.features.families.base import KeyFamily
from endcap.forecasting.base import Model
from endcap.forecasting.policies import POLICIES
from endcap.forecasting.policies.base import Policy
from endcap.runtime.code_version import code_version
from endcap.tasks import backtest
from endcap.tasks.prepare import build_panel
from tests.shops import decided_lines, make_workspace, monday, ordered_lines, steady_sales

RATES = {"slow": 1, "middling": 6, "fast": 20}


@pytest.fixture(scope="module")
def awkward(tmp_path_factory):
    sales = steady_sales(RATES, stores=["a", "b", "c", "zeros", "no room"]).assign(stock=60)
    sales.loc[sales["store"] == "zeros", "sales"] = 0
    scarce = steady_sales({"scarce": 1}, stores=["b"]).assign(sales=4, stock=4)
    once = pd.DataFrame({"week": [monday(19)], "store": "a", "item": "once", "sales": 3, "stock": 9})
    stores = {"store": ["a", "b", "c", "zeros", "no room", "new"], "capacity": [40, 80, 40, 40, 0, 40]}
    items = {"item": ["release"], "release": [monday(20)]}
    sales = pd.concat([sales, scarce, once])
    return make_workspace(tmp_path_factory.mktemp("awkward"), sales=sales, stores=stores, items=items)


@pytest.mark.parametrize("policy", ["endcap", "paper"])
def test_awkward_stores_and_items_get_sensible_targets(awkward, policy):
    targets = ordered_lines(awkward, policy)["target"]
    assert targets["c", "fast"] > 3 * targets["c", "slow"]
    assert targets["b", "scarce"] > 4
    assert targets["a", "release"] > 0
    assert targets["a", "once"] > 0
    assert targets["no room"].sum() == 0
    assert targets["new"].sum() == 40
    assert set(targets["new"].index) == {*RATES, "release"}
    assert targets["zeros"].sum() < 10


@pytest.mark.parametrize("policy", ["endcap", "paper", "point", "recent", "saa"])
@pytest.mark.parametrize("sold", [0, 5])
def test_a_single_row_of_history_is_enough(tmp_path, policy, sold):
    sales = {"week": [monday(0)], "store": "a", "item": "x", "sales": sold}
    targets = ordered_lines(make_workspace(tmp_path, sales=sales), policy)["target"]
    assert sold <= targets["a", "x"] <= 4 * sold


def test_recent_is_in_proportion_to_the_last_four_weeks(tmp_path):
    sales = steady_sales({"x": 50, "y": 0}, stores=["a"], weeks=9)
    sales.loc[sales["week"] >= monday(5), "sales"] = [1, 3] * 4
    workspace = make_workspace(tmp_path, sales=sales, stores={"store": ["a"], "capacity": [20]})
    assert ordered_lines(workspace, "recent")["target"].tolist() == [5, 15]


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, *(pytest.param(n, marks=pytest.mark.slow) for n in (1, 2))])
def test_the_backtest_and_the_weekly_run_give_the_same_targets(tmp_path, seed):
    rng, names = np.random.default_rng(seed), list("uvwxyz")
    items = {
        "item": names,
        "margin": rng.permutation([np.nan, np.nan, *rng.uniform(0.5, 20, 4)]),
        "space": rng.choice([np.nan, 0.3, 1, 2.5], 6),
        "pack": rng.choice([np.nan, 1, 2, 6], 6),
    }
    stores = {"store": list("abc"), "capacity": rng.integers(5, 90, 3)}
    sales = steady_sales(dict(zip(names, rng.uniform(0.5, 12, 6), strict=True)), seed=seed)
    workspace = make_workspace(tmp_path, sales=sales, items=items, stores=stores)
    lines, _ = decided_lines(workspace, {"trees": 4}, weeks=1, capacity_fraction=1)
    for policy in POLICIES:
        ordered = ordered_lines(workspace, policy, week=monday(19), trees=4)["target"]
        assert ordered.sum() > 0
        assert ordered.to_dict() == lines.set_index(["store", "item"])[f"target_{policy}"].to_dict(), policy


def test_a_new_policy_and_a_new_family_each_need_one_line(tmp_path, monkeypatch):
    class Flat(Model):
        kind = "flat"

        def predict(self, trained, rows, week, outputs):
            return dict.fromkeys(outputs, Demand(Curves.certain(np.full(len(rows), 2))))

    monkeypatch.setitem(POLICIES, "two", Policy("two", "Two of everything.", Flat()))
    family = KeyFamily(name="parity", describe=lambda keys: {"odd_week": keys.week % 2}, source="parity")
    monkeypatch.setattr(families, "FAMILIES", [*families.FAMILIES, family])
    workspace = make_workspace(tmp_path, sales=steady_sales(RATES))
    assert set(ordered_lines(workspace, "two")["target"]) == {2}
    lines, _ = decided_lines(workspace, weeks=1, policies=["endcap", "two"], ablate=True, capacity_fraction=1)
    assert set(lines["target_two"]) == {2} and "target_without_parity" in lines


@pytest.mark.parametrize(("same_code", "left"), [(True, 3), (False, 5)])
@pytest.mark.slow
def test_a_stopped_backtest_goes_on_unless_the_code_has_changed(tmp_path, monkeypatch, same_code, left):
    workspace = make_workspace(tmp_path, sales=steady_sales(RATES))
    settings = {"weeks": 5, "retrain": "weekly", "policies": ["paper"]}
    whole, _ = decided_lines(workspace, **settings)
    decide, decided = backtest.decide_week.fn, []

    def stop_in_the_third_week(piece, **shared):
        decided.append(piece)
        if len(decided) > 2 and stopping:
            raise KeyboardInterrupt
        decide(piece, **shared)

    monkeypatch.setattr(backtest.decide_week, "fn", stop_in_the_third_week)
    stopping = True
    with pytest.raises(KeyboardInterrupt):
        decided_lines(workspace, **settings)
    stopping, decided = False, []
    if not same_code:
        edited = Path(backtest.__file__).name
        read = Path.read_bytes
        monkeypatch.setattr(Path, "read_bytes", lambda path: read(path) + b"x = 1" * (path.name == edited))
        monkeypatch.setattr("endcap.evaluation.backtest_run.code_version", code_version.__wrapped__)
    resumed, notes = decided_lines(workspace, **settings)
    assert len(decided) == left
    assert ("had finished 2 weeks" in notes[0]) == same_code
    pd.testing.assert_frame_equal(whole, resumed)
    assert (list((workspace / "scratch").iterdir()) == []) == same_code


def test_too_many_weeks_says_how_many_can_be_done(tmp_path):
    workspace = make_workspace(tmp_path, sales=steady_sales(RATES))
    with pytest.raises(InputError, match=r"can do 12 weeks\. Use --weeks 12"):
        decided_lines(workspace, weeks=150)


@pytest.mark.slow
def test_ablation_shows_what_a_promotion_flag_is_worth(tmp_path):
    sales = steady_sales(dict.fromkeys("wxyz", 4), weeks=40)
    sales["deal"] = np.random.default_rng(0).random(len(sales)) < 0.25
    sales["sales"] *= 1 + 4 * sales["deal"]
    workspace = make_workspace(tmp_path, ["deal"], sales=sales)
    lines, _ = decided_lines(
        workspace, weeks=8, ablate=True, policies=["endcap"], capacity_fraction=0.5, refit_weeks=8
    )
    sold = {
        name: np.minimum(lines["sales"], lines[f"target_{name}"]).sum()
        for name in ("endcap", "without_covariates")
    }
    assert sold["endcap"] > 1.1 * sold["without_covariates"]


@pytest.mark.slow
def test_correcting_for_sell_outs_sells_more_where_a_third_of_demand_is_lost(tmp_path):
    market = Market(130, seed=0, sell_outs="heavy")
    files = write_market(market, tmp_path, stores=6, truth=False)
    tables = {
        "sales": pd.read_parquet(files.sales[0]),
        "stores": pd.read_csv(files.stores),
        "items": pd.read_csv(files.items),
        "films": pd.read_csv(files.films),
        "attention": pd.read_parquet(files.attention),
    }
    policies = ["paper", "paper_uncorrected"]
    lines, _ = decided_lines(
        make_workspace(tmp_path / "w", **tables),
        {"trees": 13},
        weeks=13,
        capacity_fraction=1,
        policies=policies,
    )
    truth = market.truth(range(6))
    assert 0.25 < 1 - truth["sales"].sum() / truth["demand"].sum() < 0.42
    lines = lines.merge(truth[["week", "store", "item", "demand"]])
    sold = {name: np.minimum(lines["demand"], lines[f"target_{name}"]).sum() for name in policies}
    assert sold["paper"] > sold["paper_uncorrected"]


@pytest.mark.slow
def test_targets_do_not_depend_on_how_stores_are_partitioned(tmp_path, monkeypatch):
    tables = {"sales": steady_sales(RATES), "stores": {"store": list("abcxyz"), "capacity": 30}}
    whole, _ = decided_lines(make_workspace(tmp_path / "one", **tables), weeks=2)
    monkeypatch.setattr("endcap.data.workspace.access.STORES_PER_PARTITION", 2)
    workspace = make_workspace(tmp_path / "three", **tables)
    parted, _ = decided_lines(workspace, weeks=2)
    pd.testing.assert_frame_equal(whole, parted.sort_values(["week", "store", "item"], ignore_index=True))
    orders = pd.read_csv(flows.replenish.fn(workspace, out=tmp_path / "orders.csv", trees=4))
    assert orders.groupby("store")["target"].sum().to_dict() == dict.fromkeys("abcxyz", 30)


def test_a_backtest_is_unaffected_by_an_ingest_beside_it(tmp_path, monkeypatch):
    workspace = make_workspace(tmp_path, sales=steady_sales(RATES))
    alone, _ = decided_lines(workspace, weeks=2, policies=["paper"])

    def ingest_then_read(run):
        make_workspace(tmp_path, sales=steady_sales(RATES, weeks=25, seed=1))
        return build_panel(run)

    monkeypatch.setattr("endcap.flows._backtest.build_panel", ingest_then_read)
    pd.testing.assert_frame_equal(decided_lines(workspace, weeks=2, policies=["paper"])[0], alone)
    assert decided_lines(workspace, weeks=2, policies=[])[0]["week"].max() == monday(24)


def test_a_blank_margin_counts_at_the_median_in_orders_and_in_backtests(tmp_path):
    sales = steady_sales(dict.fromkeys("xyz", 0), stores=["a"]).assign(sales=6)
    items, stores = {"item": list("xyz"), "margin": [10, 10, None]}, {"store": ["a"], "capacity": [12]}
    workspace = make_workspace(tmp_path, sales=sales, items=items, stores=stores)
    orders = pd.read_csv(flows.replenish.fn(workspace, out=tmp_path / "orders.csv", policy="recent"))
    lines, _ = decided_lines(workspace, weeks=1, policies=[], capacity_fraction=1)
    assert orders["target"].tolist() == lines["target_recent"].tolist() == [4, 4, 4]
