import json

import pandas as pd
import pytest
from typer.testing import CliRunner

from endcap.cli.main import app
from endcap.tasks import demo

QUICK = """
model.trees = 2
replenish.policy = "paper"
backtest.weeks = 1
backtest.policies = ["paper"]
"""


@pytest.mark.slow
def test_demo_goes_from_files_to_orders_and_a_report(prefect_server, tmp_path, monkeypatch):
    monkeypatch.setattr(demo, "STORES", 2)
    monkeypatch.setattr(demo, "WEEKS", 30)
    monkeypatch.setattr(demo, "SETTINGS", QUICK)
    result = CliRunner().invoke(app, ["demo", "--out", str(tmp_path)], catch_exceptions=False)
    assert str(tmp_path / "report.html") in result.stdout
    assert "--trees 2" in result.stderr
    assert result.stdout.rstrip().endswith(f"endcap review {tmp_path / 'workspace'}")
    for page in ("orders", "purchases", "forecast", "report"):
        assert "Simulated market" in (tmp_path / f"{page}.html").read_text(encoding="utf-8")
    assert (tmp_path / "workspace/backtest/report.html").is_file()
    assert json.loads((tmp_path / "orders-run.json").read_text())["warnings"] == []
    targets = pd.read_csv(tmp_path / "orders.csv").groupby("store")["target"].sum()
    assert targets.between(
        1, pd.read_csv(tmp_path / "inputs/stores.csv", index_col="store")["capacity"]
    ).all()
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["policies"]["paper"]["true_demand"]["units"] >= summary["policies"]["paper"]["units"] > 0
    assert summary["replay"]["both_levels"]["suppliers"] == 2
    assert set(summary["replay"]["against"]) == {"cover", "actual"}
    assert "Simulated market" in (tmp_path / "report.html").read_text(encoding="utf-8")
