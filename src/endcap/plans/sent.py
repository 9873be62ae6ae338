"""Where each week's orders have been sent, and which of them a later plan counts as on order.

review/WEEK/sent.json                 the destinations
review/WEEK/sent-lines.parquet        the units that are on their way
review/WEEK/sent-deliveries.parquet   the deliveries that their plan knew of
review/WEEK/sent-rows.parquet         the rows that the tables hold
"""

import json
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd
from pydantic import BaseModel

from endcap.data.errors import InputError
from endcap.data.sql.address import Database
from endcap.data.workspace.plans import REVIEW
from endcap.data.workspace.snapshot import Snapshot
from endcap.ordering.sent_orders import SentOrders
from endcap.plans.audit import AuditTrail
from endcap.plans.outputs import Outputs, digest_file
from endcap.plans.scheduled import was_scheduled
from endcap.plans.stored_run import StoredRun
from endcap.plans.transaction import Transaction, as_json, relocate
from endcap.scheduling.settings import read_serve_settings

LINES, DELIVERIES = "sent-lines.parquet", "sent-deliveries.parquet"
_KEY, _MOSTLY = ["store", "item"], 0.75


class SentFile(BaseModel):
    orders: Path
    run: str
    checksum: str = ""
    in_outbox: bool = False

    @property
    def outputs(self) -> Outputs:
        return Outputs(self.orders, in_outbox=self.in_outbox)

    def is_ours(self) -> bool:
        """Whether the files there are still these orders, and not another week's or workspace's."""
        record = self.outputs.read_summary().get("record", {})
        return self.in_outbox or record.get("run") == self.run or digest_file(self.orders) == self.checksum


class OnOrder(BaseModel):
    """The days are the first of their weeks."""

    placed: str
    last_arrival: str
    digest: str
    at: datetime


class Sent(BaseModel):
    """Orders are `firm` once they are approved, or are in the outbox or a table.

    Every firm sending goes to all the `tables`, which stay listed when the orders are withdrawn.
    """

    root: Path
    week: str
    files: list[SentFile] = []
    tables: list[Database] = []
    firm: bool = False
    looks_back: bool = False  # The week had sold when it was planned.
    on_order: OnOrder | None = None

    @classmethod
    def of(cls, root: Path, week: str) -> "Sent":
        root = root.resolve()
        path = sent_file(root, week, "sent.json")
        if not path.exists():
            return _unrecorded(root, week)
        try:
            sent = cls.model_validate(json.loads(path.read_bytes()))
        except ValueError:
            raise InputError(
                f"{path} is damaged, and it says which orders were sent. Restore it from a backup, or delete "
                "it and give those orders with --deliveries."
            ) from None
        return sent if sent.root == root else sent._moved_to(root)

    def stage(self, files: Transaction) -> None:
        files.write_text(sent_file(self.root, self.week, "sent.json"), as_json(self))

    def firm_places(self) -> list[str]:
        places = [*(file.orders for file in self.files if file.in_outbox), *self.tables]
        return [str(place) for place in places if self.firm]

    def is_on_order_in(self, stored: StoredRun) -> bool:
        """Whether a later run of the week found these firm orders on order. Its own would cancel them."""
        if not (self.firm and self.on_order):
            return False
        lines = pd.read_parquet(sent_file(self.root, self.week, LINES)).set_index(_KEY)
        later = pd.concat(stored.read([*_KEY, "on_order"])).set_index(_KEY)["on_order"]
        # What other weeks have sent since is on order too, but not by the user's data.
        before, after = (
            rows[rows["sent"]].groupby(_KEY)["units"].sum().reindex(lines.index, fill_value=0)
            for rows in (pd.read_parquet(sent_file(self.root, self.week, DELIVERIES)), stored.deliveries())
        )
        added = (later.reindex(lines.index) - lines["on_order"] - (after - before)).clip(0, lines["units"])
        return bool(added.sum() > _MOSTLY * lines["units"].sum())

    def _moved_to(self, root: Path) -> "Sent":
        files = [(file, relocate(file.orders, self.root, root)) for file in self.files]
        tables = [(t, relocate(Path(t.place), self.root, root)) for t in self.tables if t.kind == "sqlite"]
        kept = {
            "files": [file.model_copy(update={"orders": path}) for file, path in files if path],
            "tables": [replace(table, place=str(path)) for table, path in tables if path],
        }
        return self.model_copy(update=kept | {"root": root})


def sent_file(root: Path, week: str, name: str) -> Path:
    return root / REVIEW / week / name


def list_sent(root: Path) -> list[Sent]:
    return [Sent.of(root, path.parent.name) for path in sorted((root / REVIEW).glob("*/sent.json"))]


def standing_orders(root: Path, week: str, placed: str) -> dict[str, OnOrder]:
    """By week, the orders that a plan of `week`, placed on that day, comes after.

    A file that a command wrote gives way to later orders of the same day, as after a change of lead time.
    """
    found = [(sent, sent.on_order) for sent in list_sent(root) if sent.on_order]
    last = {
        orders.placed: sent for sent, orders in sorted(found, key=lambda each: (each[0].firm, each[1].at))
    }
    return {
        sent.week: orders
        for sent, orders in found
        if sent.week != week
        and (orders.placed <= placed if sent.firm else orders.placed < placed and last[orders.placed] is sent)
    }


def still_due(root: Path, week: str, placed: str) -> dict[str, str]:
    """The digests of those that have not all arrived. A plan that counted others is out of date."""
    standing = standing_orders(root, week, placed)
    return {earlier: orders.digest for earlier, orders in standing.items() if orders.last_arrival >= placed}


def made_up_for(trail: AuditTrail, week: str) -> str | None:
    """A later week whose firm orders went out while this week had none, and so take their place."""
    if Sent.of(trail.root, week).firm:
        return None
    withdrawn = [entry.at for entry in trail.entries if (entry.week, entry.action) == (week, "reopen")][-1:]
    later = (sent for sent in list_sent(trail.root) if sent.week > week and sent.firm)
    return next((s.week for s in later if s.on_order and all(s.on_order.at > at for at in withdrawn)), None)


def sent_before(snapshot: Snapshot, week: int, now: int) -> list[SentOrders]:
    root, calendar = snapshot.root, snapshot.calendar
    return [
        SentOrders(
            int(calendar.week_of(np.datetime64(orders.placed))),
            sent_file(root, earlier, LINES),
            sent_file(root, earlier, DELIVERIES),
        )
        for earlier, orders in standing_orders(
            root, str(calendar.label(week)), str(calendar.first_day(now))
        ).items()
    ]


def _unrecorded(root: Path, week: str) -> Sent:
    """Earlier versions kept no list. The record and the settings tell where their orders went."""
    stored, sent = StoredRun.of(root, week), Sent(root=root, week=week)
    if stored is None or stored.placed:
        return sent
    approval, served = AuditTrail.of(root).approval(week), Outputs.served(read_serve_settings(root), week)
    run, own = stored.summary()["record"]["run"], relocate(Path(stored.out), Path(stored.root), root)
    if own and not own.is_relative_to(root / REVIEW):
        sent.files.append(SentFile(orders=own.resolve(), run=run))
    if approval or (was_scheduled(root, week) and served.orders.parent.is_dir()):
        sent.files.append(SentFile(orders=served.orders, run=run, in_outbox=True))
        sent.tables, sent.firm = list(filter(None, [served.database])), True
    return sent
