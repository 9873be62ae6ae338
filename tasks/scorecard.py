"""Scoring the weeks that were planned and have sold."""

from pathlib import Path

import pandas as pd

from endcap.data.workspace.snapshot import Snapshot
from endcap.evaluation.outputs import TableAndPage
from endcap.evaluation.scorecard.card import Scope, Scorecard, sum_partition
from endcap.evaluation.scorecard.summary import describe_page, summarise
from endcap.report.pages import render_page
from endcap.runtime.markdown import plain
from endcap.runtime.steps import fan_out, publish, step


def score_weeks(snapshot: Snapshot, scope: Scope) -> Scorecard | None:
    """The workspace keeps it for the app. None if there is nothing to score."""
    if not scope.weeks:
        return None
    shared = {"snapshot": snapshot, "scope": scope}
    card = Scorecard.of_scope(
        snapshot, scope, lambda: fan_out(score_partition, snapshot.partitions, "Scoring", **shared)
    )
    return card if len(card.sums) else None


@step(task_run_name="Score the stored forecasts: partition {partition}")
def score_partition(partition: int, snapshot: Snapshot, scope: Scope) -> pd.DataFrame:
    return sum_partition(snapshot, partition, scope.weeks)


@step(task_run_name="Write the scorecard")
def write_scorecard(card: Scorecard, snapshot: Snapshot, by: str, outputs: TableAndPage) -> Path:
    titles = snapshot.table("items").set_index("item")["title"]
    publish("scorecard", "\n\n".join(["# Scorecard", *map(plain, summarise(card))]))
    return outputs.write(card.export(by), render_page("scorecard.html", **describe_page(card, titles)))
