"""The app: its routes, behind the one guard, and how a refusal is told."""

import asyncio
from contextlib import suppress
from pathlib import Path

from fastapi import Depends, FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from starlette.exceptions import HTTPException

from endcap.data.errors import InputError
from endcap.plans.current import Plans
from endcap.plans.locks import complete_if_cut_off
from endcap.plans.recovery import recover
from endcap.plans.refusal import Refusal
from endcap.web import login
from endcap.web.access import Access
from endcap.web.rendering import render
from endcap.web.rerun import Rerun
from endcap.web.rights import needs_planner_to_write
from endcap.web.sections import list_routers


def make_app(root: Path, access: Access) -> FastAPI:
    with suppress(InputError, OSError):  # The page that meets the fault will tell of it.
        recover(root)
    completing = Depends(lambda: complete_if_cut_off(root))
    app = FastAPI(openapi_url=None, redirect_slashes=False)
    app.state.access, app.state.guessing = access, asyncio.Lock()
    app.state.plans, app.state.rerun = Plans(root), Rerun(root)
    app.middleware("http")(login.guard)
    app.include_router(login.router)
    for router in list_routers():
        app.include_router(router, dependencies=[needs_planner_to_write, completing])
    for kind in (InputError, OSError, HTTPException, RequestValidationError):
        app.add_exception_handler(kind, _refuse)
    return app


def _refuse(request: Request, error: Exception) -> Response:
    field, text, status = "", str(error), 422
    if isinstance(error, Refusal):
        field, status = error.field, error.status
    elif isinstance(error, HTTPException):
        text, status = f"{error.detail}.", error.status_code
    elif isinstance(error, RequestValidationError):
        text = " ".join(f"{fault['loc'][-1]}: {fault['msg']}." for fault in error.errors())
    elif not isinstance(error, InputError):  # A full disk, or a database that is down.
        text, status = f"That could not be read or written: {error}", 503
    if request.scope["path"].startswith("/api/"):
        return JSONResponse({"faults": {field: text}}, status)
    return render(request, "message.html", status, section="", heading="That cannot be shown", text=text)
