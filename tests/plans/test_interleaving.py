"""Weeks of work in a random order, with a crash at each write of each step."""

import csv
import io
import json
import random
import sqlite3
from contextlib import chdir, closing, suppress

import pandas as pd
import pytest

from endcap.data.errors import InputError
from endcap.data.history import list_changes, undo_change
from endcap.data.ingest import ingest_files
from endcap.data.workspace.manifest import read_manifest
from endcap.flows import replenish, schedule
from endcap.plans.audit import AuditTrail
from tests.interleaving import Interleaving
from tests.planners import Planner
from tests.shops import monday, steady_sales

STORES, RATES, FIRST = ("a", "b"), {"x": 12, "y": 20}, 12
LINES = [(store, item) for store in STORES for item in RATES]
SETTINGS = """
[model]
lead_weeks = 1
[compute]
threads = 1
[replenish]
policy = "recent"
service_level = 0.9
[serve]
settle_seconds = 0
database = "sqlite:///../erp.db?table=served"
"""


def units(rows, name="order"):
    return {(row["store"], row["item"]): int(row[name]) for row in rows}


def read_csv(path):
    return list(csv.DictReader(io.StringIO(path.read_text("utf-8"))))


class Chain(Interleaving):
    """Each action is a method. `approved` and `sent` are what a bystander has seen, by week."""

    def __init__(self, folder, seed):
        self.folder, self.workspace, self.random = folder, folder / "ws", random.Random(seed)
        self.sales = steady_sales(RATES, STORES, weeks=60)
        self.approved, self.sent, self.numbers = {}, {}, {}
        ingest_files(
            self.workspace, sales=self.sales[self.sales["week"] < monday(FIRST)], positions=self.count(FIRST)
        )
        (self.workspace / "endcap.toml").write_text(SETTINGS)
        self.origin = read_manifest(self.workspace).last_week + 1 - FIRST

    @property
    def now(self):
        return read_manifest(self.workspace).last_week + 1 - self.origin

    def day(self, week):
        return str(monday(week).date())

    def count(self, week):
        """It never shows what is on order, and never enough to pass for a delivery."""
        rows = pd.DataFrame(LINES, columns=["store", "item"])
        return rows.assign(on_hand=[self.random.randint(0, 1) for _ in LINES], as_of=monday(week))

    def latest_weeks(self):
        return sorted(path.stem for path in self.workspace.glob("plans/2*"))[-2:]

    def planner(self, week):
        planner = Planner(self)
        planner.week = week
        return planner

    def choices(self):
        """The actions that can be taken now, each with the weeks that it can be taken on."""
        trail, weeks = AuditTrail.of(self.workspace), self.latest_weeks()
        open_weeks = [week for week in weeks if not trail.approval(week)]
        always = dict.fromkeys(["new_week", "correct", "to_file", "to_table", "trial", "schedule"], (None,))
        found = {
            "change": open_weeks,
            "approve": open_weeks,
            "undo": [None] * (len(list_changes(self.workspace)) > 1),
        }
        return always | found | {"reopen": [week for week in weeks if trail.approval(week)]}

    def new_week(self, _):
        sales = self.sales[self.sales["week"] == monday(self.now)]
        ingest_files(self.workspace, sales=sales, positions=self.count(self.now + 1), again=True)

    def correct(self, _):
        ingest_files(self.workspace, positions=self.count(self.now), again=True)

    def undo(self, _):
        latest = list_changes(self.workspace)[-1].number
        undo_change(self.workspace, latest)

    def run(self, out, **options):
        week = self.day(self.now + 1)
        if AuditTrail.of(self.workspace).approval(week):
            with suppress(InputError):  # A trial at most, which the invariants show.
                replenish.fn(self.workspace, out=out, **options)
            return
        rows = read_csv(replenish.fn(self.workspace, out=out, **options))
        due = self.sent.get(self.day(self.now), {})
        assert units(rows, "on_order") == {line: due.get(line, 0) for line in units(rows)}

    def to_file(self, _):
        with chdir(self.folder):
            self.run(None, service_level=self.random.choice([0.8, 0.9]))

    def to_table(self, _):
        self.run(f"sqlite:///{self.folder / 'erp.db'}?table=own")

    def trial(self, _):
        before = self.observe()
        self.run(self.folder / "trial.csv", trial=True, service_level=0.5)
        assert self.observe() == before

    def schedule(self, _):
        path = schedule.weekly.fn(self.workspace)
        written = path.exists() and path.stat().st_ino
        schedule.weekly.fn(self.workspace)
        assert (path.exists() and path.stat().st_ino) == written

    def change(self, week):
        self.planner(week).change(*self.random.choice(LINES), self.random.randint(45, 60))

    def approve(self, week):
        planner, number = self.planner(week), AuditTrail.of(self.workspace).last_number + 1
        self.approved[number] = planner.lines()["order"].to_dict()
        reply = planner.post(
            "approve", seen=planner.seen(), release=STORES, release_lines=LINES, reason="Fine"
        )
        assert reply.is_success or "Plan again first" in reply.text or "has sold" in reply.text, reply.text

    def reopen(self, week):
        planner = self.planner(week)
        planner.post("reopen", seen=planner.seen(), reason="A mistake").raise_for_status()
        assert [place for place, held in self.destinations() if held == week] == []

    def destinations(self):
        """By place and week, the rows that it holds."""
        found = {}
        for path in [self.folder / "orders.csv", *self.workspace.glob("orders/*/orders.csv")]:
            for row in read_csv(path) if path.exists() else []:
                place = "file" if path.parent == self.folder else "outbox"
                found.setdefault((place, row["week"]), []).append(row)
        with closing(sqlite3.connect(self.folder / "erp.db")) as database:
            database.row_factory = sqlite3.Row
            for (table,) in database.execute("SELECT name FROM sqlite_master").fetchall():
                for row in database.execute(f"SELECT * FROM {table}"):
                    found.setdefault((table, row["week"]), []).append(dict(row))
        return found

    def observe(self):
        """The data, the record, the stored plans, and every order that anybody else can see."""
        patterns = [
            "manifest.json",
            "review/record/0*.json",
            "review/2*/run.json",
            "plans/2*",
            "orders/*/[!.]*",
            "../orders*",
            "held/2*",
        ]
        files = {path: path.read_bytes() for pattern in patterns for path in self.workspace.glob(pattern)}
        return files, self.destinations()

    def check_orders(self):
        trail, found = AuditTrail.of(self.workspace), self.destinations()
        for (_, week), rows in found.items():
            assert len(units(rows)) == len(rows)
            if approval := trail.approval(week):
                assert units(rows) == self.approved[approval.number]
        for week in {entry.week for entry in trail.entries if trail.approval(entry.week)}:
            assert ("served", week) in found
            for row in found["outbox", week]:
                assert (
                    self.numbers.setdefault((week, row["store"]), row["order_number"]) == row["order_number"]
                )
        for week in {week for _, week in found}:
            firm = [
                units(found[place, week]) for place in ("outbox", "served", "own") if (place, week) in found
            ]
            assert all(rows == firm[0] for rows in firm)

    def check_unmixed(self):
        """Even before a restart, an orders file lies beside its own totals and summary."""
        for path in filter(
            lambda path: path.exists(),
            [self.folder / "orders.csv", *self.workspace.glob("orders/*/orders.csv")],
        ):
            total = sum(units(read_csv(path)).values())
            assert sum(int(row["order"]) for row in read_csv(path.with_stem("orders-by-item"))) == total
            assert json.loads(path.with_name("orders-run.json").read_text())["totals"]["order"] == total

    def note_sent(self, action, week, happened):
        """What the warehouse has in a table or the outbox beats a command's file."""
        if action == "reopen" and happened:
            self.sent.pop(week)
        found = self.destinations()
        for place in ("file", "own", "served"):
            self.sent |= {week: units(rows) for (where, week), rows in found.items() if where == place}


@pytest.mark.slow
def test_no_week_is_ordered_twice_and_every_destination_holds_the_approved_rows(tmp_path):
    chain = Chain(tmp_path.resolve(), seed=0)
    assert set(chain.work(rounds=2)) == set(chain.choices())
    actions = [entry.action for entry in AuditTrail.of(chain.workspace).entries]
    assert {"change", "approve", "reopen"} <= set(actions) and chain.crashes > 100
