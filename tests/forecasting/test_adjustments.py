import numpy as np
import pandas as pd
import pytest

from endcap import flows
from endcap.data.errors import InputError
from endcap.data.ingest import ingest_files
from endcap.data.screening.vouching import list_suspects
from endcap.distributions.counts import count_curves
from endcap.distributions.curves import Curves
from endcap.distributions.rescaling import rescale
from tests.shops import forecast, forecast_lines, make_workspace, monday, ordered_lines, steady_sales

RATES = {"tea": 40, "jam": 10}


def adjustment(first, last=None, **more):
    return {"start": monday(first), "end": pd.NaT if last is None else monday(last)} | more


def test_rescaled_curves_equal_rounding_each_outcome_at_random():
    rng = np.random.default_rng(0)
    mean, factor = rng.choice([0.02, 0.4, 3, 40, 900], 200), rng.choice([0, 0.1, 0.7, 1, 1.1, 2, 10], 200)
    curves, units = count_curves(mean, rng.choice([0, 0.3], 200)), rng.choice([0, 0, -2, 0.5, 30], 200)
    scaled = rescale(curves, factor, units)
    assert scaled.mean() == pytest.approx((factor * curves.mean() + units).clip(0), abs=1e-6)
    for line in range(200):
        own, new = curves.take([line]), scaled.take([line])
        assert (np.diff(new.units) > 0).all() and (np.diff(new.chance) <= 0).all() and (new.chance > 0).all()
        [mu], [variance], f = own.mean(), own.variance(), factor[line]
        spread = f * min(mu, variance) + f**2 * max(variance - mu, 0)
        values = ((np.r_[0, own.units] - mu) * np.sqrt(spread / variance) + f * mu + units[line]).clip(0)
        mass = -np.diff(np.r_[1, own.chance, 0])
        values *= max(f * mu + units[line], 0) / max(mass @ values, 1e-300)
        for k in (1, 2, int(f * mu) + 1):
            assert new.at_least(k)[0] == pytest.approx(mass @ (values - k + 1).clip(0, 1), abs=1e-9)


def test_a_line_with_no_demand_gains_exactly_its_units():
    scaled = rescale(Curves.join([]).take([-1]), np.array([2.0]), np.array([7.0]))
    assert scaled.quantiles([0.05, 0.95]).tolist() == [[7, 7]]


@pytest.mark.slow
def test_adjustments_reach_their_weeks_and_lines_in_the_forecast_and_the_orders(tmp_path):
    workspace = make_workspace(tmp_path, sales=steady_sales(RATES))
    before = forecast_lines(workspace, weeks=3)["mean"]
    rows = [
        adjustment(20, 21, store="a", item="tea", factor=5, reason="Street festival."),
        adjustment(21, store="a", factor=0.5, reason="Roadworks"),
        adjustment(20, 20, item="jam", units=6),
    ]
    ingest_files(workspace, adjustments=pd.DataFrame(rows))
    after = forecast_lines(workspace, weeks=3)["mean"]
    factors = {("tea", "a"): [5, 2.5, 0.5], ("jam", "a"): [1, 0.5, 0.5]}
    for line in before.index.unique():
        expected = before[line].to_numpy() * factors.get(line, 1) + [6 * (line[0] == "jam"), 0, 0]
        assert after[line].to_numpy() == pytest.approx(expected, abs=0.01)

    orders = ordered_lines(workspace)
    tea, usual = orders.loc["a", "tea"], before["tea", "a"].iloc[0]
    assert 5 * usual < tea["order"] < 7 * usual
    assert f"+ adjustment {4 * usual:.0f} " in tea["reason"] and "Adjusted: Street festival." in tea["reason"]
    assert "Adjusted: +6 units a week from 2024-05-20." in orders.loc["b", "jam"]["reason"]
    assert "djust" not in orders.loc["b", "tea"]["reason"]


@pytest.mark.slow
def test_an_adjustment_in_a_later_week_reaches_the_purchases(tmp_path):
    items = {"item": ["tea"], "supplier": ["Leaf"], "margin": [1], "cost": [2]}
    stock = {
        "supply": {"item": ["tea"], "available": [200]},
        "positions": {"store": list("abc"), "item": "tea", "on_hand": 40},
    }
    suppliers = {"supplier": ["Leaf"], "lead_days": [14]}
    workspace = make_workspace(
        tmp_path, sales=steady_sales({"tea": 40}), items=items, suppliers=suppliers, **stock
    )
    before = pd.read_csv(flows.purchase.fn(workspace, out=tmp_path / "purchases.csv")).iloc[0]
    ingest_files(workspace, adjustments=pd.DataFrame([adjustment(22, 22, units=50)]))
    after = pd.read_csv(flows.purchase.fn(workspace, out=tmp_path / "purchases.csv")).iloc[0]
    assert after["units"] - before["units"] == pytest.approx(150, abs=10)
    assert "+150 from adjustments" in after["reason"]


@pytest.mark.parametrize(
    ("stated", "came"),
    [
        ({"factor": 3}, 3),
        ({"factor": 3}, 1),
        ({"factor": 12}, 12),
        ({"units": 40}, 2),
        ({"factor": 0.1}, 0.1),
    ],
)
def test_usual_demand_is_the_same_after_an_adjustment_whether_or_not_it_came_true(tmp_path, stated, came):
    sales = steady_sales({"tea": 40, "jam": 40, "oil": 40}, weeks=24).astype({"sales": float})
    sales.loc[(sales["store"] == "a") & (sales["week"] >= monday(22)), "sales"] *= came
    workspace = make_workspace(
        tmp_path, sales=sales.round({"sales": 0}), adjustments=[adjustment(22, 23, store="a", **stated)]
    )
    lines, curves = forecast(workspace, "recent")
    assert curves.mean()[lines["store"] == "a"].mean() == pytest.approx(40, rel=0.1)
    assert lines["recent_1"].sum() == sales.round({"sales": 0})["sales"][sales["week"] == monday(23)].sum()
    assert list_suspects(workspace).empty


@pytest.mark.parametrize("came", [1, 2])
def test_slow_lines_are_judged_together(tmp_path, came):
    sales = steady_sales({f"part {number}": 0.5 for number in range(200)}, "ab", weeks=24)
    adjusted = sales["week"] >= monday(20)
    sales.loc[adjusted, "sales"] = np.random.default_rng(1).poisson(0.5 * came, adjusted.sum())
    workspace = make_workspace(tmp_path, sales=sales, adjustments=[adjustment(20, 23, factor=2)])
    assert forecast(workspace, "recent")[1].mean().mean() == pytest.approx(0.5, rel=0.12)


def test_an_adjustment_that_goes_on_is_not_counted_twice(tmp_path):
    sales = steady_sales(RATES, weeks=30)
    sales.loc[sales["week"] >= monday(20), "sales"] *= 2
    workspace = make_workspace(tmp_path, sales=sales, adjustments=[adjustment(20, factor=2)])
    assert forecast_lines(workspace, weeks=1)["mean"]["tea"].mean() == pytest.approx(80, rel=0.08)


def test_a_slip_far_beyond_an_adjustment_is_still_suspect(tmp_path):
    sales = steady_sales(RATES)
    sales.loc[(sales["week"] == monday(19)) & (sales["store"] == "a"), "sales"] *= 100
    assert len(list_suspects(make_workspace(tmp_path, sales=sales, adjustments=[adjustment(19, factor=1.5)])))


def test_an_adjustment_that_reaches_no_line_is_named(tmp_path):
    workspace = make_workspace(
        tmp_path, sales=steady_sales(RATES), adjustments=[adjustment(20, item="gin", units=5)]
    )
    ordered_lines(workspace, "recent")
    assert "reach no line that is on sale: gin in any store" in (tmp_path / "orders-run.json").read_text()


@pytest.mark.parametrize(
    ("row", "fault"),
    [
        ("2024-06-03,2024-05-27,1.2", "before its start"),
        ("2024-06-03,,", "no factor and no units"),
        ("2024-06-03,,20%", "percentage"),
    ],
)
def test_a_bad_adjustment_is_refused_with_its_row(tmp_path, row, fault):
    (tmp_path / "adjustments.csv").write_text(f"start,end,factor\n2024-05-06,,2\n{row}\n")
    with pytest.raises(InputError, match=f"row 3.*{fault}"):
        ingest_files(tmp_path / "ws", adjustments=tmp_path / "adjustments.csv")
