"""Approving a week's orders: freezing them, numbering them and writing them for the warehouse."""

import shutil
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import pandas as pd

from endcap.data.settings import read_settings
from endcap.data.sql.sending import withdraw_week
from endcap.data.workspace.plans import store_plan
from endcap.data.writing import staged_table
from endcap.ordering.request import ReplenishSettings
from endcap.plans.audit import FOLDER, AuditTrail, Entry, amending
from endcap.plans.changes import Seen, refuse_if_overtaken, why_locked
from endcap.plans.current import Plans
from endcap.plans.hindsight import store_details
from endcap.plans.order_files import Outputs, order_rows, read_summary, staged_files, tables_beside
from endcap.plans.outbox import HELD_FILE
from endcap.plans.overview import Overview
from endcap.plans.record import say_time
from endcap.plans.refusal import Refusal, need_reason
from endcap.plans.suspects import find_held, settle_holds
from endcap.plans.week_plan import WeekPlan
from endcap.report.pages import counted
from endcap.report.planner_data import natural_order
from endcap.scheduling.settings import read_serve_settings


def warehouse_file(root: Path, week: str) -> Path:
    settings = read_serve_settings(root)
    return settings.outbox / week / f"orders.{settings.format}"


def approve_week(plans: Plans, week: str, seen: Seen, release: list[str], reason: str, who: str) -> Entry:
    """All stores' orders but those held back and not in `release`, which can be added to them later."""
    root, trail = plans.root, AuditTrail.of(plans.root)
    plan, earlier = plans.settle(plans.current(week, trail)), trail.approval(week)
    held = earlier.figures["held"] if earlier else find_held(root, plan)
    if (locked := why_locked(plan, trail)) and not (earlier and held.keys() & release):
        raise Refusal(locked, status=409)
    if reason.strip() or held.keys() & release:
        reason = need_reason(reason)
    held = {store: why for store, why in held.items() if store not in release}
    lines = plan.lines[~plan.lines["store"].isin(list(held))]
    if lines.empty:
        raise Refusal("There are no orders to approve, other than any that are held back.")
    assert plan.stored
    page_lines = read_settings(root, "replenish", ReplenishSettings).page_lines
    with amending(root) as trail, ExitStack() as files:
        refuse_if_overtaken(trail, week, seen)
        orders = _number_orders(lines, trail, week)
        order, pull = orders["order"].sum(), orders["pull"].sum()
        places = _find_places(root, plan)
        entry = trail.draft(
            who=who,
            action="approve",
            week=week,
            what=f"Approved {counted(len(orders), 'order')}: {order:,} units to send, {pull:,} to take back",
            reason=reason,
            run=plan.run,
            figures={
                "root": str(trail.root),
                "files": [str(outputs.orders) for outputs in places],
                "held": held,
            },
        )
        overview = _as_approved(plan, lines, orders, entry)

        def read(names: list[str]) -> Iterator[pd.DataFrame]:
            return iter([lines[names]])

        for outputs in places:
            files.enter_context(staged_files(overview, read, outputs, page_lines))
        plan.freeze()
        if database := read_serve_settings(root).database:  # The likeliest to fail, and safe to repeat.
            with staged_table(order_rows(overview, read), database, weeks=[week]):
                pass
        settle_holds(root, plan, release, is_first=earlier is None)
        store_plan(root, [plan.lines], overview.summary["record"])
        store_details(root, week, [plan.lines], plan.limits)
        trail.append(entry, orders)  # Only now do the files appear.
    if not held:
        places[0].orders.with_name(HELD_FILE).unlink(missing_ok=True)
    return entry


def approved_orders(plans: Plans, week: str) -> tuple[Overview, pd.DataFrame]:
    trail = AuditTrail.of(plans.root)
    plan, approval = plans.current(week, trail), trail.approval(week)
    if approval is None or plan.stored is None:
        raise Refusal("Only approved orders of the last weeks can be downloaded.", status=404)
    lines = plan.lines[~plan.lines["store"].isin(list(approval.figures["held"]))]
    return _as_approved(plan, lines, trail.rows(approval), approval), lines


def reopen_week(root: Path, week: str, seen: Seen, reason: str, who: str) -> Entry:
    """The approved files that are still there move into the workspace, so that nobody sends them."""
    reason = need_reason(reason)
    with amending(root) as trail:
        refuse_if_overtaken(trail, week, seen)
        if (approval := trail.approval(week)) is None:
            raise Refusal("These orders are not approved.", status=409)
        if database := read_serve_settings(root).database:
            withdraw_week(database, week)
        for place, outputs in enumerate(map(Outputs, trail.files(approval))):
            if (summary := read_summary(outputs)).get("approval") and summary["week"] == week:
                folder = root / FOLDER / week / f"withdrawn-{approval.number}-{place + 1}"
                folder.mkdir(exist_ok=True)
                for path in filter(
                    Path.exists, [*tables_beside(outputs, summary), outputs.page, outputs.summary]
                ):
                    shutil.move(path, folder / path.name)
        what = f"Reopened the orders that {approval.who} approved"
        return trail.append(trail.draft(who=who, action="reopen", week=week, what=what, reason=reason))


def _find_places(root: Path, plan: WeekPlan) -> list[Outputs]:
    """The outbox, and where the run's own files still lie, which would otherwise be stale."""
    outbox, own = Outputs.at(warehouse_file(root, plan.week), []), own_outputs(root, plan)
    return [outbox, own] if own and own.summary != outbox.summary else [outbox]


def own_outputs(root: Path, plan: WeekPlan) -> Outputs | None:
    """The run's files, unless they are gone, are the schedule's draft, or are another workspace's."""
    if plan.stored is None or Path(plan.stored.root) != root.resolve():
        return None
    own = Outputs(Path(plan.stored.out).resolve())
    is_ours = own.orders.is_file() and read_summary(own).get("record", {}).get("run") == plan.run
    return own if is_ours and not own.orders.is_relative_to(root.resolve() / FOLDER) else None


def _number_orders(lines: pd.DataFrame, trail: AuditTrail, week: str) -> pd.DataFrame:
    """A store keeps its number when the week is approved again, so that the warehouse replaces its order."""
    numbers: dict[str, str] = {}
    for entry in trail.entries:
        if entry.week == week and entry.action == "approve":
            numbers |= trail.rows(entry).set_index("store")["order_number"].to_dict()
    orders = lines.groupby("store", as_index=False)[["order", "pull"]].sum()
    orders = orders.iloc[natural_order(orders["store"])].reset_index(drop=True)
    for store in orders["store"]:
        numbers.setdefault(store, f"{week.replace('-', '')}-{len(numbers) + 1:04}")
    return orders.assign(order_number=orders["store"].map(numbers))


def _as_approved(plan: WeekPlan, lines: pd.DataFrame, orders: pd.DataFrame, approval: Entry) -> Overview:
    overview = plan.as_run.restate(lines, plan.conflicts)
    facts = {"entry": approval.number, "who": approval.who, "at": say_time(approval.at)}
    return replace(
        overview,
        summary=overview.summary | {"approval": facts | {"held": approval.figures["held"]}},
        stores=overview.stores.assign(order_number=orders.set_index("store")["order_number"]),
    )
