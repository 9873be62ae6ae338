import pytest

from endcap import flows
from endcap.data.errors import InputError
from endcap.data.workspace.snapshot import Snapshot
from tests.shops import make_workspace, steady_sales


def test_a_run_past_the_limit_is_refused_before_any_sales_are_read(tmp_path, monkeypatch):
    sales = steady_sales({"x": 5, "y": 1})
    workspace = make_workspace(tmp_path, sales=sales)
    monkeypatch.setattr("endcap.panel.limits.MOST_ITEM_WEEKS", len(sales) - 1)
    monkeypatch.delattr(Snapshot, "sales")
    with pytest.raises(
        InputError, match=rf'Store "a".* has {len(sales)} weeks of items.*Lower history_weeks'
    ):
        flows.forecast.fn(workspace, out=tmp_path / "forecast.csv")


def test_weeks_with_no_row_count_towards_the_limit(tmp_path, monkeypatch):
    sales = steady_sales({"x": 5, "y": 1})
    sales = sales[(sales["item"] == "x") | (sales["week"] == sales["week"].min())]
    workspace = make_workspace(tmp_path, sales=sales)
    monkeypatch.setattr("endcap.panel.limits.MOST_ITEM_WEEKS", len(sales))
    with pytest.raises(InputError, match=r"has [0-9]+ weeks of items"):
        flows.forecast.fn(workspace, out=tmp_path / "forecast.csv")
