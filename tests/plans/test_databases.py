"""Approving and reopening against SQLite and PostgreSQL, also when they refuse or hang."""

import os
import signal

import pytest
from adbc_driver_postgresql import dbapi

from endcap.data.sql import connection
from endcap.flows import replenish
from tests.order_databases import PostgreSQL, SQLite

pytestmark = pytest.mark.slow


def rows(database, table):
    return {
        (store, item): units
        for store, item, units in database.run(f'SELECT store, item, "order" FROM {table}')
    }


def send_draft(shop, database):
    """To a table of its own, beside that of [serve]."""
    (shop.workspace / "endcap.toml").write_text(f'[serve]\ndatabase = "{database.at}?table=served"\n')
    replenish.fn(shop.workspace, out=f"{database.at}?table=own", policy="recent", empty_shelves=True)
    database.run("CREATE TABLE served AS SELECT * FROM own")
    database.run("UPDATE served SET week = '2001-01-01', store = 'old'")
    return rows(database, "own"), rows(database, "served")


@pytest.mark.parametrize("kind", ["sqlite", "postgresql"])
def test_both_tables_follow_the_approval_or_nothing_changes(shop, sign_in, kind, request, monkeypatch):
    monkeypatch.setattr(connection, "_LOCK_SECONDS", 0.1)
    database = SQLite(shop.folder) if kind == "sqlite" else PostgreSQL(request.getfixturevalue("postgres"))
    draft, old = send_draft(shop, database)
    planner = sign_in(shop)
    planner.change("s1", "a", 8)
    outbox = shop.workspace / "orders" / planner.week

    def attempt(action, faults):
        for trouble, table in faults:
            before = rows(database, "own"), rows(database, "served"), planner.seen(), sorted(outbox.glob("*"))
            with trouble(table) as words:
                reply = planner.post(action, seen=planner.seen(), reason="A mistake")
            assert reply.status_code in (422, 503) and words in reply.text
            assert (
                rows(database, "own"),
                rows(database, "served"),
                planner.seen(),
                sorted(outbox.glob("*")),
            ) == before

    attempt("approve", [(database.refusing, "own"), (database.hanging, "served")])
    approved = planner.approve()["order"].to_dict()
    assert approved["s1", "a"] == 8 != draft["s1", "a"]
    assert (rows(database, "own"), rows(database, "served")) == (approved, old | approved)

    attempt("reopen", [(database.refusing, "served"), (database.hanging, "served")])
    planner.post("reopen", seen=planner.seen(), reason="A mistake").raise_for_status()
    assert (rows(database, "own"), rows(database, "served"), list(outbox.glob("*"))) == ({}, old, [])
    assert planner.approve()["order"].to_dict() == rows(database, "own") == approved


def test_server_that_freezes_as_it_commits_approves_nothing_and_is_put_right(
    shop, sign_in, postgres, monkeypatch
):
    database, frozen, commit = PostgreSQL(postgres), [], connection._Cursor.commit
    draft, _ = send_draft(shop, database)
    planner = sign_in(shop)
    planner.change("s1", "a", 8)

    def freeze(cursor):
        cursor.execute("SELECT pg_backend_pid()")
        frozen.append(cursor.fetchall()[0][0])
        os.kill(frozen[0], signal.SIGSTOP)
        cursor._seconds = 0.1
        commit(cursor)

    with monkeypatch.context() as patch:
        patch.setattr(connection._Cursor, "commit", freeze)
        try:
            reply = planner.post("approve", seen=planner.seen())
        finally:
            os.kill(frozen[0], signal.SIGCONT)
    assert reply.status_code == 503 and "no answer" in reply.text
    page = planner.client.get(f"/weeks/{planner.week}").text
    assert "Not approved" in page and "is not confirmed" in page
    with dbapi.connect(postgres) as waiting, waiting.cursor() as cursor:
        cursor.execute("LOCK TABLE own")
    assert rows(database, "own")["s1", "a"] == 8  # The commit went through after all.
    restarted = sign_in(shop)
    assert rows(database, "own") == draft
    assert "is not confirmed" not in restarted.client.get(f"/weeks/{planner.week}").text
