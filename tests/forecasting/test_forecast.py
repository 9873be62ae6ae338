import numpy as np
import pandas as pd
import pytest
from scipy import stats
from typer.testing import CliRunner

from endcap import flows
from endcap.cli.main import app
from endcap.data.errors import InputError
from endcap.distributions.counts import poisson_curves
from endcap.distributions.curves import Curves
from endcap.forecasting.dependence import estimate_shares
from endcap.forecasting.paths import USUAL_SHARES, DemandPaths
from endcap.forecasting.sums import PATHS, PathSums, tabulate_lines
from tests.shops import make_workspace, monday, steady_sales

FIGURES = ["mean", "q05", "q25", "q50", "q75", "q95"]
ITEMS = {
    "item": ["fast", "slow", "ending", "new", "heir"],
    "title": ["<b>Fast</b>", None, None, "New one", None],
    "release": [None, None, None, monday(43), monday(44)],
    "delisted": [None, None, monday(42), None, None],
    "like": [None, None, None, "fast", None],
    "replaces": [None, None, None, None, "slow"],
}


def run_forecast(workspace, **options):
    options = {"weeks": 6, "trees": 40, "threads": 1, "out": workspace.parent / "forecast.csv"} | options
    return pd.read_csv(flows.forecast.fn(workspace, **options))


@pytest.fixture(scope="module")
def workspace(tmp_path_factory):
    sales = steady_sales({"fast": 20, "slow": 3, "ending": 8}, stores="abcd", weeks=40)
    return make_workspace(tmp_path_factory.mktemp("forecast"), sales=sales, items=ITEMS)


def test_items_count_from_release_to_delisting_and_the_page_sizes_the_release(workspace, browser_page):
    table = run_forecast(workspace, service_level=0.85)
    assert list(table) == ["week", "item", *FIGURES, *(f"total_{name}" for name in FIGURES)]
    assert table["week"].min() == str(monday(40).date())
    means = table.pivot(index="item", columns="week", values="mean")
    expected = {"ending": [32, 32, 0, 0, 0, 0], "fast": [80] * 6, "heir": [0, 0, 0, 0, 12, 12]}
    expected |= {"new": [0, 0, 0, 80, 80, 80], "slow": [12, 12, 12, 12, 0, 0]}
    np.testing.assert_allclose(means, pd.DataFrame(expected).T, rtol=0.2)
    np.testing.assert_allclose(table["total_mean"], table.groupby("item")["mean"].cumsum(), atol=0.01)
    assert (np.diff(table[FIGURES[1:]], axis=1) >= 0).all()

    browser_page.goto((workspace.parent / "forecast.html").as_uri())
    assert browser_page.locator("figcaption", has_text="<b>Fast</b>").count() == 1
    new = table[table["item"] == "new"].iloc[-1]
    made = int(browser_page.locator("tr", has_text="New one").locator(".chosen").inner_text())
    assert new["total_q75"] <= made <= new["total_q95"]
    assert (workspace / "forecast" / "forecast.html").is_file()


def test_rows_by_store_and_by_line_add_up_and_can_be_chosen(workspace):
    lines = run_forecast(workspace, by="store-item", items="fast, slow")
    stores = run_forecast(workspace, by="store", items=["fast", "slow"]).set_index(["store", "week"])
    assert set(lines["item"]) == {"fast", "slow"} and list(lines)[:3] == ["week", "store", "item"]
    np.testing.assert_allclose(lines.groupby(["store", "week"])["mean"].sum(), stores["mean"], atol=0.01)
    with pytest.raises(InputError, match=r'no item called "fsat"\. Did you mean fast'):
        run_forecast(workspace, items="fsat")


@pytest.mark.parametrize("by", ["item", "store", "store-item"])
def test_a_forecast_does_not_depend_on_partitions_or_blocks(tmp_path, monkeypatch, by):
    tables = {"sales": steady_sales({"x": 5, "y": 1, "z": 2}), "stores": {"store": list("abc")}}
    whole = run_forecast(make_workspace(tmp_path / "one", **tables), weeks=3, by=by)
    monkeypatch.setattr("endcap.forecasting.blocks.WEEKS_AT_ONCE", 6)
    monkeypatch.setattr("endcap.data.workspace.access.STORES_PER_PARTITION", 1)
    pd.testing.assert_frame_equal(
        whole, run_forecast(make_workspace(tmp_path / "three", **tables), weeks=3, by=by)
    )


def test_sums_equal_plain_sums_of_the_paths():
    curves = poisson_curves(np.arange(1.0, 13))
    paths = DemandPaths(
        np.array(list("aabb")), np.array(list("xyxy")), 0, 3, curves, np.zeros(4, bool), USUAL_SHARES
    )
    drawn = paths.sample(PATHS, 0)
    items, stores, lines = PathSums.zeros("xy", 3), PathSums.zeros("ab", 3), tabulate_lines(paths, drawn)
    items.add(paths.item, paths.parts, drawn)
    stores.add(paths.store, paths.parts, drawn)
    for table, total in (
        (items.tabulate("item"), drawn[1] + drawn[3]),
        (stores.tabulate("store"), drawn[2] + drawn[3]),
    ):
        assert table["total_q95"].iloc[-1] == np.quantile(total.sum(axis=0), 0.95, method="inverted_cdf")
        assert table["q25"].iloc[-1] == np.quantile(total[-1], 0.25, method="inverted_cdf")
    assert lines["total_q95"].iloc[-1] == np.quantile(drawn[3].sum(axis=0), 0.95, method="inverted_cdf")
    assert lines["q25"].tolist() == stats.poisson.ppf(0.25, np.arange(1, 13)).tolist()


def test_shared_errors_are_measured_from_outcomes():
    truth = np.array([0.03, 0.05, 0.3, 0.15, 0.1, 0.0, 0.2])
    keys = pd.MultiIndex.from_product(
        [list("abcdef"), list("uvwxyz"), range(4)], names=["store", "item", "week"]
    ).to_frame(index=False)
    curves = Curves.from_table(np.tile(0.9 ** np.arange(1, 60), (len(keys), 1)))
    names = (keys[key].to_numpy(str)[::4] for key in ("store", "item"))
    drawn = DemandPaths(*names, 0, 4, curves, np.zeros(36, bool), np.array([truth] * 2)).sample(200, 0)
    rows = pd.concat(keys.assign(origin=origin) for origin in range(200))
    sales, all_curves = (
        drawn.reshape(len(keys), 200).T.ravel(),
        curves.take(np.tile(np.arange(len(keys)), 200)),
    )
    found = estimate_shares(all_curves, sales, np.zeros(len(sales), bool), rows, USUAL_SHARES[0])
    assert found == pytest.approx(truth, abs=0.045)


def test_the_command_runs_as_a_flow(prefect_server, workspace, tmp_path):
    options = ["--weeks", "2", "--by", "store", "--trees", "4", "--out", str(tmp_path / "f.parquet")]
    result = CliRunner().invoke(app, ["forecast", str(workspace), *options], catch_exceptions=False)
    assert result.exit_code == 0 and str(tmp_path / "f.html") in result.output
    assert pd.read_parquet(tmp_path / "f.parquet")["store"].tolist() == list("aabbccdd")
