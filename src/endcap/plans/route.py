"""What becomes of a run's plan, decided before the long work starts."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from filelock import Timeout

from endcap.data.errors import InputError
from endcap.data.sql.address import Database
from endcap.data.sql.writing import check_destination
from endcap.data.table_sources import InMemory, TableSource, parse_source
from endcap.data.workspace.access import Snapshot, open_workspace
from endcap.data.workspace.locks import file_lock
from endcap.data.workspace.manifest import read_manifest
from endcap.data.workspace.plans import PLANS
from endcap.plans.audit import AuditTrail
from endcap.plans.locks import PLANNING, amending
from endcap.plans.order_tables import restore_tables
from endcap.plans.outputs import Outputs
from endcap.plans.sent import Sent, list_sent
from endcap.runtime.progress import progress
from endcap.scheduling.settings import read_serve_settings

TRIAL = "This is only a trial, and must not be sent"


@dataclass(frozen=True)
class Route:
    """With no `outputs`, the plan is stored and waits for approval. A `trial` is written and not stored."""

    outputs: Outputs | None
    flags: dict[str, Any] = field(default_factory=dict)  # Kept with the plan, to plan it again.
    sources: dict[str, str] = field(default_factory=dict)  # The same, of the tables that were given.
    trial: bool = False
    release: bool = False  # Send what the week's last run held back.
    scheduled: bool = False
    tables: tuple[Database, ...] = ()  # They get the plan when it is approved.
    warnings: tuple[str, ...] = ()


@contextmanager
def planning(root: Path, trial: bool = False) -> Iterator[Snapshot]:
    """The data to plan from. Runs that store a plan take turns, and no week is approved meanwhile."""
    read_manifest(root)
    with ExitStack() as stack:
        if not trial:
            lock = file_lock(root, PLANNING)
            try:
                stack.enter_context(lock.acquire(timeout=1))
            except Timeout:
                with progress("Waiting for another run"):
                    stack.enter_context(lock)
        with amending(root):  # An approval that is under way ends first.
            pass
        yield stack.enter_context(open_workspace(root))


def check_route(snapshot: Snapshot, week: str, now: int, route: Route) -> Route:
    """A run is a trial if it would replace approved orders, or the record of a week that has sold."""
    root, outputs = snapshot.root, route.outputs
    settings, approval = read_serve_settings(root), AuditTrail.of(root).approval(week)
    if approval:
        why = f"{approval.who} has approved the orders for {week}. Reopen them in endcap review"
    elif not route.trial and has_sold(snapshot, now) and _was_planned_in_time(root, week):
        why = f"the week of {week} has sold, and its plan stays as it was"
    else:
        why = ""
    if not (why or route.trial):
        if outputs and outputs.database:
            check_destination(outputs.database)
        with amending(root):
            return replace(route, warnings=tuple(restore_tables(root)))
    start = f"{why[:1].upper()}{why[1:]}." if why else "A trial sends nothing."
    if outputs is None:
        raise InputError(start)
    if outputs.database or outputs.orders.is_relative_to(settings.outbox):
        raise InputError(f"{start} For a trial, give --out a file outside the outbox.")
    sent = [(each.week, file) for each in [*list_sent(root), Sent.of(root, week)] for file in each.files]
    there = [(label, file) for label, file in sent if file.outputs.summary == outputs.summary]
    if route.trial or approval:  # It would pass for this week's orders.
        is_taken = bool(there) or (not route.trial and outputs.orders == Path("orders.csv").resolve())
    else:
        is_taken = any(AuditTrail.of(root).approval(label) and file.is_ours() for label, file in there)
    if is_taken:
        raise InputError(
            f"{start} {outputs.orders} is where real orders go. For a trial, give --out another name."
        )
    return replace(route, trial=True, warnings=(f"{TRIAL}{': ' * bool(why)}{why}.",))


def name_sources(tables: dict[str, TableSource]) -> dict[str, str]:
    """Those that can be read again from any folder."""
    sources = {name: parse_source(table) for name, table in tables.items() if table is not None}
    return {
        name: str(source.below(Path.cwd()) if isinstance(source, Database) else source.absolute())
        for name, source in sources.items()
        if not isinstance(source, InMemory)
    }


def has_sold(snapshot: Snapshot, week: int) -> bool:
    return snapshot.last_week is not None and week <= snapshot.last_week


def _was_planned_in_time(root: Path, week: str) -> bool:
    is_open = AuditTrail.of(root).is_reopened(week) or Sent.of(root, week).looks_back
    return (root / PLANS / f"{week}.parquet").exists() and not is_open
