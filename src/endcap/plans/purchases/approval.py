"""A buyer's changes to one purchase order, its approval, and its withdrawal."""

import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from endcap.ordering.wording import some
from endcap.plans.audit import AuditTrail, Entry
from endcap.plans.locks import amending, is_planning
from endcap.plans.purchases.sending import sending, served_table
from endcap.plans.purchases.stored import (
    PurchaseOrder,
    PurchasePlan,
    list_weeks,
    other_plans,
    units_withdrawn,
)
from endcap.plans.refusal import Refusal, need_reason

_MOST_UNITS, _CENT = 10**12, 0.005


def new_revision() -> str:
    return uuid.uuid4().hex[:12]


def find_plan(root: Path, week: str) -> PurchasePlan:
    if plan := PurchasePlan.of(root, week):
        return plan
    raise Refusal(f"No purchases were planned for the week of {week}.", status=404)


def why_closed(plan: PurchasePlan, order: PurchaseOrder) -> str | None:
    """Why an order can be neither changed nor approved."""
    if order.state == "approved":
        return f"{order.approved_by} has approved this order. Withdraw it to change it."
    if (latest := list_weeks(plan.root)[-1]) != plan.week:
        return f"The purchases of the week of {latest} have taken the place of these."
    return None


def why_outdated(plan: PurchasePlan, lines: pd.DataFrame) -> str | None:
    """An order's `lines` fall short by an earlier one that is withdrawn, unless a buyer has set them."""
    short = (units_withdrawn(lines, other_plans(plan.root, plan.week)) > 0) & (lines["changed_by"] == "")
    if not short.any():
        return None
    return (
        f"This order counts on an earlier one for {some(lines['item'][short])}, which has been withdrawn. "
        "Run endcap purchase again, or change those lines."
    )


def why_not_approvable(plan: PurchasePlan, order: PurchaseOrder, lines: pd.DataFrame) -> str | None:
    own, cost = lines["order_number"] == order.number, lines["units"] * lines["price"].fillna(0)
    if not lines["units"][own].any():
        return "This order has no units."
    if (value := cost[own].sum()) < order.minimum_value - _CENT:
        return (
            f"It is worth {value:,.2f}, and the supplier's minimum is {order.minimum_value:,.2f}. Add units."
        )
    spent = cost[own | lines["order_number"].isin(plan.numbers("approved"))].sum()
    if plan.budget is not None and spent > plan.budget + _CENT:
        return (
            f"The week's approved orders would cost {spent:,.2f}, and the budget is {plan.budget:,.2f}. "
            "Take units off, or plan again with a larger budget."
        )
    return None


def change_order(
    root: Path, week: str, number: str, revision: str, units: Mapping[str, str], reason: str, who: str
) -> None:
    """`units` are by item, as typed. They hold when the week is planned again."""
    with _opening(root, week, number, revision) as (trail, plan, order):
        if why := why_closed(plan, order):
            raise Refusal(why, status=409)
        lines = plan.read()
        own = lines[(lines["order_number"] == number) & lines["item"].isin(list(units))]
        asked = pd.Series(
            [_read_units(units[line.item], line) for line in own.itertuples()], own.index, "float64"
        )
        if (changed := own[asked != own["units"]].assign(asked=asked)).empty:
            raise Refusal("Nothing has changed. Type other units for a line first.")
        reason, undone = need_reason(reason), changed["asked"] == changed["proposed"]
        lines.loc[changed.index, ["units", "changed_by", "note"]] = changed.assign(
            units=changed["asked"], changed_by=undone.map({True: "", False: who}), note=reason
        )[["units", "changed_by", "note"]]
        moves = some(
            (f"{line.item} from {line.units:,.0f} to {line.asked:,.0f}" for line in changed.itertuples()), 20
        )
        order.is_reviewed, order.revision = True, new_revision()
        if why_not_approvable(plan, order, lines):
            order.state = "draft"
        what = f"Changed {_name(order)}: {moves}"
        with sending(plan, lines) as files:
            trail.append(
                trail.draft(who=who, action="change purchase", week=week, what=what, reason=reason),
                stage=files.stage,
            )


def approve_order(root: Path, week: str, number: str, revision: str, reason: str, who: str) -> None:
    with _opening(root, week, number, revision) as (trail, plan, order):
        lines = plan.read()
        if (
            why := why_closed(plan, order)
            or why_not_approvable(plan, order, lines)
            or why_outdated(plan, lines[lines["order_number"] == number])
        ):
            raise Refusal(why, status=409)
        reason = need_reason(reason) if order.held or reason.strip() else ""
        entry = mark_approved(trail, plan, [order], lines, who, reason)
        with sending(plan, lines) as files:
            trail.append(entry, stage=files.stage)


def mark_approved(
    trail: AuditTrail,
    plan: PurchasePlan,
    orders: list[PurchaseOrder],
    lines: pd.DataFrame,
    who: str,
    reason: str = "",
) -> Entry:
    """From the first approval on, the week's other orders count only when they are approved too."""
    units = lines["units"][lines["order_number"].isin([order.number for order in orders])].sum()
    what = f"Approved {some(map(_name, orders))}: {units:,.0f} units"
    entry = trail.draft(who=who, action="approve purchase", week=plan.week, what=what, reason=reason)
    for order in plan.orders:
        order.state = "approved" if order.state == "approved" else "draft"
    for order in orders:
        order.state, order.approved_by, order.approved_at, order.revision = (
            "approved",
            who,
            entry.at,
            new_revision(),
        )
    plan.tables = list(dict.fromkeys(filter(None, [*plan.tables, served_table(plan.root)])))
    return entry


def withdraw_order(root: Path, week: str, number: str, revision: str, reason: str, who: str) -> None:
    """It leaves every destination that still has it, and no longer counts as on order."""
    reason = need_reason(reason)
    with _opening(root, week, number, revision) as (trail, plan, order):
        if order.state == "draft":
            raise Refusal("This order has not been sent.", status=409)
        order.state, order.is_reviewed, order.revision = "draft", True, new_revision()
        order.approved_by, order.approved_at = "", None
        entry = trail.draft(
            who=who, action="withdraw purchase", week=week, what=f"Withdrew {_name(order)}", reason=reason
        )
        with sending(plan, plan.read()) as files:
            trail.append(entry, stage=files.stage)


@contextmanager
def _opening(
    root: Path, week: str, number: str, revision: str
) -> Iterator[tuple[AuditTrail, PurchasePlan, PurchaseOrder]]:
    with amending(root) as trail:
        if is_planning(root):  # The run has read what is approved and changed.
            raise Refusal("A run is planning now. Try again when it has ended.", status=409)
        plan = find_plan(root, week)
        if (order := plan.order(number)).revision != revision:
            raise Refusal(
                "Meanwhile this order was changed, approved or planned again. Reload the page.", status=409
            )
        yield trail, plan, order


def _name(order: PurchaseOrder) -> str:
    return f"purchase order {order.number} to {order.supplier}"


def _read_units(text: str, line: Any) -> int:
    field, digits = f"units:{line.item}", text.strip() or "0"
    if not (digits.isascii() and digits.isdigit() and len(digits) < len(str(_MOST_UNITS))):
        raise Refusal("Give whole units, in digits alone.", field)
    if (units := int(digits)) and units != line.units and (units < line.least or units % line.step):
        nearest = max(round(units / line.step) * line.step, line.least)
        terms = [f"at least {line.least:,.0f}"] * (line.least > line.step) + [
            f"multiples of {line.step:,.0f}"
        ] * (line.step > 1)
        raise Refusal(f"The supplier takes {', in '.join(terms)}. The nearest is {nearest:.0f}.", field)
    return units
