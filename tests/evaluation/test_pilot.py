import json

import numpy as np
import pandas as pd
import pytest

from endcap import flows
from endcap.data.errors import InputError
from endcap.evaluation.pilot.effects import measure_effect
from endcap.evaluation.pilot.matching import choose_pairs, find_detectable
from endcap.flows._replenish import plan_again
from tests.scored import plan, score, sell, start_chain
from tests.shops import make_workspace, monday


def chain(stores, weeks, rng):
    """Stores by weeks. Stores differ in size, follow one of two seasons, and drift."""
    season = np.sin(np.arange(weeks) / 5) * rng.choice([0.1, 0.3], (stores, 1))
    noise = rng.normal(0, 0.05, (stores, weeks)) + rng.normal(0, 0.01, (stores, weeks)).cumsum(axis=1)
    names = [f"s{number:02}" for number in range(stores)]
    return pd.DataFrame(np.exp(rng.normal(6, 0.5, (stores, 1)) + season + noise), names).round()


def test_the_effect_is_the_difference_in_differences_and_a_closure_does_not_move_it():
    groups = pd.DataFrame({"store": list("abcd"), "group": ["pilot", "control"] * 2})
    before = pd.DataFrame([[100, 200], [50, 100], [300, 600], [np.nan, 400]], list("abcd"))
    during = pd.DataFrame([[120, 360], [50, 150], [np.nan, 900], [200, 600]], list("abcd"))
    effect = measure_effect(before, during, groups)
    assert effect.shares["effect"] == pytest.approx((480 + 900) / (400 + 900) - 1)
    # The two pairs show 20% and nothing.
    assert (effect.error, effect.freedom) == pytest.approx((np.log(1.2) / 2, 1))


@pytest.mark.parametrize("matched", [True, False])
def test_intervals_hold_zero_as_often_as_they_say(matched):
    rng, held = np.random.default_rng(0), []
    for draw in range(150):
        sales = chain(40, 34, rng)
        groups = pd.DataFrame({"store": sales.index, "group": ["pilot"] * 10 + ["control"] * 30})
        groups = choose_pairs(sales.iloc[:, :26], 10, draw) if matched else groups
        shares = measure_effect(sales.iloc[:, 13:26], sales.iloc[:, 26:], groups).shares
        held.append(shares["low"] < 0 < shares["high"])
    assert 0.91 <= np.mean(held) <= 0.99


def test_the_effect_that_is_said_to_be_detectable_is_found_about_four_times_in_five():
    rng, found = np.random.default_rng(0), []
    detectable = np.mean([find_detectable(chain(40, 70, rng), 10, 8)[0] for _ in range(3)])
    for draw in range(60):
        sales = chain(40, 70, rng)
        groups = choose_pairs(sales.iloc[:, 10:62], 10, draw)
        sales.loc[groups["store"][::2], 62:] *= 1 + detectable
        found.append(measure_effect(sales.iloc[:, 49:62], sales.iloc[:, 62:], groups).shares["low"] > 0)
    assert 0.68 <= np.mean(found) <= 0.95


def as_rows(sales):
    rows = sales.rename_axis(index="store", columns="week").stack().rename("sales").reset_index()
    return rows.assign(week=monday(rows["week"].astype(int)), item="tea", stock=3000)


def test_a_pilot_is_chosen_and_then_measured(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sales = chain(30, 48, np.random.default_rng(1))
    sales.loc["s00", 35:] = np.nan
    workspace = make_workspace(
        tmp_path, sales=as_rows(sales.iloc[:, :40]).dropna(), items={"item": ["tea"], "margin": [2]}
    )
    groups = pd.read_csv(flows.pilot.fn(workspace, choose=10))
    assert list(groups) == ["store", "group"] and groups["group"].tolist() == ["pilot", "control"] * 10
    assert groups["store"].is_unique and "s00" not in set(groups["store"])
    sizes = sales.loc[groups["store"], :39].mean(axis=1)
    assert sizes[::2].sum() == pytest.approx(sizes[1::2].sum(), rel=0.1)
    assert "could detect a change in sales of" in (tmp_path / "pilot.html").read_text()
    flows.pilot.fn(workspace, choose=10, seed=1)
    assert pd.read_csv("pilot.csv.superseded-1").equals(groups)

    later, chosen = as_rows(sales.iloc[:, 40:]).dropna(), groups["store"][::2]
    later.loc[later["store"].isin(chosen), ["sales", "stock"]] *= [1.25, 0.8]
    make_workspace(tmp_path, sales=later)
    result = json.loads(flows.pilot.fn(workspace, groups=groups, since="2024-10-07").read_text())
    assert list(result) == ["sales", "margin", "stock"] and result["margin"] == pytest.approx(result["sales"])
    assert 0.1 < result["sales"]["low"] < 0.25 < result["sales"]["high"] < 0.4
    assert result["stock"] == pytest.approx({"effect": -0.2, "low": -0.2, "high": -0.2})
    (workspace / "endcap.toml").write_text(
        '[pilot]\ngroups = "../pilot.csv.superseded-1"\nsince = 2024-10-07\n'
    )
    assert pd.read_csv(flows.pilot.fn(workspace, out="effects.csv"))["effect"][0] == result["sales"]["effect"]


@pytest.mark.slow
def test_a_pilot_orders_and_is_scored_for_its_own_stores_alone(tmp_path):
    workspace = start_chain(tmp_path, {"tea": 20}, "abc")
    groups = pd.DataFrame({"store": ["a", "b"], "group": ["Control", "Pilot"]})
    positions = pd.DataFrame({"store": list("abc"), "item": "tea", "on_hand": 3})
    whole = plan(workspace, positions=positions, holding_cost=0.1).set_index("store")["order"]
    orders = plan(workspace, positions=positions, holding_cost=0.1, pilot=groups)
    assert orders.set_index("store")["order"].to_dict() == {"b": whole["b"]}
    plan_again.fn(workspace, "2024-03-25")
    assert pd.read_csv(tmp_path / "orders.csv")["store"].tolist() == ["b"]
    sell(workspace, 12, [(store, "tea", 20, 30) for store in "abc"])
    assert list(score(workspace, "store").index) == ["b"]
    groups.to_csv(workspace / "pilot.csv", index=False)
    (workspace / "endcap.toml").write_text('[replenish]\npilot = "pilot.csv"\n')
    assert plan(workspace)["store"].tolist() == ["b"]


@pytest.mark.parametrize(
    ("table", "options", "fault"),
    [
        ("a,pilot\nb,test", {}, 'row 3: "test" is not a group'),
        ("a,pilot\nz,control", {}, 'row 3: the workspace has no store called "z"'),
        ("a,pilot\nb,control\na,control", {}, 'row 4: "a" is in both groups'),
        ("a,pilot\nb,control", {}, "needs 2 pilot stores and 2 controls"),
        ("a,pilot", {"since": "2024-03-19"}, "no whole week since 2024-03-19 has sold"),
        ("a,pilot", {"since": "2024-01-08"}, "at least 4 weeks before it"),
        ("a,pilot", {"since": "soon"}, "--since is 'soon'"),
        ("a,pilot", {"since": None}, "give its --groups FILE and --since DATE"),
        ("a,pilot", {"choose": 2}, "Give one or the other"),
        ("a,pilot", {"out": "groups.csv"}, "is what this run reads"),
        ("a,pilot", {"choose": 3, "groups": None, "since": None}, "Use --choose 2 or fewer"),
    ],
)
def test_a_pilot_that_cannot_be_done_is_refused_with_a_remedy(tmp_path, monkeypatch, table, options, fault):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "groups.csv").write_text(f"store,group\n{table}\n")
    with pytest.raises(InputError, match=fault):
        flows.pilot.fn(
            start_chain(tmp_path, {"tea": 20}, "abcd"),
            **{"groups": "groups.csv", "since": "2024-03-04"} | options,
        )
