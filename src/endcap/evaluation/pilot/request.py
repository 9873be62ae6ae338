"""What the pilot command is asked for."""

from datetime import date
from pathlib import Path
from typing import Any

from pydantic import Field

from endcap.data.errors import InputError
from endcap.data.settings import Section, read_settings
from endcap.data.workspace.snapshot import Snapshot
from endcap.evaluation.pilot.effects import FEWEST_STORES
from endcap.evaluation.pilot.matching import FEWEST_WEEKS

USUAL_WEEKS = 8


class PilotSettings(Section):
    """[pilot]"""

    choose: int | None = Field(default=None, ge=FEWEST_STORES)
    weeks: int | None = Field(default=None, ge=1, le=104)
    seed: int = Field(default=0, ge=0)
    groups: str | None = None
    since: date | None = None


def read_request(workspace: Path, has_groups: bool, **flags: Any) -> PilotSettings:
    """With `choose` it chooses, and with `since` it measures. A flag decides which, before the settings."""
    settings = read_settings(workspace, "pilot", PilotSettings, **flags)
    measures = has_groups or flags["since"] is not None
    if flags["choose"] is not None and measures:
        raise InputError(
            "--choose starts a pilot, and --groups and --since measure one. Give one or the other."
        )
    if flags["choose"] is not None or (settings.choose and not (measures or settings.since)):
        return settings.model_copy(update={"since": None})
    if not (settings.since and (has_groups or settings.groups)):
        raise InputError(
            "To start a pilot, give --choose N. To measure one, give its --groups FILE and --since DATE."
        )
    return settings.model_copy(update={"choose": None})


def find_weeks(snapshot: Snapshot, since: date, weeks: int | None) -> tuple[int, range]:
    """The last week before the pilot, and its own. A week that it began within belongs to neither."""
    calendar, first, last = snapshot.calendar, snapshot.first_week, snapshot.last_week
    assert first is not None and last is not None
    begun = int(calendar.week_of(since))
    start = begun + (since not in (calendar.first_day(begun).item(), calendar.label(begun).item()))
    if start > last:
        raise InputError(
            f"The sales end with the week of {calendar.label(last)}, so no whole week since {since} has "
            "sold. Ingest the pilot's weeks first."
        )
    if begun - first < FEWEST_WEEKS:
        raise InputError(
            f"A pilot is compared with at least {FEWEST_WEEKS} weeks before it, and the sales begin with the "
            f"week of {calendar.label(first)}. Ingest earlier sales, or correct --since."
        )
    return begun - 1, range(start, last + 1)[:weeks]
