"""Gather film facts, search attention and places from the sources that are turned on."""

from pathlib import Path

from endcap.data.refresh.refresh_run import open_refresh
from endcap.data.refresh.report import RefreshIncomplete, RefreshReport
from endcap.runtime.job import job
from endcap.runtime.progress import progress
from endcap.tasks.refresh import (
    gather_attention,
    gather_facts,
    gather_scores,
    in_parallel,
    locate_stores,
    match_titles,
    report_coverage,
    store_facts,
)


@job
def refresh(workspace: Path, dry_run: bool = False) -> RefreshReport:
    """Fill the films and attention tables and the stores' places. A dry run only counts the requests.

    If a source fails, the others go on, what they gave is stored, and `RefreshIncomplete` is raised.

    Args:
        workspace: The workspace's folder.
        dry_run: Send and store nothing.
    """
    with open_refresh(workspace, dry_run, progress=progress) as run:
        in_parallel(run, [match_titles, gather_facts], [locate_stores])
        in_parallel(run, [gather_scores, store_facts], [gather_attention])
    report = report_coverage(run)
    if report.faults and not dry_run:
        raise RefreshIncomplete(report)
    return report
