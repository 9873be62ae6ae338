import re
import tomllib
from pathlib import Path

import pytest

from endcap.data.reading.options import IngestSettings
from endcap.data.settings import SECTIONS, ComputeSettings, HistorySettings, ModelSettings
from endcap.data.sources.registry import settings_model
from endcap.data.sources.settings import RefreshSettings
from endcap.evaluation.backtest_run import BacktestSettings
from endcap.evaluation.pilot.request import PilotSettings
from endcap.evaluation.scorecard.card import ScorecardSettings
from endcap.forecasting.request import ForecastSettings
from endcap.ordering.request import ReplenishSettings
from endcap.purchasing.request import PurchaseSettings
from endcap.scheduling.settings import ServeSettings
from endcap.web.settings import ReviewSettings

DOCS = Path(__file__).parents[1] / "docs"
PAGE = (DOCS / "settings.md").read_text(encoding="utf-8")
MODELS = {
    "ingest": IngestSettings,
    "model": ModelSettings,
    "compute": ComputeSettings,
    "replenish": ReplenishSettings,
    "forecast": ForecastSettings,
    "backtest": BacktestSettings,
    "purchase": PurchaseSettings,
    "scorecard": ScorecardSettings,
    "pilot": PilotSettings,
    "refresh": RefreshSettings,
    "sources": settings_model(),
    "history": HistorySettings,
    "serve": ServeSettings,
    "review": ReviewSettings,
}


@pytest.mark.parametrize("section", SECTIONS)
def test_every_setting_is_on_the_page_that_its_section_links_to(section):
    page, anchor = re.search(rf"^\|[^|]*`\[{section}\b.*\(([\w.-]*)#([\w-]+)\) \|$", PAGE, re.M).groups()
    text = (DOCS / (page or "settings.md")).read_text(encoding="utf-8")
    assert re.search(rf"^#+ {anchor.replace('-', ' ')}$", text, re.M | re.I)
    assert [key for key in MODELS[section].model_fields if not re.search(rf"[`.]{key}\b", text)] == []


def test_the_example_is_valid():
    example = tomllib.loads(PAGE.split("```toml")[1].split("```")[0])
    read = {section: MODELS[section].model_validate(values) for section, values in example.items()}
    assert read["model"].lead_weeks == 1
