"""The buyer's routes: a week's purchases, one supplier's order, and its purchase order."""

from pathlib import Path
from typing import Any

import pandas as pd
from fastapi import APIRouter, Request, Response
from fastapi.responses import JSONResponse
from pydantic import BaseModel, ConfigDict

from endcap.plans.purchases import approval
from endcap.plans.purchases.sending import summarise
from endcap.plans.purchases.stored import PurchasePlan, list_weeks
from endcap.plans.recovery import recover_purchases
from endcap.plans.refusal import Refusal
from endcap.web.freshness import stamp_workspace
from endcap.web.rendering import download, paged, render
from endcap.web.rights import needs_approver

_SUMS = ["order_number", "units", "price"]
_LINES_ON_A_PAGE, _WEEKS_LISTED = 100, 12

router = APIRouter()


class Verdict(BaseModel):
    """A form of changes also has a field units:ITEM for each line."""

    model_config = ConfigDict(extra="allow")

    revision: str
    reason: str = ""


@router.get("/purchases")
@router.get("/purchases/{week}")
def show_week(request: Request, week: str = "", page: int = 1) -> Response:
    root = _root(request)
    recover_purchases(root)
    stamp, weeks = stamp_workspace(root), list_weeks(root)[::-1]
    if not weeks:
        text = "Run endcap purchase, or let endcap serve do so, and the orders to suppliers will be here."
        return render(request, "message.html", section="purchases", heading="No purchases yet", text=text)
    plan = approval.find_plan(root, week or weeks[0])
    facts = summarise(plan, plan.read(columns=_SUMS))
    orders = sorted(
        plan.orders, key=lambda order: (not facts["totals"][order.number]["units"], order.supplier)
    )
    values = {"stamp": stamp, "weeks": weeks[:_WEEKS_LISTED], **facts, **paged(orders, page)}
    return render(request, "purchase-week.html", section="purchases", **values)


@router.get("/purchases/{week}/{number}")
def show_order(request: Request, week: str, number: str, page: int = 1) -> Response:
    plan = approval.find_plan(_root(request), week)
    order, sums = plan.order(number), plan.read(columns=_SUMS)
    lines = plan.read(number=number)
    # By endcap's own units, so that a line stays where it is when it is changed.
    shown = paged(
        lines.sort_values("proposed", key=lambda units: units == 0, kind="stable"), page, _LINES_ON_A_PAGE
    )
    values = {
        "order": order,
        "closed": approval.why_closed(plan, order),
        "not_approvable": approval.why_not_approvable(plan, order, sums)
        or approval.why_outdated(plan, lines),
        **summarise(plan, sums),
        **shown | {"rows": plan.describe(shown["rows"])},
    }
    return render(request, "purchase-order.html", section="purchases", **values)


@router.get("/purchases/{week}/{number}/print")
def print_order(request: Request, week: str, number: str) -> Response:
    plan = approval.find_plan(_root(request), week)
    values = {"plan": plan, "order": plan.order(number), "rows": _for_supplier(plan, number)}
    return render(request, "purchase-print.html", section="purchases", **values)


@router.get("/purchases/{week}/{number}/order.xlsx")
def download_order(request: Request, week: str, number: str) -> Response:
    plan = approval.find_plan(_root(request), week)
    if plan.order(number).state != "approved":
        raise Refusal("Only an approved order can be downloaded.", status=404)
    return download(_for_supplier(plan, number), f"purchase-{number}.xlsx", "Purchase order")


@router.post("/api/purchases/{week}/{number}/change")
def change(request: Request, week: str, number: str, asked: Verdict) -> Response:
    fields: dict[str, Any] = asked.model_extra or {}
    units = {
        name.removeprefix("units:"): str(text) for name, text in fields.items() if name.startswith("units:")
    }
    approval.change_order(
        _root(request), week, number, asked.revision, units, asked.reason, request.state.user
    )
    return JSONResponse({})


@router.post("/api/purchases/{week}/{number}/approve", dependencies=[needs_approver])
def approve(request: Request, week: str, number: str, asked: Verdict) -> Response:
    approval.approve_order(_root(request), week, number, asked.revision, asked.reason, request.state.user)
    return JSONResponse({})


@router.post("/api/purchases/{week}/{number}/withdraw", dependencies=[needs_approver])
def withdraw(request: Request, week: str, number: str, asked: Verdict) -> Response:
    approval.withdraw_order(_root(request), week, number, asked.revision, asked.reason, request.state.user)
    return JSONResponse({})


def _for_supplier(plan: PurchasePlan, number: str) -> pd.DataFrame:
    """Without the forecast, the stock and the margins, which are no business of the supplier's."""
    lines = plan.read(number=plan.order(number).number)
    names = ["order_number", "supplier", "warehouse", "ordered", "item", "title", "units", "price", "cost"]
    return plan.describe(lines[lines["units"] > 0])[names]


def _root(request: Request) -> Path:
    return Path(request.app.state.plans.root)
