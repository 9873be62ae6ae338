import re
import shlex
import shutil
from pathlib import Path

import pandas as pd
import pytest
from typer.testing import CliRunner

from endcap.cli.main import app

ROOT = Path(__file__).parents[2]
GUIDE = (ROOT / "docs" / "schedule.md").read_text(encoding="utf-8").partition("\n## ")[0]


@pytest.mark.slow
def test_guide_takes_an_engineer_from_the_inbox_to_the_outbox(prefect_server, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(ROOT / "examples" / "weekly-run", tmp_path / "chain"))
    for language, block in re.findall(r"```(\w+)\n(.*?)```", GUIDE, re.DOTALL):
        if language == "toml":
            Path("ws/endcap.toml").write_text(f"{block}settle_seconds = 0\n")
        elif language == "python":
            exec(block, {})
        elif not block.startswith("endcap serve"):  # It runs until it is stopped, and has a test of its own.
            assert CliRunner().invoke(app, shlex.split(block)[1:], catch_exceptions=False).exit_code == 0

    orders = pd.read_csv("ws/orders/2025-05-05/orders.csv")
    assert orders["order"].sum() > 0 and orders["store"].nunique() == 3
    assert [path.name for path in Path("ws/inbox").rglob("done/*/*")] == ["sales-next-week.csv"]
