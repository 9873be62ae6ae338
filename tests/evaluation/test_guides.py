"""The commands of the manual's pages, as a user types them."""

import json
import re
import shlex
import shutil
from pathlib import Path

import pandas as pd
import pytest
from typer.testing import CliRunner

from endcap.cli.main import app
from tests.scored import sell, start_chain

pytestmark = pytest.mark.slow
ROOT = Path(__file__).parents[2]


def blocks(page, kind):
    return re.findall(rf"```{kind}\n(.*?)```", (ROOT / "docs" / page).read_text(encoding="utf-8"), re.DOTALL)


def run(command):
    result = CliRunner().invoke(app, shlex.split(command)[1:], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def test_guide_takes_an_analyst_to_the_proof_in_money(prefect_server, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(ROOT / "examples" / "weekly-run", tmp_path / "chain"))
    for command in blocks("backtests.md", "sh"):
        run(command)
    summary = json.loads(Path("ws/backtest/summary.json").read_text())
    assert summary["weeks"] == 4 and summary["replay"]["policies"]["endcap"]["sales"] > 0
    assert Path("ws/backtest/report.html").is_file()


def test_a_pilot_is_chosen_ordered_for_scored_and_measured(prefect_server, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    stores = ["North", "Centre", *(f"s{number}" for number in range(18))]
    workspace = start_chain(tmp_path, {"D4": 12}, stores)
    (workspace / "endcap.toml").write_text('[replenish]\npolicy = "recent"\n')
    Path("adjustments.csv").write_text(blocks("scorecard.md", "csv")[0])
    run("endcap ingest ws --adjustments adjustments.csv")
    scorecard, choose, order, measure = "".join(blocks("scorecard.md", "sh")).splitlines()
    assert "10 pilot stores, with 50% of the sales" in run(choose)
    run(order)
    chosen = set(pd.read_csv("pilot.csv").query("group == 'pilot'")["store"])
    assert set(pd.read_csv("orders.csv")["store"]) == chosen
    sell(workspace, 12, [(store, "D4", 15 if store in chosen else 12, 99) for store in stores])
    assert "fill rate 100.0%, weeks of cover 6.6, forecast error 20%" in run(scorecard)
    assert "Sales: 25.0% higher in the pilot" in run(measure.replace("2025-05-05", "2024-03-25"))
