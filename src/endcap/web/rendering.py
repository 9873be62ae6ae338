"""The app's templates, which extend those of the planner's page, and its downloads."""

import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal

import pandas as pd
from fastapi import Request, Response
from fastapi.responses import HTMLResponse

from endcap.data.writing import Frames, write_table
from endcap.plans.record import say_time
from endcap.report.pages import make_environment
from endcap.web.sections import LINKS

Format = Literal["csv", "xlsx", "parquet"]
_PAGE = 50

_environment = make_environment("endcap.web")
_environment.filters["time"] = say_time
_environment.globals["frame"] = "frame.html"
_environment.globals["links"] = LINKS


def render_fragment(template: str, **values: Any) -> str:
    return _environment.get_template(template).render(**values)


def render(request: Request, template: str, status: int = 200, **values: Any) -> HTMLResponse:
    app = request.app.state
    common = {
        "nonce": request.state.nonce,
        "user": request.state.user,
        "role": request.state.role,
        "can_sign_out": bool(app.access.roles),
        "workspace": app.plans.root.name,
    }
    return HTMLResponse(render_fragment(template, **common, **values), status)


def paged(rows: Sequence[Any] | pd.DataFrame, page: int, size: int = _PAGE) -> dict[str, Any]:
    """One page's `rows`, and what the pager needs. A page past the end is the last."""
    pages = -(-len(rows) // size)
    page = max(min(page, pages), 1)
    return {"rows": rows[(page - 1) * size : page * size], "page": page, "pages": pages}


def download(
    frames: Frames, name: str, sheet: str, others: dict[str, pd.DataFrame] | None = None
) -> Response:
    with tempfile.TemporaryDirectory() as folder:
        write_table(frames, Path(folder, name), others, sheet)
        headers = {"Content-Disposition": f'attachment; filename="{name}"'}
        return Response(
            Path(folder, name).read_bytes(), headers=headers, media_type="application/octet-stream"
        )
