"""The check that every request passes, and signing in and out."""

import asyncio
import secrets
from collections.abc import Awaitable, Callable
from urllib.parse import parse_qsl, quote

from fastapi import APIRouter, Request, Response
from fastapi.responses import JSONResponse, PlainTextResponse, RedirectResponse

from endcap.web.access import Access, User, local_user
from endcap.web.rendering import render
from endcap.web.rights import Role

_WRONG_GUESS_SECONDS = 1.0
_LONGEST_FORM, _LONGEST_NAME = 4096, 80
_POLICY = (
    "default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'nonce-{}'; "
    "connect-src 'self'; frame-src 'self'; form-action 'self'; frame-ancestors 'none'; base-uri 'none'"
)
_HEADERS = {
    "Cache-Control": "no-store",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}

router = APIRouter()


async def guard(request: Request, proceed: Callable[[Request], Awaitable[Response]]) -> Response:
    request.state.nonce = secrets.token_urlsafe()
    response = await _admit(request) or await proceed(request)
    response.headers.setdefault("Content-Security-Policy", _POLICY.format(request.state.nonce))
    response.headers.update(_HEADERS)
    return response


async def _admit(request: Request) -> Response | None:
    """The answer in place of the one that was asked for, if any."""
    access: Access = request.app.state.access
    if forgery := access.find_forgery(request):
        return PlainTextResponse(forgery, 403)
    user, path = access.find_user(request), request.scope["path"]
    request.state.user, request.state.role = (user.name, user.role) if user else (None, Role.VIEWER)
    token = request.query_params.get("token") if access.token and request.method == "GET" else None
    if token and (role := await _find_role(request, token)) is not None:
        response = RedirectResponse(_own_path(path), 303)  # The token stays out of the browser's history.
        access.sign_in(request, response, User(request.state.user or local_user(), role))
        return response
    if user or (path in ("/login", "/logout") and access.roles):
        return None
    if not access.roles:
        return PlainTextResponse("Open the app through your company's proxy, which says who you are.", 403)
    if path.startswith("/api/"):
        text = "You are signed out. Sign in again in another tab, then repeat this here: nothing is lost."
        return JSONResponse({"faults": {"": text}}, 403)
    return _form(request, {"next": path if request.method == "GET" else "/"}, 403)


@router.get("/login")
def show_login(request: Request) -> Response:
    return _form(request, {"name": request.state.user or ""})


@router.post("/login")
async def log_in(request: Request) -> Response:
    """Someone who is signed in can change her name without the secret, and keeps her role."""
    access: Access = request.app.state.access
    body = b""
    async for chunk in request.stream():
        if len(body := body + chunk) > _LONGEST_FORM:
            return PlainTextResponse("The form is too long.", 413)
    form = dict(parse_qsl(body.decode(errors="replace")))
    role = request.state.role if request.state.user else await _find_role(request, form.get("secret", ""))
    if role is None:
        return _form(request, form | {"secret_fault": "That is not it. Try again."}, 403)
    if not (name := " ".join(form.get("name", "").split())[:_LONGEST_NAME]):
        return _form(request, form | {"name_fault": "Give your name. It goes on the record."}, 422)
    response = RedirectResponse(_own_path(form.get("next", "/")), 303)
    access.sign_in(request, response, User(name, role))
    return response


@router.post("/logout")
async def log_out(request: Request) -> Response:
    response = RedirectResponse("/login", 303)
    request.app.state.access.sign_out(request, response)
    return response


async def _find_role(request: Request, secret: str) -> Role | None:
    """Guesses take turns, and a wrong one takes a while."""
    access: Access = request.app.state.access
    async with request.app.state.guessing:
        if (role := access.find_role(secret)) is None:
            await asyncio.sleep(_WRONG_GUESS_SECONDS)
    return role


def _form(request: Request, form: dict[str, str], status: int = 200) -> Response:
    return render(
        request, "login.html", status, form=form, has_password=request.app.state.access.has_password
    )


def _own_path(path: str) -> str:
    return "/" + quote(path.lstrip("/"))
