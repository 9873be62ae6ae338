import re
import shlex
import shutil
from pathlib import Path

import pandas as pd
import pytest
from typer.testing import CliRunner

from endcap.cli.main import app
from endcap.plans.purchases.stored import COLUMNS
from endcap.purchasing.request import PurchaseSettings

ROOT = Path(__file__).parents[2]
GUIDE = (ROOT / "docs" / "purchases.md").read_text(encoding="utf-8")


@pytest.mark.slow
def test_guide_takes_a_buyer_through_a_week(prefect_server, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(ROOT / "examples" / "purchases", tmp_path / "grocer"))
    for command in "".join(re.findall(r"```sh\n(.*?)```", GUIDE, re.DOTALL)).splitlines():
        if not command.startswith("endcap review"):  # It runs until it is stopped, and has tests of its own.
            result = CliRunner().invoke(app, shlex.split(command)[1:], catch_exceptions=False)
            assert result.exit_code == 0, result.output
    bought, trial = pd.read_csv("purchases.csv"), pd.read_csv("trial.csv")
    assert bought.groupby("supplier")["cost"].sum()["Valley Foods"] >= 400
    assert 800 < trial["cost"].sum() <= 900 < bought["cost"].sum()


def test_guide_names_every_setting_and_column():
    assert [name for name in [*PurchaseSettings.model_fields, *COLUMNS] if name not in GUIDE] == []
