import re
import shlex
import shutil
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
from typer.testing import CliRunner

from endcap.cli.main import app
from endcap.ordering.request import ReplenishSettings
from tests.planners import Planner

ROOT = Path(__file__).parents[2]
GUIDE = (ROOT / "docs" / "weekly-run.md").read_text(encoding="utf-8")


def change_and_approve(workspace):
    planner = Planner(SimpleNamespace(workspace=workspace, day=lambda _: "2025-04-28"))
    assert "The sales are stale" in planner.client.get("/").text
    short = planner.page(view="is_short")["rows"]
    assert {line["title"] for line in short} == {"Night Ferry"}
    assert "A Small Parade" in {line["title"] for line in planner.page(view="is_release")["rows"]}
    planner.change("North", "A Small Parade", 24)
    sent = planner.approve()
    assert sent["target"]["North", "D6"] == 24 and sent["order_number"].nunique() == 3


def test_guide_takes_a_planner_through_a_week(prefect_server, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(ROOT / "examples" / "weekly-run", tmp_path / "chain"))
    for command in "".join(re.findall(r"```sh\n(.*?)```", GUIDE, re.DOTALL)).splitlines():
        if command.startswith("endcap review"):
            change_and_approve(shutil.copytree("ws", tmp_path / "ws"))  # The guide then goes on without it.
            continue
        if "sales-next-week" in command:
            book = pd.read_excel("orders.xlsx", sheet_name=None, engine="calamine")
            assert not Path("orders.csv").exists()
        result = CliRunner().invoke(app, shlex.split(command)[1:], catch_exceptions=False)
        assert result.exit_code == 0, result.output

    lines = book["Orders"].set_index(["item", "store"])
    assert lines["target"]["D6"][["Centre", "North"]].tolist() == [24, 18]
    assert book["By item"].set_index("title")["order"]["Night Ferry"] == 20
    assert (lines["order"]["D4"] > 0).all()
    assert set(pd.read_csv("orders.csv")["week"]) == {"2025-05-05"}
    assert "The plan for 2025-04-28 expected to sell" in result.output


def test_guide_states_every_setting_with_its_default():
    reference = (ROOT / "docs" / "orders.md").read_text(encoding="utf-8")
    for name, default in ReplenishSettings().model_dump().items():
        assert re.search(rf'\| `{name}` \| `?"?{str(default).lower()}"?`? \|', reference), name
