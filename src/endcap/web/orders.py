"""A week's routes: its page, its lines, changes to them, and approval."""

from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import JSONResponse, RedirectResponse
from pydantic import BaseModel

from endcap.data.workspace.access import open_workspace
from endcap.plans.approval import approve_week, approved_orders, reopen_week, warehouse_file
from endcap.plans.audit import AuditTrail
from endcap.plans.changes import Seen, make_change, preview_change, why_locked
from endcap.plans.current import Plans
from endcap.plans.listing import KINDS, PageQuery, list_page
from endcap.plans.order_files import item_totals, order_rows
from endcap.plans.proposals import Proposal
from endcap.plans.suspects import find_held
from endcap.plans.week_plan import WeekPlan
from endcap.report.planner import lay_out_list
from endcap.web.rendering import Format, download, render, render_fragment

router = APIRouter()


class Confirmation(Proposal):
    seen: Seen


class Verdict(BaseModel):
    seen: Seen
    reason: str = ""
    release: list[str] = []


@router.get("/")
def open_latest(request: Request) -> Response:
    if weeks := _plans(request).weeks():
        return RedirectResponse(f"/weeks/{weeks[0]}", 303)
    text = "Run endcap replenish, or let endcap serve do so, and the week's orders will be here."
    return render(request, "message.html", section="orders", heading="No orders yet", text=text)


@router.get("/weeks/{week}")
def show_week(request: Request, week: str) -> Response:
    plan, facts = _describe(request, week)
    layout = lay_out_list(facts["run"], plan.stores, plan.items, plan.as_run.analogues, KINDS)
    return render(request, "week.html", **facts, layout=layout, shown=len(plan.lines))


@router.get("/weeks/{week}/approval")
def show_approval(request: Request, week: str) -> Response:
    _, facts = _describe(request, week)
    return render(request, "approval.html", **facts, file=warehouse_file(_plans(request).root, week))


@router.get("/weeks/{week}/orders.{ending}")
def download_orders(request: Request, week: str, ending: Format) -> Response:
    overview, lines = approved_orders(_plans(request), week)
    rows = order_rows(overview, lambda names: iter([lines[names]]))
    return download(rows, f"orders-{week}.{ending}", "Orders", {"By item": item_totals(overview)})


@router.get("/api/weeks/{week}/lines")
def list_lines(request: Request, week: str, query: Annotated[PageQuery, Query()]) -> Response:
    plans = _plans(request)
    return JSONResponse(list_page(plans.current(week, AuditTrail.of(plans.root)), query))


@router.get("/api/weeks/{week}/state")
def tell_state(request: Request, week: str) -> Response:
    """Pages ask every few seconds, to show what others have done."""
    trail = AuditTrail.of(_plans(request).root)
    return JSONResponse(_state(request, _plans(request).current(week, trail), trail))


@router.post("/api/weeks/{week}/effect")
def tell_effect(request: Request, week: str, proposal: Proposal, settle: bool = False) -> Response:
    preview = preview_change(_plans(request), week, proposal, settle)
    effect, money = preview.effect, preview.before.as_run.summary.get("in_money", False)
    html = render_fragment("effect.html", effect=effect, revision=preview.revision, money=money)
    return JSONResponse({"html": html, "settled": effect.settled, "seen": preview.seen.model_dump()})


@router.post("/api/weeks/{week}/changes")
def change_lines(request: Request, week: str, asked: Confirmation) -> Response:
    entry = make_change(_plans(request), week, asked, asked.seen, request.state.user)
    return JSONResponse(entry.model_dump(mode="json"))


@router.post("/api/weeks/{week}/approve")
def approve(request: Request, week: str, asked: Verdict) -> Response:
    entry = approve_week(_plans(request), week, asked.seen, asked.release, asked.reason, request.state.user)
    return JSONResponse(entry.model_dump(mode="json"))


@router.post("/api/weeks/{week}/reopen")
def reopen(request: Request, week: str, asked: Verdict) -> Response:
    entry = reopen_week(_plans(request).root, week, asked.seen, asked.reason, request.state.user)
    return JSONResponse(entry.model_dump(mode="json"))


def _plans(request: Request) -> Plans:
    return request.app.state.plans  # type: ignore[no-any-return]


def _state(request: Request, plan: WeekPlan, trail: AuditTrail) -> dict[str, Any]:
    seen = Seen(edition=plan.edition, entry=trail.last_number)
    return {"seen": seen.model_dump(), "settled": plan.settled, "running": request.app.state.rerun.is_running}


def _describe(request: Request, week: str) -> tuple[WeekPlan, dict[str, Any]]:
    plans = _plans(request)
    trail = AuditTrail.of(plans.root)
    plan, approval = plans.current(week, trail), trail.approval(week)
    with open_workspace(plans.root) as snapshot:
        newer_data = snapshot.digest != plan.as_run.summary["record"]["digest"]
    held = approval.figures["held"] if approval else find_held(plans.root, plan)
    sales = plan.lines["expected_sales"] - plan.lines["own_expected"]
    return plan, {
        "section": "orders",
        "run": plan.overview.summary,
        "state": _state(request, plan, trail),
        "approval": approval,
        "files": trail.files(approval) if approval else [],
        "locked": why_locked(plan, trail),
        "is_stored": plan.stored is not None,
        "changes": trail.as_approved(week).changes(week),
        "gained": float(sales.sum()),
        "held": held,
        "held_units": plan.stores["order"].reindex(list(held)).fillna(0),
        "last_entry": trail.entries[-1] if trail.entries else None,
        "latest": plans.weeks()[0],
        "newer_data": newer_data,
        "rerun_fault": request.app.state.rerun.fault,
    }
