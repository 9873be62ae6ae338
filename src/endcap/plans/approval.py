"""Approving a week's orders, which freezes and numbers them, and reopening them."""

from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

import pandas as pd

from endcap.data.reading.findings import counted
from endcap.data.workspace.access import open_workspace
from endcap.data.workspace.plans import store_plan
from endcap.plans.audit import AuditTrail, Entry
from endcap.plans.changes import Seen, refuse_if_overtaken, why_locked
from endcap.plans.current import Plans
from endcap.plans.hindsight import store_details
from endcap.plans.holds import HeldLine, Holds, find_holds, read_holds, stage_holds
from endcap.plans.locks import amending, is_planning
from endcap.plans.order_files import Orders
from endcap.plans.outputs import Outputs
from endcap.plans.plan_again import Standing
from endcap.plans.record import say_time
from endcap.plans.refusal import Refusal, need_reason
from endcap.plans.sending import send_orders, withdraw_orders
from endcap.plans.sent import Sent, made_up_for
from endcap.plans.stored_run import WEEKS_REPLANNED, is_recent
from endcap.plans.transaction import transaction
from endcap.plans.week_plan import WeekPlan
from endcap.report.planner_data import natural_order
from endcap.scheduling.settings import read_serve_settings


def approve_week(
    plans: Plans,
    week: str,
    seen: Seen,
    reason: str,
    who: str,
    stores: Collection[str] = (),
    lines: Collection[tuple[str, str]] = (),
) -> Entry:
    """All orders but those held back and not among `stores` and `lines`, which can be added to them later."""
    root, trail = plans.root, AuditTrail.of(plans.root)
    plan = plans.settle(plans.current(week, trail))
    with open_workspace(root) as snapshot, amending(root) as trail:
        _refuse_if_planning(root)
        refuse_if_overtaken(trail, week, seen)
        assert plan.stored
        held = held_back(plan, trail)
        holds = held.release(stores, (line for line in held.lines if (line.store, line.item) in set(lines)))
        releases = (holds.held, holds.lines) != (held.held, held.lines)
        if trail.approval(week) and not releases:
            raise Refusal(str(why_locked(plan, trail)), status=409)
        if why := why_not_approvable(plan, trail, Standing.of(snapshot, plan.stored)):
            raise Refusal(why, status=409)
        if reason.strip() or releases:
            reason = need_reason(reason)
        if (sent := holds.apply(plan.lines)).empty:
            raise Refusal("There are no orders to approve, other than any that are held back.")
        numbered = _number_orders(sent, trail, week)
        units = f"{numbered['order'].sum():,} units to send, {numbered['pull'].sum():,} to take back"
        entry = trail.draft(
            who=who,
            action="approve",
            week=week,
            what=f"Approved {counted(len(numbered), 'order')}: {units}",
            reason=reason,
            run=plan.run,
            figures=holds.model_dump(include={"held", "lines"}),
        )
        with transaction(root) as files:
            plan.freeze(files)
            store_plan(root, [plan.lines], plan.as_run.summary["record"], files.stage)
            store_details(root, week, [plan.lines], plan.limits, files.stage)
            stage_holds(files, week, holds, plan.overview.stores)
            trail.append(entry, numbered, files.stage)
            orders = _as_approved(plan, holds, numbered, entry)
            send_orders(files, plan.stored, orders, Outputs.served(read_serve_settings(root), week))
    return entry


def why_not_approvable(plan: WeekPlan, trail: AuditTrail, standing: Standing) -> str | None:
    if trail.approval(plan.week):
        return None
    if plan.stored is None or not is_recent(trail.root, plan.week) or not _obeys(plan, trail):
        return why_locked(plan, trail)
    if standing.other_orders:
        return "Orders of an earlier week were sent or withdrawn after these were planned. Plan again first."
    if (standing.has_sold or trail.is_reopened(plan.week)) and (later := made_up_for(trail, plan.week)):
        return f"The orders for {later} were sent without these, and make up for them."
    was_sent = trail.is_reopened(plan.week) or Sent.of(trail.root, plan.week).files
    if standing.has_sold and not was_sent:
        return "The week of these orders has sold, and the next plan makes up for them. Approve that one."
    return None


def _obeys(plan: WeekPlan, trail: AuditTrail) -> bool:
    if plan.stored and plan.stored.can_replan:
        return True
    limits = plan.resolve(trail.limits(plan.week))
    return plan.limits.drop(columns="change").equals(limits.drop(columns="change"))


def held_back(plan: WeekPlan, trail: AuditTrail) -> Holds:
    """What an approval left out, or would leave out."""
    before = read_holds(trail.root, plan.week)
    if approval := trail.approval(plan.week):
        lines = [HeldLine(**line) for line in approval.figures.get("lines", [])]
        return before.model_copy(update={"held": approval.figures["held"], "lines": lines})
    if plan.stored is None:
        return Holds()
    run = plan.as_run
    return find_holds(trail.root, plan.week, run.stores, [plan.lines], run.summary.get("alarms", []), before)


def approved_orders(plans: Plans, week: str) -> Orders:
    trail = AuditTrail.of(plans.root)
    plan, approval = plans.current(week, trail), trail.approval(week)
    if approval is None or plan.stored is None:
        raise Refusal("Only approved orders of the last weeks can be downloaded.", status=404)
    return _as_approved(plan, held_back(plan, trail), trail.rows(approval), approval)


def reopen_week(root: Path, week: str, seen: Seen, reason: str, who: str) -> Entry:
    """The approved orders are withdrawn from wherever they still are."""
    reason = need_reason(reason)
    with amending(root) as trail:
        if (approval := trail.approval(week)) is None:
            raise Refusal("These orders are not approved.", status=409)
        if not is_recent(root, week):
            raise Refusal(
                f"Only the latest {WEEKS_REPLANNED} weeks can be reopened, because older ones could not be "
                "approved again. These orders stand.",
                status=409,
            )
        _refuse_if_planning(root)
        refuse_if_overtaken(trail, week, seen)
        what = f"Reopened the orders that {approval.who} approved"
        entry = trail.draft(who=who, action="reopen", week=week, what=what, reason=reason)
        with transaction(root) as files:
            trail.append(entry, stage=files.stage)
            withdraw_orders(files, week, f"withdrawn-{approval.number}")
    return entry


def _refuse_if_planning(root: Path) -> None:
    """The run has looked at what is approved and on order, and may replace this very plan."""
    if is_planning(root):
        raise Refusal("A run is planning now. Try again when it has ended.", status=409)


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


def _as_approved(plan: WeekPlan, holds: Holds, numbered: pd.DataFrame, approval: Entry) -> Orders:
    facts = {"entry": approval.number, "who": approval.who, "at": say_time(approval.at), "held": holds.held}
    stores = plan.overview.stores.assign(order_number=numbered.set_index("store")["order_number"])
    overview = replace(plan.overview, stores=stores).tell(approval=facts)
    return replace(Orders.of(overview, lambda names: iter([plan.lines[names]]), holds), whole=None)
