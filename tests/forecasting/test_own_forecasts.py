import re
import sys
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from scipy import stats

import endcap
from endcap.data.errors import InputError
from endcap.distributions.counts import count_curves
from endcap.distributions.quantiles import quantile_curves
from endcap.forecasting import chronos, registry
from tests.shops import decided_lines, forecast_lines, make_workspace, monday, ordered_lines, steady_sales

SALES = steady_sales({"x": 10, "y": 4}, "ab")


@pytest.fixture(scope="module")
def workspace(tmp_path_factory):
    return make_workspace(tmp_path_factory.mktemp("own"), sales=SALES)


@pytest.fixture(autouse=True)
def forecasters():
    with mock.patch.dict(registry.FORECASTERS):
        yield


def test_a_table_replaces_only_the_lines_and_weeks_that_it_has(workspace, tmp_path):
    table = tmp_path / "ours.csv"
    table.write_text(
        f"week,store,item,mean,q05,q50,q95\n{monday(20).date()},a,x,100,70,98,140\n"
        f"{monday(21).date()},a,x,50,,,\n{monday(20).date()},b,novelty,7,,,\n"
    )
    ours, found = forecast_lines(workspace, weeks=3), forecast_lines(workspace, weeks=3, forecast=table)
    first, second, third = (row for _, row in found.loc["x", "a"].iterrows())
    assert first[["q05", "q50", "q95"]].tolist() == [70, 98, 140] and first["mean"] == pytest.approx(
        100, rel=0.02
    )
    assert (
        second["mean"] == pytest.approx(50, rel=0.01) and 20 < second["q05"] < 42 and 58 < second["q95"] < 90
    )
    assert third["mean"] == ours.loc["x", "a"]["mean"].iloc[2]
    assert found.loc["novelty", "b"]["mean"].iloc[0] == pytest.approx(7, rel=0.01)
    assert found.loc["y", "mean"].tolist() == ours.loc["y", "mean"].tolist()


@pytest.mark.parametrize(
    ("row", "fault"),
    [
        ("2024-05-20,a,x,-3,,", r"ours\.csv.*row 2"),
        ("2024-05-20,a,x,5,9,4", r"ours\.csv, row 2: a quantile is below"),
        ("2024-05-20,a,x,5,few,9", r"ours\.csv.*row 2"),
        ("2024-05-20,c,x,5,,", r'ours\.csv, row 2: the workspace has no store called "c"'),
        ("2024-05-20,a,x,5,,\n2024-05-21,a,x,6,,", r"ours\.csv, row 3: an earlier row has the same week"),
        ("2023-05-22,a,x,5,,", r"ours\.csv ends before the sales do"),
    ],
)
def test_a_bad_table_is_refused(workspace, tmp_path, row, fault):
    (table := tmp_path / "ours.csv").write_text(f"week,store,item,mean,q05,q95\n{row}\n")
    with pytest.raises(InputError, match=re.compile(fault, re.S)):
        forecast_lines(workspace, forecast=table)


def test_a_table_is_not_overwritten_by_its_own_run(workspace, tmp_path):
    with pytest.raises(InputError, match="Give --out another name"):
        forecast_lines(workspace, forecast=tmp_path / "forecast.csv", out=tmp_path / "forecast.csv")


@pytest.mark.slow
def test_the_manuals_forecaster_serves_every_command_and_sees_no_later_week(workspace):
    page = (Path(__file__).parents[2] / "docs" / "forecast.md").read_text(encoding="utf-8")
    exec(page.split("```python")[1].split("```")[0].split("flows.")[0], {})

    def recent(before):
        past = SALES[SALES["week"].between(monday(before - 4), monday(before - 1))]
        return past.groupby(["item", "store"])["sales"].mean().tolist()

    assert forecast_lines(workspace, weeks=1, model="four_weeks")["mean"].tolist() == pytest.approx(
        recent(20), abs=0.02
    )
    orders = ordered_lines(workspace, model="four_weeks", service_level=0.9999).swaplevel().sort_index()
    assert orders["expected_sales"].tolist() == pytest.approx(recent(20), abs=0.02)
    lines, _ = decided_lines(workspace, {"model": "four_weeks"}, weeks=2, policies=["endcap"])
    assert {"target_four_weeks", "target_endcap"} <= set(lines)
    assert lines.sort_values(["week", "item", "store"])["expected_sales"].tolist() == pytest.approx(
        recent(18) + recent(19), abs=0.02
    )


def test_an_installed_forecaster_is_found_and_its_faults_are_named(workspace, tmp_path, monkeypatch):
    (tmp_path / "theirs.py").write_text(
        "import endcap\nclass Blank(endcap.Forecaster):\n"
        "    def fit(self, history): pass\n    def predict(self, future): return future\n"
    )
    (info := tmp_path / "theirs-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: theirs\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[endcap.forecasters]\nblank = theirs:Blank\n")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(InputError, match="The forecast of blank lacks the column mean"):
        forecast_lines(workspace, model="blank")
    with pytest.raises(InputError, match=r'"blnak" is not a policy or model.*chronos, blank'):
        forecast_lines(workspace, model="blnak")
    endcap.register_forecaster("paper", object)
    with pytest.raises(InputError, match='"paper" is taken'):
        forecast_lines(workspace)


def test_chronos_without_its_extra_says_how_to_install_it(workspace, monkeypatch):
    monkeypatch.setitem(sys.modules, "chronos", None)
    chronos.load_pipeline.cache_clear()
    with pytest.raises(InputError, match=r"\[chronos\]"):
        forecast_lines(workspace, model="chronos")


@pytest.mark.parametrize("mean", [0.05, 3, 40, 90_000])
def test_curves_from_a_mean_or_from_quantiles_equal_the_negative_binomial(mean):
    truth, levels = stats.nbinom(5, 5 / (5 + mean)), [0.05, 0.25, 0.5, 0.75, 0.95]
    counted = count_curves(np.array([mean]), np.array([0.2]))
    assert counted.mean()[0] == pytest.approx(mean, rel=0.01)
    assert counted.quantiles(levels)[0] == pytest.approx(truth.ppf(levels), rel=0.02)
    given = quantile_curves(truth.ppf(levels)[None], np.array(levels), np.array([mean]))
    assert given.quantiles(levels)[0].tolist() == truth.ppf(levels).tolist()
    assert given.mean()[0] == pytest.approx(mean, rel=0.04, abs=0.05)
