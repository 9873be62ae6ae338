"""A week's routes: its page, its lines, changes to them, and approval."""

from contextlib import suppress
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import JSONResponse, RedirectResponse
from pydantic import BaseModel

from endcap.data.workspace.access import open_workspace
from endcap.plans.additions import Addition, add_item, suggest_items, suggest_stores
from endcap.plans.approval import approve_week, approved_orders, held_back, reopen_week, why_not_approvable
from endcap.plans.audit import AuditTrail
from endcap.plans.changes import Seen, make_change, preview_change, why_locked
from endcap.plans.current import Plans
from endcap.plans.listing import KINDS, PageQuery, list_page
from endcap.plans.locks import is_planning
from endcap.plans.order_tables import unconfirmed_tables
from endcap.plans.outputs import Outputs
from endcap.plans.plan_again import Standing
from endcap.plans.proposals import Proposal
from endcap.plans.record import say_time
from endcap.plans.refusal import Refusal
from endcap.plans.replacements import changes_in_force
from endcap.plans.sent import Sent
from endcap.plans.stored_run import is_recent
from endcap.plans.week_plan import WeekPlan
from endcap.report.planner import lay_out_list
from endcap.scheduling.settings import read_serve_settings
from endcap.web.freshness import stamp_workspace
from endcap.web.rendering import Format, download, paged, render, render_fragment
from endcap.web.rights import needs_approver

_CHANGES_LISTED = 20

router = APIRouter()


class Confirmation(Proposal):
    seen: Seen


class Verdict(BaseModel):
    seen: Seen
    reason: str = ""
    release: list[str] = []
    release_lines: list[tuple[str, str]] = []


@router.get("/")
def open_latest(request: Request) -> Response:
    if weeks := _plans(request).weeks():
        return RedirectResponse(f"/weeks/{weeks[0]}", 303)
    text = "Run endcap replenish, or let endcap serve do so, and the week's orders will be here."
    return render(request, "message.html", section="orders", heading="No orders yet", text=text)


@router.get("/weeks/{week}")
def show_week(request: Request, week: str, page: int = 1) -> Response:
    plan, facts = _describe(request, week, page)
    layout = lay_out_list(facts["run"], plan.stores, plan.items, plan.as_run.analogues, KINDS)
    return render(request, "week.html", **facts, layout=layout, shown=len(plan.lines))


@router.get("/weeks/{week}/approval")
def show_approval(request: Request, week: str, page: int = 1) -> Response:
    _, facts = _describe(request, week, page)
    served = Outputs.served(read_serve_settings(_plans(request).root), week)
    return render(request, "approval.html", **facts, file=served.orders)


@router.get("/weeks/{week}/orders.{ending}")
def download_orders(request: Request, week: str, ending: Format) -> Response:
    orders = approved_orders(_plans(request), week)
    return download(orders.rows(), f"orders-{week}.{ending}", "Orders", orders.sheets())


@router.get("/weeks/{week}/transfers.{ending}")
def download_transfers(request: Request, week: str, ending: Format) -> Response:
    if (rows := approved_orders(_plans(request), week).transfer_rows()) is None:
        raise Refusal("This week was planned without transfers.", status=404)
    return download(rows, f"transfers-{week}.{ending}", "Transfers")


@router.get("/api/weeks/{week}/lines")
def list_lines(request: Request, week: str, query: Annotated[PageQuery, Query()]) -> Response:
    plans = _plans(request)
    trail = AuditTrail.of(plans.root)
    found = list_page(plans.current(week, trail), query)
    changes = trail.numbered({row.get("change", 0) for row in found["rows"]})
    told = {entry.number: entry.model_dump(include={"number", "who", "what", "reason"}) for entry in changes}
    return JSONResponse(found | {"changes": told})


@router.get("/api/weeks/{week}/state")
def tell_state(request: Request, week: str) -> Response:
    """Pages ask every few seconds, to show what others have done."""
    return JSONResponse(_look(request, week)[2])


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


@router.get("/api/weeks/{week}/additions")
def suggest_additions(request: Request, week: str, store: str = "", item: str = "") -> Response:
    plans = _plans(request)
    plan = plans.current(week, AuditTrail.of(plans.root))
    items = suggest_items(plans, plan, store, item)
    return JSONResponse({"stores": suggest_stores(plan, store), "items": list(items.items())})


@router.post("/api/weeks/{week}/additions")
def add_to_list(request: Request, week: str, asked: Addition) -> Response:
    entry = add_item(_plans(request), week, asked, request.state.user)
    with suppress(Refusal):  # A run is under way. When it ends, the page offers another.
        request.app.state.rerun.start(week, request.state.user)
    return JSONResponse(entry.model_dump(mode="json"))


@router.post("/api/weeks/{week}/approve", dependencies=[needs_approver])
def approve(request: Request, week: str, asked: Verdict) -> Response:
    entry = approve_week(
        _plans(request),
        week,
        asked.seen,
        asked.reason,
        request.state.user,
        asked.release,
        asked.release_lines,
    )
    return JSONResponse(entry.model_dump(mode="json"))


@router.post("/api/weeks/{week}/reopen", dependencies=[needs_approver])
def reopen(request: Request, week: str, asked: Verdict) -> Response:
    entry = reopen_week(_plans(request).root, week, asked.seen, asked.reason, request.state.user)
    return JSONResponse(entry.model_dump(mode="json"))


def _plans(request: Request) -> Plans:
    return request.app.state.plans  # type: ignore[no-any-return]


def _look(request: Request, week: str) -> tuple[WeekPlan, AuditTrail, dict[str, Any]]:
    """With the state that an open page compares with its own. A run that has ended shows its plan."""
    plans, rerun = _plans(request), request.app.state.rerun
    state = {"week": week, "running": is_planning(plans.root), "stamp": stamp_workspace(plans.root)}
    state |= {"planned": rerun.planned, "fault": rerun.fault}
    trail = AuditTrail.of(plans.root)
    plan = plans.current(week, trail)
    return plan, trail, state | {"seen": Seen.of(plan, trail).model_dump(), "settled": plan.settled}


def _describe(request: Request, week: str, page: int) -> tuple[WeekPlan, dict[str, Any]]:
    plans, (plan, trail, state) = _plans(request), _look(request, week)
    approval, sent = trail.approval(week), Sent.of(plans.root, week)
    with open_workspace(plans.root) as snapshot:
        standing = Standing.of(snapshot, plan.stored) if plan.stored else Standing()
    holds = held_back(plan, trail)
    by_store = plan.stores["order"].reindex(list(holds.held)).fillna(0)
    sales = plan.lines["expected_sales"] - plan.lines["own_expected"]
    changes = changes_in_force(trail.as_approved(week), week)
    told = {
        "approval": approval and {"who": approval.who, "at": say_time(approval.at)},
        "held": {"held": holds.held},
    }
    return plan, {
        "section": "orders",
        "run": plan.overview.summary | told,
        "state": state,
        "approval": approval,
        "sent_to": [*(file.orders for file in sent.files if file.run == plan.run), *sent.tables],
        "unconfirmed": unconfirmed_tables(plans.root, week),
        "not_approvable": why_not_approvable(plan, trail, standing),
        "is_recent": is_recent(plans.root, week),
        "locked": why_locked(plan, trail),
        "is_stored": plan.stored is not None,
        "changes": changes,
        "listed": paged(changes.entries, page, _CHANGES_LISTED),
        "gained": float(sales.sum()),
        "holds": holds,
        "held_by_store": by_store,
        "held_units": by_store.sum()
        + sum(line.order for line in holds.lines if line.store not in holds.held),
        "titles": plan.items["title"],
        "last_entry": trail.last_of_orders,
        "latest": plans.weeks()[0],
        "standing": standing,
    }
