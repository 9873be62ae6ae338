"""The end of a weekly run: its files, and what the workspace keeps of it."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow.parquet as pq

from endcap.data.errors import InputError
from endcap.data.workspace.plans import PLAN_COLUMNS, store_plan
from endcap.ordering.conflicts import name_short_supplies
from endcap.ordering.previous_plan import largest_misses
from endcap.ordering.run import ReplenishRun
from endcap.ordering.sheets import Sheet
from endcap.plans.audit import Entry, amending
from endcap.plans.hindsight import judge_changes, store_details
from endcap.plans.order_files import Outputs, staged_files
from endcap.plans.overview import Overview
from endcap.plans.replanning import store_own_plan
from endcap.plans.stored_run import gather_run
from endcap.plans.summary import summarise


def write_outputs(
    sheets: list[Sheet],
    run: ReplenishRun,
    analogues: pd.DataFrame,
    outputs: Outputs,
    threads: int | None,
    trial: bool = False,
) -> dict[str, Any]:
    """Return the summary. A run for a week that is approved is a trial, of which nothing is kept."""

    def read(columns: list[str]) -> Iterator[pd.DataFrame]:
        tables = (pq.ParquetFile(sheet.path).read(columns, use_threads=False) for sheet in sheets)
        return (table.to_pandas(use_threads=False) for table in tables)

    root, week, overview = run.snapshot.root, run.label(run.week), _survey(sheets, run, analogues)
    if trial and outputs.database:
        raise InputError("A trial sends nothing to a database. Give --out a file.")
    stored = gather_run(sheets, run, outputs.orders)
    overview.save(stored.folder)
    if len(run.changes):
        store_own_plan(stored, threads)
    with amending(root) as trail:
        if approval := trail.approval(week):
            overview = _as_trial(overview, approval, trail.files(approval), outputs)
        with staged_files(overview, read, outputs, run.settings.page_lines, threads) as summary:
            pass
        if not (approval or trial):
            store_plan(root, read(PLAN_COLUMNS), run.record)
            store_details(root, week, stored.parts(), run.changes)
            stored.publish(root, week)
    return summary


def _survey(sheets: list[Sheet], run: ReplenishRun, analogues: pd.DataFrame) -> Overview:
    conflicts = name_short_supplies(pd.concat(sheet.claims for sheet in sheets), run)
    conflicts += [conflict for sheet in sheets for conflict in sheet.conflicts]
    titles = run.items.rows["title"].fillna("")
    stores = pd.concat(sheet.by_store for sheet in sheets).sort_index()
    items = pd.concat(sheet.by_item for sheet in sheets).groupby(level=0).sum()
    items["available"] = run.supply.rows.groupby("item")["available"].sum().reindex(items.index)
    items["unmet"] = items["unmet"].clip(lower=0)
    review = pd.concat(sheet.review for sheet in sheets).groupby(level=0).sum()
    previous = pd.DataFrame([sheet.previous for sheet in sheets]).sum()
    summary = summarise(run, stores, items, previous, review)
    summary["conflicts"] = conflicts
    summary["in_money"] = bool(run.items.rows["margin"].notna().any())
    if run.reviewed and summary["review"]:
        changes = judge_changes(run.snapshot, run.reviewed.week)
        summary["review"] |= {"misses": largest_misses(review, titles), "changes": changes}
    analogues = analogues[analogues["item"].isin(items.index)]
    return Overview(
        summary,
        stores,
        items.assign(title=titles.reindex(items.index).fillna("")),
        analogues.assign(title=titles.reindex(analogues["like"]).fillna("").to_numpy()),
    )


def _as_trial(overview: Overview, approval: Entry, files: list[Path], outputs: Outputs) -> Overview:
    approved = f"{approval.who} has approved the orders for {approval.week}"
    if outputs.database:
        raise InputError(f"{approved}. Reopen them in endcap review, or give --out a file for a trial.")
    if outputs.summary.resolve() in [Outputs(path).summary for path in files]:
        raise InputError(
            f"{approved}, and this run would replace them in {outputs.orders.parent}. "
            "Reopen them in endcap review, or give --out another name for a trial."
        )
    warning = f"This is only a trial, and must not be sent: {approved}. Reopen them in endcap review."
    return replace(
        overview, summary=overview.summary | {"warnings": [warning, *overview.summary["warnings"]]}
    )
