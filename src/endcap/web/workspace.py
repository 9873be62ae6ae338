"""The routes that belong to no one week: past weeks, the record, the data, the forecast and the backtest."""

from pathlib import Path
from typing import Literal

from fastapi import APIRouter, Request, Response
from fastapi.responses import FileResponse, JSONResponse
from pydantic import BaseModel

from endcap.data.history import list_changes
from endcap.forecasting.outputs import LATEST_PAGE
from endcap.plans import suspects
from endcap.plans.audit import AuditTrail
from endcap.plans.current import Plans
from endcap.plans.record import export_record
from endcap.plans.refusal import Refusal
from endcap.web.freshness import stamp_workspace
from endcap.web.rendering import Format, download, paged, render

# Where each command leaves its page.
_REPORTS = {"forecast": LATEST_PAGE, "backtest": Path("backtest", "report.html")}
# They run apart from the app, with no say in its cookies or routes.
_REPORT_POLICY = "sandbox allow-scripts allow-modals allow-downloads; frame-ancestors 'self'"
Report = Literal["forecast", "backtest"]

router = APIRouter()


class Vouching(BaseModel):
    kind: str
    week: str = ""
    store: str = ""
    item: str = ""
    reason: str = ""


class Undoing(BaseModel):
    number: int
    reason: str = ""


@router.get("/api/state")
def tell_state(request: Request) -> Response:
    return JSONResponse({"stamp": stamp_workspace(request.app.state.plans.root)})


@router.get("/weeks")
def list_weeks(request: Request, page: int = 1) -> Response:
    plans: Plans = request.app.state.plans
    stamp, trail, listed = stamp_workspace(plans.root), AuditTrail.of(plans.root), paged(plans.weeks(), page)
    listed["rows"] = [
        plans.totals(week)
        | {"week": week, "approval": trail.approval(week), "changes": trail.changes_made[week]}
        for week in listed["rows"]
    ]
    return render(request, "weeks.html", section="weeks", stamp=stamp, **listed)


@router.get("/record")
def show_record(request: Request, page: int = 1) -> Response:
    root = request.app.state.plans.root
    stamp, listed = stamp_workspace(root), paged(AuditTrail.of(root).entries[::-1], page)
    return render(request, "record.html", section="record", stamp=stamp, **listed)


@router.get("/record.{ending}")
def download_record(request: Request, ending: Format) -> Response:
    return download(export_record(AuditTrail.of(request.app.state.plans.root)), f"record.{ending}", "Record")


@router.get("/data")
def show_data(request: Request, page: int = 1) -> Response:
    root = request.app.state.plans.root
    stamp, listed = stamp_workspace(root), paged(suspects.current_suspects(root), page)
    return render(
        request, "data.html", section="data", stamp=stamp, history=list_changes(root)[::-1], **listed
    )


@router.post("/api/data/vouch")
def vouch(request: Request, asked: Vouching) -> Response:
    match = asked.model_dump(exclude={"reason"})
    suspects.vouch(
        request.app.state.plans.root, _latest_week(request), match, asked.reason, request.state.user
    )
    return JSONResponse({})


@router.post("/api/data/undo")
def undo(request: Request, asked: Undoing) -> Response:
    suspects.undo(
        request.app.state.plans.root, _latest_week(request), asked.number, asked.reason, request.state.user
    )
    return JSONResponse({})


@router.post("/api/weeks/{week}/plan")
def plan_again(request: Request, week: str) -> Response:
    plans: Plans = request.app.state.plans
    request.app.state.rerun.start(plans.known(week), request.state.user)
    return JSONResponse({})


@router.get("/reports/{report}")
def frame_report(request: Request, report: Report) -> Response:
    if (request.app.state.plans.root / _REPORTS[report]).is_file():
        return render(request, "report.html", section=report)
    text = f"Run endcap {report} on this workspace, and its page will be here."
    return render(request, "message.html", section=report, heading=f"No {report} yet", text=text)


@router.get("/reports/{report}/page")
def show_report(request: Request, report: Report) -> Response:
    if not (path := request.app.state.plans.root / _REPORTS[report]).is_file():
        raise Refusal(f"There is no {report} yet.", status=404)
    return FileResponse(path, headers={"Content-Security-Policy": _REPORT_POLICY})


def _latest_week(request: Request) -> str:
    return next(iter(request.app.state.plans.weeks()), "")
