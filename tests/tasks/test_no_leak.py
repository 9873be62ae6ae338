import numpy as np
import pandas as pd
import pytest

from endcap.data.settings import ComputeSettings, ModelSettings
from endcap.data.simulator.files import write_market
from endcap.data.simulator.market import Market, first_day
from endcap.data.workspace.access import open_workspace
from endcap.forecasting.policies import forecast_paths
from endcap.forecasting.policies.default import ENDCAP
from endcap.runtime.runs import open_run
from endcap.tasks.prepare import build_panel, build_training_sets
from endcap.tasks.train import train
from tests.shops import decided_lines, forecast, make_workspace

WEEKS = 30


@pytest.fixture(scope="module")
def tables(tmp_path_factory):
    files = write_market(Market(WEEKS, seed=1), tmp_path_factory.mktemp("market"), stores=3, truth=False)
    sales = pd.read_parquet(files.sales[0]).astype({"store": "str", "item": "str", "week": "datetime64[s]"})
    return {
        "sales": sales.assign(price=np.random.default_rng(0).choice([8.0, 10.0], len(sales))),
        "stores": pd.read_csv(files.stores).drop(columns="capacity"),
        "items": pd.read_csv(files.items),
        "films": pd.read_csv(files.films, parse_dates=["as_of"]),
        "attention": pd.read_parquet(files.attention).astype({"week": "datetime64[s]"}),
    }


def rewrite_from(tables, day, planned_until):
    """Other sales, stock, stores, items, facts and attention from `day` on. Only the plans stay."""
    rng = np.random.default_rng(1)
    sales, films, attention = (tables[name].copy() for name in ("sales", "films", "attention"))
    later = sales["week"] >= day
    sales.loc[later, ["sales", "stock"]] = rng.integers(0, 90, (later.sum(), 2)).astype(sales["sales"].dtype)
    unplanned = sales["week"] > planned_until
    sales.loc[unplanned, "price"] = 99.0
    strangers = [
        sales[later].assign(store="A new store"),
        sales[later].assign(item=lambda s: "A" + s["item"]),
    ]
    sales = pd.concat(
        [sales[~unplanned | (rng.random(len(sales)) < 0.7)], strangers[0], strangers[1].head(50)]
    )
    sales = sales.drop_duplicates(["week", "store", "item"])
    films.loc[films["as_of"] >= day, ["imdb_votes", "genres", "plot", "actors"]] = [
        7,
        "Opera",
        "zebra",
        "Z|Y",
    ]
    attention.loc[attention["week"] + pd.Timedelta(days=6) >= day, "attention"] *= 50
    return tables | {"sales": sales, "films": films, "attention": attention}


@pytest.mark.slow
@pytest.mark.parametrize(("lead", "sales_only"), [(0, False), (2, True)])
def test_changing_week_t_or_later_leaves_its_targets_identical(tables, tmp_path, lead, sales_only):
    week = pd.Timestamp(first_day(WEEKS - 2))
    changed = rewrite_from(tables, week - pd.Timedelta(weeks=lead), week)
    found = []
    for name, each in (("same", tables), ("changed", changed)):
        if sales_only:
            sales = each["sales"].drop(columns=["stock", "price"])
            each = each | {"sales": sales[sales["sales"] > 0]}
        workspace = make_workspace(tmp_path / name, [] if sales_only else ["price"], **each)
        lines, _ = decided_lines(
            workspace, {"lead_weeks": lead}, weeks=4, refit_weeks=2, capacity_fraction=0.5
        )
        found.append(lines.set_index(["week", "store", "item"]).filter(regex="^target_(?!perfect)"))
    same, other = found
    assert same.loc[week].sum().min() > 0
    pd.testing.assert_frame_equal(same.loc[:week], other.loc[:week], check_exact=True)
    assert not same.loc[week + pd.Timedelta(weeks=1)].equals(other.loc[week + pd.Timedelta(weeks=1)])


def test_the_yearly_features_of_a_long_forecast_see_nothing_later(tmp_path):
    """Three years, so that the seasons of the line, the item and the market are all in use."""
    rng, weeks = np.random.default_rng(0), pd.date_range("2021-01-04", periods=170, freq="7D")
    sales = pd.MultiIndex.from_product([weeks, list("ab"), list("xyz")], names=["week", "store", "item"])
    sales = sales.to_frame(index=False)
    sales["sales"] = rng.poisson(20 + 30 * (sales["week"].dt.month == 1))
    week = weeks[157]

    def forecast_with(name, changed):
        rows = sales.assign(sales=sales["sales"] + 15 * changed)
        with (
            open_workspace(make_workspace(tmp_path / name, sales=rows)) as snapshot,
            open_run(
                snapshot, ModelSettings(trees=4), ComputeSettings(), snapshot.first_week + 157, 51
            ) as run,
        ):
            trained = train(
                build_training_sets(run, build_panel(run), [ENDCAP.model]), [ENDCAP.model], run.weeks
            )
            return forecast_paths(ENDCAP, trained, 0, run.as_of.last).means()

    same = forecast_with("same", False)
    assert same[:, :3].mean() > 1.5 * same[:, 10:40].mean()
    assert np.array_equal(same, forecast_with("later", sales["week"] >= week))
    assert not np.array_equal(same, forecast_with("earlier", sales["week"] == weeks[105]))


@pytest.mark.parametrize("policy", ["endcap", "paper"])
def test_orders_are_the_same_on_one_thread_or_two_and_see_nothing_later(tables, tmp_path, policy):
    week = pd.Timestamp(first_day(WEEKS - 3))
    one = forecast(make_workspace(tmp_path / "a", ["price"], **tables), policy, week, threads=1)
    changed = make_workspace(tmp_path / "b", ["price"], **rewrite_from(tables, week, week))
    two = forecast(changed, policy, week, threads=2)
    pd.testing.assert_frame_equal(one[0], two[0], check_exact=True)
    assert np.array_equal(one[1].units, two[1].units)
    assert np.array_equal(one[1].chance, two[1].chance)
