import json

import pandas as pd
import pytest

from endcap.flows import _scoring, schedule
from tests.scored import plan, sell, start_chain


@pytest.fixture
def chain(tmp_path):
    workspace = start_chain(tmp_path, {"tea": 12}, "abcd")
    plan(workspace)
    sell(
        workspace,
        12,
        [(store, "tea", sold, 30) for store, sold in zip("abcd", (15, 12, 15, 12), strict=True)],
    )
    return workspace


@pytest.mark.slow
def test_the_weekly_message_has_the_scorecard_and_the_webhook_gets_it_once(chain, monkeypatch):
    published, alerts = {}, []
    monkeypatch.setattr(schedule, "publish", published.__setitem__)
    monkeypatch.setattr(_scoring, "alert", lambda workspace, *news: alerts.append(news))
    settings = '[replenish]\npolicy = "recent"\n[scorecard]\nnotify = true\n'
    (chain / "endcap.toml").write_text(settings)
    for _ in range(2):
        schedule.weekly.fn(chain)
    assert "## Scorecard" in published["weekly-run"] and "forecast error 11" in published["weekly-run"]
    assert [(status, "fill rate 100.0%" in text) for status, text in alerts] == [("scorecard", True)]

    (chain / "endcap.toml").write_text(settings + "weeks = 0\n")
    assert schedule.weekly.fn(chain).exists() and "There is no scorecard this week" in alerts[-1][1]


@pytest.mark.slow
def test_the_schedule_writes_the_scorecard_and_the_pilots_result_to_the_outbox(chain, prefect_server):
    (chain / "groups.csv").write_text("store,group\na,pilot\nb,control\nc,pilot\nd,control\n")
    (chain / "endcap.toml").write_text('[pilot]\ngroups = "groups.csv"\nsince = 2024-03-25\n')
    assert pd.read_csv(schedule.scorecard(chain, by="store"))["sales"].tolist() == [15, 12, 15, 12]
    assert json.loads(schedule.pilot(chain).read_text())["sales"]["effect"] == pytest.approx(0.25)
    assert {"pilot.html", "scorecard.html"} < {path.name for path in (chain / "orders").iterdir()}
