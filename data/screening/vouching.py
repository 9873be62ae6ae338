"""Listing what is suspect in a workspace, and vouching for it."""

from datetime import date
from pathlib import Path

import pandas as pd

from endcap.data.errors import InputError
from endcap.data.screening.alarms import Suspect
from endcap.data.screening.kinds import name_suspect
from endcap.data.screening.report import screen_workspace
from endcap.data.screening.vouched import as_vouched
from endcap.data.workspace.access import change_workspace, open_workspace
from endcap.data.workspace.snapshot import Snapshot

_SHOWN = 5


def list_suspects(workspace: Path | str) -> pd.DataFrame:
    """The latest first: kind, week, store, item, figure, usual, detail and severity. A blank means all."""
    with open_workspace(workspace) as snapshot:
        return _labelled(snapshot, screen_workspace(snapshot).suspects)


def vouch_for(
    workspace: Path | str,
    week: date | str | None = None,
    store: str | None = None,
    item: str | None = None,
    kind: str | None = None,
    user: str | None = None,
) -> pd.DataFrame:
    """Say that the suspects that match are right, and return them. They are then learned from, and not named.

    `week` is any day in it. The word lapses for a figure that a later file changes.
    """
    with open_workspace(workspace) as snapshot:
        suspects = screen_workspace(snapshot).suspects
        wanted = {"week": _week_number(snapshot, week), "store": store, "item": item, "kind": kind}
        for name, value in wanted.items():
            suspects = suspects if value is None else suspects[suspects[name] == value]
        if suspects.empty:
            raise InputError(f"Nothing like that is suspect. To see what is: endcap vouch {workspace}")
        rows = as_vouched(snapshot, map(Suspect._make, suspects[list(Suspect._fields)].to_numpy()))
        found = _labelled(snapshot, suspects)
    with change_workspace(workspace, user=user) as change:
        change.put_table("vouched", rows)
        change.entry.action = "vouch"
        change.entry.details = [
            name_suspect(row.kind, row.detail, f"{row.week:%Y-%m-%d}", row.store, row.item)
            for row in found[:_SHOWN].itertuples()
        ] + [f"and {len(found) - _SHOWN:,} more"] * (len(found) > _SHOWN)
    return found


def _week_number(snapshot: Snapshot, week: date | str | None) -> int | None:
    try:
        day = date.fromisoformat(week) if isinstance(week, str) else week
    except ValueError:
        raise InputError(f'--week: "{week}" is not a date. Use a form such as 2024-12-30.') from None
    return None if day is None else int(snapshot.calendar.week_of(day))


def _labelled(snapshot: Snapshot, suspects: pd.DataFrame) -> pd.DataFrame:
    return suspects.assign(week=snapshot.calendar.label(suspects["week"].to_numpy())).reset_index(drop=True)
