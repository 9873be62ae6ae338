"""The steps of a scheduled run, around the flows that it calls."""

from pathlib import Path

from endcap.data.errors import InputError
from endcap.data.settings import ModelSettings, read_settings
from endcap.data.sql.fetching import fetch_tables
from endcap.data.workspace.access import Snapshot, open_workspace
from endcap.plans.audit import amending
from endcap.plans.holds import Holds
from endcap.plans.outbox import Consignment
from endcap.runtime.steps import step
from endcap.scheduling.intake import Intake, take_inbox
from endcap.scheduling.settings import ServeSettings

_APPROVED = "The orders for {} were approved during this run, and stay as they are."


@step(retries=0)
def empty_inbox(workspace: Path, settings: ServeSettings) -> Intake:
    return take_inbox(workspace, settings)


@step(retries=0)
def fetch_from_databases(workspace: Path, settings: ServeSettings) -> list[str]:
    """The notes. A fault stops the run, because orders would rest on last week's stock."""
    return fetch_tables(workspace, settings.fetch, settings.overlap_weeks)


@step
def find_coming_orders(workspace: Path, settings: ServeSettings) -> Consignment:
    lead_weeks = read_settings(workspace, "model", ModelSettings).lead_weeks
    with open_workspace(workspace) as snapshot:
        return Consignment.of(snapshot, _coming_week(snapshot, settings) + lead_weeks, settings)


@step
def name_forecast(workspace: Path, settings: ServeSettings) -> Path:
    with open_workspace(workspace) as snapshot:
        week = snapshot.calendar.label(_coming_week(snapshot, settings))
    return settings.outbox / f"forecast-{week}.{settings.format}"


def _coming_week(snapshot: Snapshot, settings: ServeSettings) -> int:
    if snapshot.last_week is None:
        raise InputError(f"{snapshot.root} has no complete week of sales. Put sales in {settings.inbox}.")
    return snapshot.last_week + 1


@step
def hold_back(orders: Consignment) -> Holds:
    return orders.hold()


@step(retries=0)
def send_orders(orders: Consignment, holds: Holds, settings: ServeSettings) -> str:
    """Say what became of the draft."""
    with amending(orders.root) as trail:
        if trail.approval(orders.week):
            return _APPROVED.format(orders.week)
        if settings.approve:
            outcome = f"The orders for {orders.week} wait for approval in: endcap review {orders.root}"
        else:
            replaced = " They replace that week's earlier orders." * orders.was_written()
            outcome = (
                f"The orders for {orders.week} are in {orders.path}.{replaced}"
                if orders.send(holds)
                else f"No orders for {orders.week} were sent, because every store is held back."
            )
    orders.mark_written()
    return outcome


@step(retries=0)
def release_held(orders: Consignment) -> str:
    with amending(orders.root) as trail:
        if trail.approval(orders.week):
            return _APPROVED.format(orders.week)
        orders.release()
    return f"The held orders for {orders.week} are released. {orders.path} has the week's whole order."
