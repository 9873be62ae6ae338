"""The steps of a scheduled run, around the flows that it calls."""

from pathlib import Path

from endcap.data.errors import InputError
from endcap.data.settings import ModelSettings, read_settings
from endcap.data.sql.fetching import fetch_tables
from endcap.data.workspace.access import Snapshot, open_workspace
from endcap.plans.drafting import release_held
from endcap.plans.outputs import Outputs
from endcap.plans.recovery import recover
from endcap.plans.stored_run import StoredRun
from endcap.runtime.steps import step
from endcap.scheduling.intake import Intake, take_inbox
from endcap.scheduling.settings import ServeSettings


@step(retries=0)
def empty_inbox(workspace: Path, settings: ServeSettings) -> Intake:
    return take_inbox(workspace, settings)


@step(retries=0)
def fetch_from_databases(workspace: Path, settings: ServeSettings) -> list[str]:
    """The notes. A fault stops the run, because orders would rest on last week's stock."""
    return fetch_tables(workspace, settings.fetch, settings.overlap_weeks)


def coming_week(snapshot: Snapshot, settings: ServeSettings) -> str:
    """The next that an order can reach."""
    lead_weeks = read_settings(snapshot.root, "model", ModelSettings).lead_weeks
    return str(snapshot.calendar.label(_first_unsold(snapshot, settings) + lead_weeks))


@step
def name_forecast(workspace: Path, settings: ServeSettings) -> Path:
    with open_workspace(workspace) as snapshot:
        week = snapshot.calendar.label(_first_unsold(snapshot, settings))
    return settings.outbox / f"forecast-{week}.{settings.format}"


def _first_unsold(snapshot: Snapshot, settings: ServeSettings) -> int:
    if snapshot.last_week is None:
        raise InputError(f"{snapshot.root} has no complete week of sales. Put sales in {settings.inbox}.")
    return snapshot.last_week + 1


@step(retries=0)
def mend_tables(workspace: Path) -> list[str]:
    """After a crash. Return a warning for each table that cannot be reached."""
    return recover(workspace)


@step(retries=0)
def send_held(workspace: Path, week: str, stored: StoredRun, outputs: Outputs) -> None:
    release_held(workspace, week, stored, outputs)
