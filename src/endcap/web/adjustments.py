"""The routes of the adjustments of demand."""

from fastapi import APIRouter, Request, Response
from fastapi.responses import JSONResponse
from pydantic import BaseModel

from endcap.data.adjustments import say_effect
from endcap.data.calendar import DAY
from endcap.data.screening.identifiers import all_stores
from endcap.data.workspace.access import open_workspace
from endcap.plans.adjustments import Asked, add_adjustment, end_adjustment, list_adjustments, name_authors
from endcap.plans.audit import AuditTrail
from endcap.web.freshness import stamp_workspace
from endcap.web.rendering import paged, render

_SUGGESTED = 5000  # A browser is slow to offer more names.

router = APIRouter()


class Ending(BaseModel):
    key: str
    reason: str = ""


@router.get("/adjustments")
def show_adjustments(request: Request, page: int = 1) -> Response:
    root = request.app.state.plans.root
    stamp, week = stamp_workspace(root), _latest_week(request)
    with open_workspace(root) as snapshot:
        values = paged(list_adjustments(snapshot), page)
        titles, stores = snapshot.table("items").set_index("item")["title"].fillna(""), all_stores(snapshot)
    # The form begins with the first week that the next orders are for.
    calendar, last = snapshot.calendar, snapshot.last_week
    start = None if last is None else calendar.first_day(max(last + 1, calendar.week_of(week) if week else 0))
    values |= {
        "rows": values["rows"].to_dict("records"),
        "authors": name_authors(AuditTrail.of(root)),
        "stores": stores[:_SUGGESTED],
        "titles": titles,
        "items": titles[:_SUGGESTED],
        "dates": ("", "") if start is None else (start, start + 6 * DAY),
    }
    return render(request, "adjustments.html", section="adjustments", stamp=stamp, say=say_effect, **values)


@router.post("/api/adjustments")
def add(request: Request, asked: Asked) -> Response:
    add_adjustment(request.app.state.plans.root, _latest_week(request), asked, request.state.user)
    return JSONResponse({})


@router.post("/api/adjustments/end")
def end(request: Request, asked: Ending) -> Response:
    root = request.app.state.plans.root
    end_adjustment(root, _latest_week(request), asked.key, asked.reason, request.state.user)
    return JSONResponse({})


def _latest_week(request: Request) -> str:
    return next(iter(request.app.state.plans.weeks()), "")
