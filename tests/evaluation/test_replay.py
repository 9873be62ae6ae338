import json
from unittest import mock

import numpy as np
import pandas as pd
import pytest

from endcap import flows
from endcap.cli.results import show_results
from endcap.data.errors import InputError
from endcap.evaluation import backtest_run
from endcap.evaluation.replay import stretch
from endcap.report import money
from endcap.runtime.progress import watched_by
from tests.shops import make_workspace, monday, ordered_lines, steady_sales

pytestmark = pytest.mark.slow

ITEMS = {"item": ["fast", "slow"], "margin": [2.0, 3.0]}
SALES = steady_sales({"fast": 20, "slow": 2}, stores="ab", weeks=24).assign(stock=40)


def replay(workspace, page=False, **options):
    out = workspace.parent / "out"
    usual = {
        "weeks": 6,
        "trees": 4,
        "threads": 1,
        "policies": ["endcap"],
        "carry_stock": True,
        "holding_cost": 0.3,
    }
    with (
        mock.patch("endcap.report.backtest.render_report", return_value="") if not page else mock.MagicMock()
    ):
        flows.backtest.fn(workspace, out=out, **usual | options)
    lines = pd.read_parquet(out / "replay.parquet").astype({"week": "datetime64[s]"})
    return json.loads((out / "summary.json").read_text()), lines


@pytest.fixture(scope="module")
def carried(tmp_path_factory):
    folder = tmp_path_factory.mktemp("replay")
    workspace = make_workspace(folder, sales=SALES, items=ITEMS)
    SALES.assign(target=SALES["item"].map({"fast": 18, "slow": 0})).drop(columns=["sales", "stock"]).to_csv(
        folder / "tool.csv", index=False
    )
    options = {"lead_weeks": 2, "targets": {"tool": folder / "tool.csv"}}
    return workspace, options, *replay(workspace, page=True, **options)


def test_stock_is_carried_and_the_money_adds_up(carried):
    *_, summary, lines = carried
    lines = lines.merge(SALES, on=["week", "store", "item"], suffixes=("", "_recorded"))
    left = lines["stock"] - lines["sales"]
    before = left.groupby([lines["store"], lines["item"]]).shift(fill_value=0)
    assert (lines["stock"] == before + lines["delivered"] - lines["returned"]).all()
    assert (lines["sales"] == lines[["stock", "sales_recorded"]].min(axis=1)).all()
    margin = (lines["sales"] * lines["item"].map({"fast": 2, "slow": 3})).sum()
    own = summary["replay"]["policies"]["endcap"]
    assert own["profit"] == pytest.approx(margin - 0.3 * left.sum() - 0.25 * lines["returned"].sum())
    assert own["fill_rate"] > 0.9


def test_recorded_stock_and_a_tools_targets_are_rivals(carried):
    *_, summary, _ = carried
    found, recent = summary["replay"]["policies"], SALES[SALES["week"] >= monday(18)]
    assert [found["actual"][key] for key in ("sales", "stock")] == [recent["sales"].sum(), 160]
    sold = recent.query("item == 'fast'")["sales"].clip(upper=18).sum()
    assert [found["tool"][key] for key in ("sales", "stock")] == [sold, 36]
    assert 0 < summary["policies"]["tool"]["units"] <= sold
    assert found["cover"]["profit"] == max(run["profit"] for run in summary["replay"]["curves"]["cover"])
    assert summary["replay"]["against"]["actual"]["stock_share"] < -0.5


def test_page_and_terminal_give_the_estimate_apart(carried, browser_page, capsys):
    workspace, _, summary, _ = carried
    browser_page.set_viewport_size({"width": 390, "height": 800})
    browser_page.goto((workspace.parent / "out/report.html").as_uri())
    assert "more than tool" in browser_page.inner_text("h1")
    assert "the real shelves from" in browser_page.inner_text("#recorded")
    assert "no sales are counted as won back" in browser_page.inner_text("#estimated")
    assert browser_page.evaluate("document.documentElement.scrollWidth") <= 390
    show_results(summary, workspace)
    assert "endcap would have earned" in capsys.readouterr().out


def test_no_order_sees_sales_from_the_week_in_which_it_is_placed(carried, tmp_path):
    _, options, _, lines = carried
    changed = SALES.assign(sales=SALES["sales"].mask(SALES["week"] >= monday(19), SALES["sales"] // 2))
    _, other = replay(make_workspace(tmp_path, sales=changed, items=ITEMS), **options)
    ours, theirs = (each.groupby("week")["delivered"].apply(list).tolist() for each in (lines, other))
    assert ours[:4] == theirs[:4]
    assert ours[4] != theirs[4]


def test_stopped_replay_goes_on_to_the_same_result(carried, monkeypatch):
    workspace, options, summary, lines = carried
    monkeypatch.setattr(backtest_run, "COHORTS", 2)
    placed, place = [], stretch.place_orders

    def stop_once(*arguments):
        placed.append(arguments[-1])
        if len(placed) == 4:
            raise KeyboardInterrupt
        place(*arguments)

    monkeypatch.setattr(stretch, "place_orders", stop_once)
    with pytest.raises(KeyboardInterrupt):
        replay(workspace, **options)
    resumed, resumed_lines = replay(workspace, **options)
    assert np.subtract(placed, placed[0]).tolist() == [0, 1, 2, 3, 2, 3, 4, 5]
    assert resumed["replay"] == summary["replay"]
    pd.testing.assert_frame_equal(resumed_lines, lines)


def test_stores_keep_their_own_lead_times_and_cycles(tmp_path):
    stores = {
        "store": ["a", "b"],
        "lead_weeks": [0, 2],
        "order_every": [2, 1],
        "next_order": [monday(24), None],
    }
    summary, lines = replay(make_workspace(tmp_path, sales=SALES, items=ITEMS, stores=stores))
    weeks = lines.query("delivered > 0").groupby("store")["week"].unique()
    assert [list(weeks["a"]), list(weeks["b"])] == [
        list(monday([18, 20, 22])),
        list(monday([20, 21, 22, 23])),
    ]
    assert summary["replay"]["policies"]["endcap"]["fill_rate"] > 0.9


def test_first_order_is_that_of_replenish(tmp_path):
    options = {"lead_weeks": 1, "holding_cost": 0.3, "trees": 4}
    workspace = make_workspace(tmp_path, sales=SALES, items=ITEMS)
    _, lines = replay(workspace, weeks=1, **options)
    orders = ordered_lines(workspace, week=monday(23).date(), **options)
    assert lines["delivered"].tolist() == orders["order"].tolist()


@pytest.mark.parametrize("goal", ["service_level", "shelf_life"])
def test_service_level_is_delivered_and_perishables_earn_more_than_by_any_cover(tmp_path, goal):
    sales = steady_sales({f"i{n}": 8 + n for n in range(30)}, stores="abcdef", weeks=40)
    items = {"item": sales["item"].unique(), goal: {"service_level": 0.95, "shelf_life": 2}[goal]}
    summary, _ = replay(make_workspace(tmp_path, sales=sales, items=items), holding_cost=None, lead_weeks=1)
    ours, rule = (summary["replay"]["policies"][name] for name in ("endcap", "cover"))
    if goal == "service_level":
        assert 0.93 <= ours["service_level"] <= 0.97
    else:
        assert ours["profit"] > rule["profit"]
        assert ours["waste"] > 0


def test_main_answer_comes_before_the_other_policies_run(tmp_path):
    heard = []

    def watch(label, total):
        heard.append(label)
        return mock.MagicMock()

    with watched_by(watch, heard.append):
        summary, _ = replay(make_workspace(tmp_path, sales=SALES), weeks=1, policies=["endcap", "paper"])
    [answer] = [place for place, text in enumerate(heard) if text.startswith("endcap would have")]
    assert heard.index("Replaying weeks for paper") > answer
    assert summary["policies"]["paper"]["units"] > 0


@pytest.mark.parametrize(
    ("name", "rows", "message"),
    [
        ("recent", "2024-06-10,a,fast,1", "cannot name a tool"),
        ("ours", "2024-06-10,a,fast,-1", "row 2"),
        ("ours", "2024-06-10,a,fast,1", "no target for the week of 2024-06-03. Add it, or use --weeks 1"),
        ("ours", "2024-06-10,A1,fast,1\n2024-06-03,A1,fast,1", "names none of the workspace's stores"),
        ("ours", "2024-06-10,a,fast,1\n2024-06-11,a,fast,2", "row 3: item fast has a second target"),
    ],
)
def test_targets_that_would_be_misjudged_are_refused(carried, tmp_path, name, rows, message):
    (tmp_path / "tool.csv").write_text(f"week,store,item,target\n{rows}\n")
    with pytest.raises(InputError, match=message):
        replay(carried[0], weeks=2, targets={name: tmp_path / "tool.csv"})


def test_costs_are_not_ignored_in_silence(carried):
    with pytest.raises(InputError, match="--holding-cost matters only"):
        replay(carried[0], carry_stock=False)


def test_transfers_earn_where_demand_moves_and_a_stopped_replay_of_them_goes_on(tmp_path, monkeypatch):
    monkeypatch.setattr("endcap.data.workspace.access.STORES_PER_PARTITION", 1)
    sales = steady_sales({"fast": 20, "slow": 2}, stores="ab", weeks=24)
    sales["sales"] = sales["sales"].mask((sales["store"] == "a") & (sales["week"] >= monday(19)), 1)
    workspace = make_workspace(tmp_path, sales=sales, items=ITEMS)
    (workspace / "endcap.toml").write_text("[backtest]\noutage_weeks = 2\n")
    options = {"transfer_cost": 0.1, "no_pull": True, "weeks": 5}
    summary, _ = replay(workspace, **options)
    found = summary["replay"]["transfers"]
    ours, alone = found["with"], found["without"]
    assert ours["transferred"] > 0 == alone["transferred"] and ours["profit"] > alone["profit"]
    assert ours["profit"] == pytest.approx(ours["margin"] - ours["holding_cost"] - 0.1 * ours["transferred"])
    assert f"each other {ours['transferred']:.0f} units at 0.1 each" in money.state_transfers(summary)

    monkeypatch.setattr(backtest_run, "COHORTS", 2)
    stopping = mock.patch.object(stretch, "place_orders", side_effect=KeyboardInterrupt)
    with stopping, pytest.raises(KeyboardInterrupt):
        replay(workspace, **options)
    assert replay(workspace, **options)[0]["replay"]["transfers"] == found
