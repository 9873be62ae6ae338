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
from endcap.web.rendering import render

_PAGE = 50
_SUGGESTED = 5000  # A browser is slow to offer more names.

router = APIRouter()


class Ending(BaseModel):
    key: str
    reason: str = ""


@router.get("/adjustments")
def show_adjustments(request: Request, page: int = 1) -> Response:
    root, page = request.app.state.plans.root, max(page, 1)
    with open_workspace(root) as snapshot:
        rows, titles = (
            list_adjustments(snapshot),
            snapshot.table("items").set_index("item")["title"].fillna(""),
        )
        week, calendar = _latest_week(request), snapshot.calendar
        unsold = None if snapshot.last_week is None else snapshot.last_week + 1
        start = unsold and calendar.first_day(max(unsold, calendar.week_of(week) if week else 0))
        values = {
            "rows": rows[(page - 1) * _PAGE : page * _PAGE].to_dict("records"),
            "authors": name_authors(AuditTrail.of(root)),
            "stores": all_stores(snapshot)[:_SUGGESTED],
            "titles": titles,
            "items": titles[:_SUGGESTED],
            "dates": ("", "") if start is None else (start, start + 6 * DAY),
        }
    pages = {"page": page, "pages": -(-len(rows) // _PAGE)}
    return render(
        request, "adjustments.html", section="adjustments", say_effect=say_effect, **values, **pages
    )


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
