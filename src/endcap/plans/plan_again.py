"""What a stored run is repeated with: its own flags, and the data as it now is."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from endcap.data.workspace.snapshot import Snapshot
from endcap.plans.audit import AuditTrail
from endcap.plans.refusal import Refusal
from endcap.plans.route import Route, has_sold
from endcap.plans.sent import Sent, still_due
from endcap.plans.stored_run import StoredRun


@dataclass(frozen=True)
class Standing:
    """What has happened since a run."""

    newer_data: bool = False
    has_sold: bool = False  # The week in which its orders were to be placed.
    other_orders: bool = False  # An earlier week's, which are still due, were sent or withdrawn.

    @classmethod
    def of(cls, snapshot: Snapshot, stored: StoredRun) -> "Standing":
        summary, calendar = stored.summary(), snapshot.calendar
        now = int(calendar.week_of(np.datetime64(summary["week"]))) - summary["lead_weeks"]
        sold = has_sold(snapshot, now)
        due = still_due(snapshot.root, summary["week"], str(calendar.first_day(now)))
        newer_data = snapshot.digest != summary["record"]["digest"]
        return cls(newer_data, sold and not stored.looks_back, not sold and due != stored.due)


def repeat_run(snapshot: Snapshot, week: str) -> tuple[dict[str, Any], Route]:
    """The tables to give, and the route. Once the week has sold, it is the next one that is planned.

    The run's own files are written again if they are there. The outbox and tables wait for approval.
    """
    root = snapshot.root
    if (stored := StoredRun.of(root, week)) is None:
        raise Refusal("This week's run is not stored. Run endcap replenish for it.", status=409)
    standing, sent, approval = (
        Standing.of(snapshot, stored),
        Sent.of(root, week),
        AuditTrail.of(root).approval(week),
    )
    if approval and not standing.has_sold:
        raise Refusal("These orders are approved. Reopen them first.", status=409)
    # Earlier versions kept a run's settings, and not which of them were flags.
    flags = dict(stored.summary()["record"]["settings"] if stored.flags is None else stored.flags)
    if standing.has_sold:
        flags.pop("week", None)
    ingested = dict(snapshot.table_files) if standing.newer_data else {}
    copies = {
        name: path
        for name, path in stored.given_files().items()
        if ingested.get(name) in (None, stored.tables.get(name))
    }
    sources = {
        name: source for name, source in stored.sources.items() if name in copies and _is_there(source)
    }
    own = [file for file in sent.files if not file.in_outbox and file.orders.is_file() and file.is_ours()]
    outputs = own[-1].outputs if own and not (approval or sent.tables) else None
    return copies | sources, Route(outputs, flags, sources, tables=tuple(sent.tables))


def _is_there(source: str) -> bool:
    return "://" in source or Path(source).exists()
