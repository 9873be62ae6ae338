"""The end of a run: its plan is stored, and sent less what is held back."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from endcap.data.errors import InputError
from endcap.data.workspace.change import login_name
from endcap.data.workspace.plans import PLAN_COLUMNS, REVIEW, store_plan
from endcap.ordering.conflicts import name_short_supplies
from endcap.ordering.previous_plan import largest_misses
from endcap.ordering.replenish_run import ReplenishRun
from endcap.ordering.sheets import Sheet
from endcap.plans import stored_run
from endcap.plans.audit import AuditTrail
from endcap.plans.forecasts import store_forecast
from endcap.plans.hindsight import judge_changes, store_details
from endcap.plans.holds import LINE_FIGURES, Holds, find_holds, read_holds, stage_holds
from endcap.plans.locks import amending
from endcap.plans.order_files import Orders, stage_files
from endcap.plans.outputs import Outputs
from endcap.plans.overview import Overview
from endcap.plans.replanning import store_own_plan
from endcap.plans.route import Route, has_sold
from endcap.plans.scheduled import mark_scheduled
from endcap.plans.sending import send_orders
from endcap.plans.sent import Sent
from endcap.plans.stored_run import StoredRun, gather_run
from endcap.plans.summary import summarise
from endcap.plans.transaction import Transaction, journal_file, transaction


def finish_run(
    sheets: list[Sheet],
    run: ReplenishRun,
    analogues: pd.DataFrame,
    route: Route,
    due: dict[str, str],
    threads: int | None,
) -> dict[str, Any]:
    """Return the summary, which names its `files` if any were written. `due` is of `still_due`."""
    root, week, overview = run.snapshot.root, run.label(run.week), _survey(sheets, run, analogues)
    stored = gather_run(sheets, run)
    if route.trial:
        assert route.outputs
        orders = Orders.of(overview.warn(*route.warnings).tell(trial=True), stored.read, Holds())
        with amending(root), transaction(root) as files:
            return stage_files(files, orders, route.outputs, run.settings.page_lines, threads)
    if Sent.of(root, week).is_on_order_in(stored):
        if not route.scheduled:
            raise InputError(
                f"The orders that were sent for {week} are on order in this data, and a new plan would "
                "cancel them. Give the stock without them, or see with --trial what it would add."
            )
        with amending(root), transaction(root) as files:
            mark_scheduled(files, run.snapshot, week)
        return overview.summary | {"stands": True}
    stored = replace(
        stored,
        flags=route.flags,
        sources=route.sources,
        scheduled=route.scheduled,
        looks_back=has_sold(run.snapshot, run.now),
        due=due,
    )
    overview.save(stored.folder)
    if len(run.changes):
        store_own_plan(stored, threads)
    with amending(root) as trail, _taking_over(stored, root, week) as stored, transaction(root) as files:
        before = read_holds(root, week)
        lines, alarms = stored.read(LINE_FIGURES), overview.summary["alarms"]
        holds = find_holds(root, week, overview.stores, lines, alarms, before)
        if route.release:
            lines = stored.read(LINE_FIGURES)
            held, holds = holds, find_holds(root, week, overview.stores, lines, alarms, before.release_all())
            _record_release(files, trail, week, held, holds, route.scheduled)
        stored.stage(files, week)
        store_forecast(files, stored, run)
        store_details(root, week, stored.parts(), run.changes, files.stage)
        stage_holds(files, week, holds, overview.stores)
        store_plan(root, stored.read(PLAN_COLUMNS), run.record, files.stage)
        if route.scheduled:
            mark_scheduled(files, run.snapshot, week)
        orders = Orders.of(overview.warn(*route.warnings), stored.read, holds)
        if route.outputs:
            return send_orders(files, stored, orders, route.outputs, threads)
        sent = Sent.of(root, week)
        sent.model_copy(update={"tables": list(dict.fromkeys([*sent.tables, *route.tables]))}).stage(files)
        return orders.overview.summary


def release_held(root: Path, week: str, stored: StoredRun, outputs: Outputs) -> None:
    """Send the schedule's stored plan whole. Only inside `planning`."""
    with amending(root) as trail, transaction(root) as files:
        held, overview = read_holds(root, week), stored.overview()
        holds = held.release_all()
        _record_release(files, trail, week, held, holds, scheduled=True)
        stage_holds(files, week, holds, overview.stores)
        send_orders(files, stored, Orders.of(overview, stored.read, holds), outputs)


def _record_release(
    files: Transaction, trail: AuditTrail, week: str, held: Holds, left: Holds, scheduled: bool
) -> None:
    if freed := held.release(left.held, left.lines):
        who = "the schedule" if scheduled else login_name()
        what = f"Released the orders of {freed.count()}"
        trail.append(trail.draft(who=who, action="release", week=week, what=what), stage=files.stage)


@contextmanager
def _taking_over(stored: StoredRun, root: Path, week: str) -> Iterator[StoredRun]:
    """The run in its week's folder. Afterwards, what is no longer needed goes, which bounds the disk."""
    home = root / REVIEW / week
    home.mkdir(parents=True, exist_ok=True)
    stored = replace(stored, folder=Path(shutil.move(stored.folder, home)))
    try:
        yield stored
    except Exception:
        latest = StoredRun.of(root, week)
        if not journal_file(root).exists() and (latest and latest.folder) != stored.folder:
            shutil.rmtree(stored.folder, ignore_errors=True)
        raise
    weeks = sorted((path.parent for path in home.parent.glob("*/run.json")), reverse=True)
    shown, old = weeks[: stored_run.WEEKS_SHOWN], weeks[stored_run.WEEKS_SHOWN :]
    spent = [*home.glob("run-*")]
    for folder in old:
        on_order = Sent.of(root, folder.name).on_order
        spent += folder.glob("run-*") if on_order and on_order.last_arrival >= shown[-1].name else [folder]
    spent += [path for week in weeks[stored_run.WEEKS_REPLANNED :] for path in week.glob("run-*/problems")]
    for path in set(spent) - {home, stored.folder, stored.folder / "problems"}:
        shutil.rmtree(path, ignore_errors=True)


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
        changes = judge_changes(run.snapshot, run.reviewed.week, run.screening)
        summary["review"] |= {"misses": largest_misses(review, titles), "changes": changes}
    analogues = analogues[analogues["item"].isin(items.index)]
    return Overview(
        summary,
        stores,
        items.assign(title=titles.reindex(items.index).fillna("")),
        analogues.assign(title=titles.reindex(analogues["like"]).fillna("").to_numpy()),
    )
