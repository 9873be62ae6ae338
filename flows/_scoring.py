"""The scorecard and the pilot, unattended."""

from pathlib import Path
from typing import Literal

from endcap import flows
from endcap.data.errors import InputError
from endcap.data.settings import ComputeSettings, read_settings
from endcap.data.workspace.access import open_workspace
from endcap.data.workspace.locks import in_turn
from endcap.evaluation.pilot.reports import LATEST
from endcap.evaluation.pilot.request import PilotSettings
from endcap.evaluation.scorecard.card import Scope, ScorecardSettings
from endcap.evaluation.scorecard.summary import summarise
from endcap.flows._alerts import HOOKS, alert, announce
from endcap.runtime.job import job
from endcap.runtime.steps import computing
from endcap.scheduling.settings import read_serve_settings
from endcap.tasks.scorecard import score_weeks

_TOLD = Path("scorecard", "told.txt")  # What the webhook was last sent.


def tell_scores(workspace: Path) -> list[str]:
    """The scorecard's part of the weekly message. The orders are out, so a fault here fails no run."""
    try:
        settings = read_settings(workspace, "scorecard", ScorecardSettings)
        compute = read_settings(workspace, "compute", ComputeSettings)
        with open_workspace(workspace) as snapshot, computing(compute, snapshot.root):
            card = score_weeks(snapshot, Scope.of(snapshot, settings.weeks))
    except InputError as error:
        alert(workspace, "attention", fault := f"There is no scorecard this week. {error}")
        return [fault]
    if card is None:
        return []
    sentences, told = summarise(card), workspace / _TOLD
    text = "\n".join(sentences)
    if settings.notify and not (told.exists() and told.read_text("utf-8") == text):
        alert(workspace, "scorecard", text)
        told.write_text(text, "utf-8")
    else:
        announce(f"Scorecard: {' '.join(sentences)}")
    return [*sentences, *card.notes]


@job(name="endcap-scorecard", **HOOKS)
def scorecard(
    workspace: Path, weeks: int | None = None, by: Literal["week", "store", "item"] | None = None
) -> Path:
    """Write the scorecard to the outbox. An empty parameter keeps its usual value.

    Args:
        workspace: The workspace's folder.
        weeks: How many of the latest planned weeks to score.
        by: What a row sums: week, store or item.
    """
    with in_turn(workspace):
        settings = read_serve_settings(workspace)
        path = flows.scorecard(workspace, weeks, by, settings.outbox / f"scorecard.{settings.format}")
        announce(f"The scorecard is in {path}.")
        return path


@job(name="endcap-pilot", **HOOKS)
def pilot(workspace: Path, since: str | None = None, weeks: int | None = None) -> Path:
    """Measure the pilot of the settings, and write its result to the outbox.

    Args:
        workspace: The workspace's folder.
        since: When its first orders reached the shelves.
        weeks: The length of the pilot.
    """
    with in_turn(workspace):
        since = since or str(read_settings(workspace, "pilot", PilotSettings).since or "")
        if not since:
            raise InputError("To measure a pilot, give its groups and since under [pilot] in endcap.toml.")
        out = read_serve_settings(workspace).outbox / "pilot.json"
        path = flows.pilot(workspace, weeks=weeks, since=since, out=out)
        announce(" ".join([*(workspace / LATEST).read_text("utf-8").splitlines(), f"See {path}."]))
        return path
