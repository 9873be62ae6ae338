"""Whether the orders and forecasts of past weeks worked."""

from pathlib import Path

from endcap.data.errors import InputError
from endcap.data.settings import ComputeSettings, read_settings
from endcap.data.table_sources import Destination
from endcap.data.workspace.access import open_workspace
from endcap.evaluation.outputs import TableAndPage
from endcap.evaluation.scorecard.card import NOTHING_YET, Scope, ScorecardSettings
from endcap.runtime.job import job
from endcap.runtime.steps import computing
from endcap.tasks.scorecard import score_weeks, write_scorecard


@job
def scorecard(
    workspace: Path,
    weeks: int | None = None,
    by: str | None = None,
    out: Destination | None = None,
    threads: int | None = None,
) -> Path:
    """Score the stored forecasts and plans against the sales since. Return the table's file.

    Args:
        workspace: The workspace's folder.
        weeks: How many of the latest planned weeks to score.
        by: What a row sums: week, store or item.
        out: A file or a database table. The page is written beside it.
        threads: Threads to use.
    """
    settings = read_settings(workspace, "scorecard", ScorecardSettings, weeks=weeks, by=by)
    compute = read_settings(workspace, "compute", ComputeSettings, threads=threads)
    with open_workspace(workspace) as snapshot, computing(compute, snapshot.root):
        outputs = TableAndPage.at(out, workspace, "scorecard.csv")
        card = score_weeks(snapshot, Scope.of(snapshot, settings.weeks))
        if card is None:
            raise InputError(NOTHING_YET)
        return write_scorecard(card, snapshot, settings.by, outputs)
