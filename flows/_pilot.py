"""A pilot against control stores."""

from datetime import date
from pathlib import Path

from endcap.data.calendar import YEAR
from endcap.data.errors import InputError
from endcap.data.pilot_groups import read_groups
from endcap.data.settings import ComputeSettings, read_settings
from endcap.data.table_sources import Destination, TableSource
from endcap.data.workspace.access import open_workspace
from endcap.evaluation.outputs import TableAndPage
from endcap.evaluation.pilot.reports import report_choice, report_effects
from endcap.evaluation.pilot.request import USUAL_WEEKS, find_weeks, read_request
from endcap.runtime.job import job
from endcap.runtime.steps import computing
from endcap.tasks.pilot import total_stores, write_pilot


@job
def pilot(
    workspace: Path,
    choose: int | None = None,
    weeks: int | None = None,
    groups: TableSource | None = None,
    since: date | str | None = None,
    out: Destination | None = None,
    seed: int | None = None,
    threads: int | None = None,
) -> Path:
    """Choose a pilot's stores, or measure its effect. Return the file that is written.

    Args:
        workspace: The workspace's folder.
        choose: How many pilot stores to choose. Each gets a control.
        weeks: The pilot's length.
        groups: The store and group of the pilot to measure.
        since: When its first orders reached the shelves.
        out: A file or a database table. The page is written beside it.
        seed: Of the draw within each pair.
        threads: Threads to use.
    """
    settings = read_request(workspace, groups is not None, choose=choose, weeks=weeks, since=since, seed=seed)
    compute = read_settings(workspace, "compute", ComputeSettings, threads=threads)
    with open_workspace(workspace) as snapshot, computing(compute, snapshot.root):
        if (last := snapshot.last_week) is None:
            raise InputError(f"{workspace} holds no complete week of sales. Ingest some first.")
        if settings.choose:
            outputs, length = TableAndPage.at(out, workspace, "pilot.csv"), settings.weeks or USUAL_WEEKS
            totals = total_stores(snapshot, last - 2 * YEAR - length, last)
            report = report_choice(snapshot, totals, settings.choose, length, settings.seed)
        else:
            outputs = TableAndPage.at(out, workspace, "pilot.json")
            outputs.refuse_to_replace(snapshot.root / settings.groups if settings.groups else None, groups)
            chosen = read_groups(snapshot, groups, settings.groups)
            assert chosen is not None and settings.since
            before, during = find_weeks(snapshot, settings.since, settings.weeks)
            totals = total_stores(snapshot, before - YEAR, during[-1])
            report = report_effects(snapshot, totals, chosen, before, during)
        return write_pilot(report, snapshot, outputs)
