"""Who may use the app: by a token, a password or a proxy's word, and never from another site."""

import getpass
import hmac
import os
import secrets
import socket
import time
from contextlib import suppress
from dataclasses import dataclass, field
from ipaddress import ip_address
from urllib.parse import urlsplit

from fastapi import Request, Response

from endcap.data.errors import InputError
from endcap.web.rights import Role
from endcap.web.settings import ReviewSettings

PASSWORD, TOKEN = "ENDCAP_REVIEW_PASSWORD", "ENDCAP_REVIEW_TOKEN"
PASSWORDS = {
    Role.VIEWER: "ENDCAP_REVIEW_VIEWER_PASSWORD",
    Role.PLANNER: "ENDCAP_REVIEW_PLANNER_PASSWORD",
    Role.APPROVER: PASSWORD,
}
SESSION_SECONDS = 7 * 24 * 3600
_SHORTEST_SECRET = 8
_LOOPBACK = ("localhost", "127.0.0.1", "::1")


@dataclass(frozen=True)
class User:
    name: str
    role: Role


@dataclass(frozen=True)
class Access:
    """`roles` has the passwords and the token, with the role that each gives. A proxy's header needs none."""

    settings: ReviewSettings
    roles: dict[str, Role] = field(default_factory=dict, repr=False)
    token: str = field(default="", repr=False)
    # Who each cookie stands for, and until when. Kept here, so that signing out or a restart ends it.
    _sessions: dict[str, tuple[User, float]] = field(default_factory=dict, repr=False)

    @classmethod
    def of(cls, settings: ReviewSettings) -> "Access":
        if settings.user_header:
            return cls(settings)
        if settings.names_roles:
            raise InputError(
                "[review] planners and approvers need user_header, as only a proxy proves a name. "
                f"Without one, give each role its password, in {', '.join(PASSWORDS.values())}."
            )
        for name in (*PASSWORDS.values(), TOKEN):
            if 0 < len(os.environ.get(name, "")) < _SHORTEST_SECRET:
                raise InputError(f"{name} is too short. Give it {_SHORTEST_SECRET} characters or more.")
        given = {role: os.environ[name] for role, name in PASSWORDS.items() if os.environ.get(name)}
        token = ""
        if Role.APPROVER not in given:
            if not settings.is_loopback:
                raise InputError(
                    f"Other machines can reach {settings.host}, so the app needs a login. Put a password "
                    f"in the variable {PASSWORD}, or name your proxy's header as [review] user_header."
                )
            token = given[Role.APPROVER] = os.environ.get(TOKEN) or secrets.token_hex(24)
        if len(set(given.values())) < len(given):
            raise InputError(f"Two roles have one password. Make {', '.join(PASSWORDS.values())} differ.")
        return cls(settings, {secret: role for role, secret in given.items()}, token)

    @property
    def has_password(self) -> bool:
        return any(secret != self.token for secret in self.roles)

    def find_role(self, secret: str) -> Role | None:
        matches = (known for known in self.roles if hmac.compare_digest(secret.encode(), known.encode()))
        return next((self.roles[known] for known in matches), None)

    def find_forgery(self, request: Request) -> str | None:
        """Why the request may be another site's doing, whoever is signed in."""
        headers, listed = request.headers, [name.lower() for name in self.settings.allowed_hosts]
        host, origin = headers.get("host", "").lower(), headers.get("origin")
        if not self._is_our_host(host, listed):
            return "The app does not go by this host name. If it should, add it to [review] allowed_hosts."
        if origin is not None:
            if (site := origin.lower().partition("://")[2]) in (host, *listed):
                return None
            return (
                "The request did not come from the app's own pages. If a proxy serves them as "
                f'{origin}, add "{site}" to [review] allowed_hosts.'
            )
        if request.method in ("GET", "HEAD"):  # Another site may link here, but not embed or fetch.
            elsewhere = headers.get("sec-fetch-site") in ("cross-site", "same-site")
            foreign = elsewhere and headers.get("sec-fetch-dest") != "document"
        else:  # A browser names the origin of every change. A program shows the token instead.
            foreign = not self._bears_token(request)
        return "The request did not come from the app's own pages." if foreign else None

    def find_user(self, request: Request) -> User | None:
        if header := self.settings.user_header:
            names = request.headers.getlist(header)
            name = _as_utf8(names[0]).strip() if len(names) == 1 and self._is_proxy(request) else ""
            return User(name, self._listed_role(name)) if name else None
        if self._bears_token(request):
            return User(local_user(), Role.APPROVER)
        user, ends = self._sessions.get(request.cookies.get(_cookie(request), ""), (None, 0))
        return user if ends > time.time() else None

    def sign_in(self, request: Request, response: Response, user: User) -> None:
        self._end_session(request)
        self._sessions[session := secrets.token_urlsafe()] = user, time.time() + SESSION_SECONDS
        secure = request.headers.get("origin", "").startswith("https:")
        response.set_cookie(_cookie(request), session, SESSION_SECONDS, secure=secure, httponly=True)

    def sign_out(self, request: Request, response: Response) -> None:
        self._end_session(request)
        response.delete_cookie(_cookie(request))

    def _end_session(self, request: Request) -> None:
        self._sessions.pop(request.cookies.get(_cookie(request), ""), None)

    def _listed_role(self, name: str) -> Role:
        settings, name = self.settings, name.casefold()
        if not settings.names_roles or name in map(str.casefold, settings.approvers or ()):
            return Role.APPROVER
        return Role.PLANNER if name in map(str.casefold, settings.planners or ()) else Role.VIEWER

    def _bears_token(self, request: Request) -> bool:
        scheme, _, token = request.headers.get("authorization", "").partition(" ")
        is_right = bool(self.token) and hmac.compare_digest(token.encode(), self.token.encode())
        return scheme.lower() in ("token", "bearer") and is_right

    def _is_our_host(self, host: str, listed: list[str]) -> bool:
        """Any port will do, as through a tunnel. The check is against DNS rebinding, which needs a name."""
        with suppress(ValueError):
            name = urlsplit(f"//{host}").hostname or ""
            if host in listed or name in (*_LOOPBACK, self.settings.host.lower(), *listed):
                return True
            if not self.settings.is_loopback:
                return name == socket.gethostname().lower() or bool(ip_address(name))
        return False

    def _is_proxy(self, request: Request) -> bool:
        with suppress(ValueError):
            address = ip_address(request.client.host if request.client else "")
            return any(address in network for network in self.settings.proxies)
        return False


def local_user() -> str:
    try:
        return getpass.getuser()
    except (OSError, KeyError):  # A container's user may have no name.
        return "planner"


def _cookie(request: Request) -> str:
    """A browser shares cookies between the ports of a host."""
    return f"endcap-{(request.scope.get('server') or ('', 0))[1]}"


def _as_utf8(header: str) -> str:
    return header.encode("latin-1").decode(errors="replace")
