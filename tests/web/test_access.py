from collections import defaultdict

import pytest
from fastapi.testclient import TestClient

from endcap.data.errors import InputError
from endcap.web import login
from endcap.web.access import PASSWORD, PASSWORDS, Access
from endcap.web.app import make_app
from endcap.web.sections import list_routers
from endcap.web.settings import ReviewSettings

OWN = "http://127.0.0.1:4300"


@pytest.fixture
def connect(tmp_path, monkeypatch):
    monkeypatch.setattr(login, "_WRONG_GUESS_SECONDS", 0)

    def connect(peer="127.0.0.1", **settings):
        app = make_app(tmp_path, access := Access.of(ReviewSettings(**settings)))

        async def from_peer(scope, receive, send):
            await app(scope | {"client": (peer, 50000)}, receive, send)

        return TestClient(from_peer, OWN), access

    return connect


def every_route():
    names = defaultdict(lambda: "1", week="2025-04-28", ending="csv", report="backtest")
    routes = [route for router in list_routers() for route in router.routes]
    return [(method, route.path_format.format_map(names)) for route in routes for method in route.methods]


def test_every_route_needs_the_token(connect):
    client, access = connect()
    for method, path in every_route():
        assert client.request(method, path, headers={"Origin": OWN}).status_code == 403, path
    for wrong in ({"params": {"token": "é"}}, {"headers": {"Authorization": "token wrong"}}):
        assert client.get("/record", **wrong).status_code == 403
    assert client.get("/record", headers={"Authorization": f"token {access.token}"}).status_code == 200
    reply = client.get("/record", params={"token": access.token})
    assert reply.status_code == 200 and access.token not in str(reply.url) + reply.text
    assert "httponly" in reply.history[0].headers["set-cookie"].lower()


def test_session_cannot_be_altered_and_ends_with_the_server_or_by_signing_out(connect):
    client, access = connect()
    client.post("/login", data={"name": "Ada", "secret": access.token}, headers={"Origin": OWN})
    ((name, value),) = client.cookies.items()
    assert connect()[0].get("/record", headers={"Cookie": f"{name}={value}"}).status_code == 403
    assert client.get("/record", headers={"Cookie": f"{name}={value[1:]}"}).status_code == 403
    assert ">Ada<" in client.get("/record").text
    client.post("/logout", headers={"Origin": OWN})
    assert client.get("/record").status_code == 403
    assert client.get("/record", headers={"Cookie": f"{name}={value}"}).status_code == 403


def test_signing_out_twice_leads_to_a_sign_in_that_works(connect):
    client, access = connect()
    for _ in range(2):
        form = client.post("/logout", headers={"Origin": OWN})
    assert form.status_code == 200 and 'name="next" value="/"' in form.text
    reply = client.post("/login", data={"name": "Ada", "secret": access.token}, headers={"Origin": OWN})
    assert reply.status_code == 200 and ">Ada<" in reply.text


def test_proxy_on_another_port_is_told_the_setting_which_then_works(connect):
    headers = {"Host": "orders.example", "Origin": "https://orders.example:8443"}
    client, access = connect(allowed_hosts=["orders.example"])
    refused = client.post("/login", data={"name": "Ada", "secret": access.token}, headers=headers)
    assert refused.status_code == 403 and '"orders.example:8443" to [review] allowed_hosts' in refused.text
    client, access = connect(allowed_hosts=["orders.example", "orders.example:8443"])
    form = {"name": "Ada", "secret": access.token}
    assert client.post("/login", data=form, headers=headers, follow_redirects=False).status_code == 303


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "http://other.example"},
        {"Origin": "http://127.0.0.1:9999"},
        {"Origin": "null"},
        {"Host": "other.example:4300", "Origin": "http://other.example:4300"},
        {"Host": "127.0.0.1.other.example"},
        {"Sec-Fetch-Site": "same-site", "Sec-Fetch-Dest": "script"},
    ],
)
def test_another_origin_or_host_is_refused_though_signed_in(connect, headers):
    client, access = connect()
    assert client.get("/record", params={"token": access.token}).status_code == 200
    cookie = {"Cookie": "; ".join(f"{name}={value}" for name, value in client.cookies.items())}
    for method, path in [*every_route(), ("POST", "/login"), ("POST", "/logout")]:
        assert client.request(method, path, headers=headers | cookie).status_code == 403, path


def test_other_address_needs_a_password_which_no_token_replaces(connect, monkeypatch):
    with pytest.raises(InputError, match=PASSWORD):
        connect(host="0.0.0.0")
    monkeypatch.setenv(PASSWORD, "a long phrase")
    client, access = connect(host="0.0.0.0", allowed_hosts=["orders.example"])
    assert not access.token and client.get("/record?token=a long phrase").status_code == 403
    form = {"name": "Ada", "secret": "a wrong phrase", "next": "//other.example"}
    refused = client.post("/login", data=form, headers={"Origin": OWN})
    assert refused.status_code == 403 and 'value="Ada"' in refused.text
    form["secret"] = "a long phrase"
    reply = client.post("/login", data=form, headers={"Origin": OWN}, follow_redirects=False)
    assert reply.headers["location"] == "/other.example"
    cookie = reply.headers["set-cookie"].split(";")[0]
    for host, status in {"orders.example": 200, "192.0.2.7:4300": 200, "other.example": 403}.items():
        assert client.get("/record", headers={"Host": host, "Cookie": cookie}).status_code == status


def test_user_header_counts_only_from_the_proxy(connect):
    settings = {"host": "0.0.0.0", "user_header": "X-User", "proxies": ["192.0.2.0/28"]}
    proxy, stranger = connect("192.0.2.7", **settings)[0], connect("192.0.2.99", **settings)[0]
    assert "Zoë" in proxy.get("/record", headers={"X-User": "Zoë".encode()}).text
    assert proxy.get("/record").status_code == 403
    assert proxy.post("/login", data={"name": "Ada"}, headers={"Origin": OWN}).status_code == 403
    assert proxy.post("/api/data/undo", headers={"X-User": "Ada"}).status_code == 403
    assert (
        stranger.get("/record", headers={"X-User": "Ada", "X-Forwarded-For": "192.0.2.7"}).status_code == 403
    )
    assert connect()[0].get("/record", headers={"X-User": "Ada"}).status_code == 403


def refused_routes(client, **headers):
    writing = [(method, path) for method, path in every_route() if method != "GET"]
    replies = {
        path: client.request(method, path, headers={"Origin": OWN} | headers) for method, path in writing
    }
    return {path for path, reply in replies.items() if reply.status_code == 403}


def test_each_password_gives_its_role_whatever_the_name(connect, monkeypatch):
    for role, variable in PASSWORDS.items():
        monkeypatch.setenv(variable, f"for every {role}")
    refused = {}
    for role in ("viewer", "planner", "approver"):
        client, _ = connect(host="0.0.0.0")
        client.post("/login", data={"name": "Ben", "secret": f"for every {role}"}, headers={"Origin": OWN})
        client.post("/login", data={"name": "Ada"}, headers={"Origin": OWN})
        assert ">Ada<" in client.get("/record").text
        refused[role] = refused_routes(client)
    assert refused["viewer"] == {path for method, path in every_route() if method != "GET"}
    actions = {path.split("/")[-1] for path in refused["planner"]}
    assert {"approve", "reopen"} <= actions and not actions & {"changes", "plan", "vouch", "undo"}
    assert refused["approver"] == set()


def test_proxys_users_get_the_listed_roles_and_all_approve_where_none_is_listed(connect):
    client, _ = connect(user_header="X-User", approvers=["Ada"], planners=["ben"])
    ada, ben, cleo = (refused_routes(client, **{"X-User": name}) for name in ("ada", "Ben", "Cleo"))
    assert set() == ada < ben < cleo
    assert "Cleo (viewer)" in client.get("/record", headers={"X-User": "Cleo"}).text
    assert refused_routes(connect(user_header="X-User")[0], **{"X-User": "Cleo"}) == set()


def test_roles_that_nothing_would_prove_are_refused_at_the_start(connect, monkeypatch):
    with pytest.raises(InputError, match="need user_header"):
        connect(approvers=["Ada"])
    for variable in PASSWORDS.values():
        monkeypatch.setenv(variable, "one for them all")
    with pytest.raises(InputError, match="Two roles have one password"):
        connect()
