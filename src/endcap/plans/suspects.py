"""The suspect data behind orders that are held back, to vouch for or to undo."""

from functools import lru_cache
from pathlib import Path

import pandas as pd

from endcap.data.history import undo_change
from endcap.data.screening.vouching import list_suspects, vouch_for
from endcap.data.workspace.access import open_workspace
from endcap.plans.audit import Action
from endcap.plans.locks import amending
from endcap.plans.refusal import need_reason
from endcap.report.pages import counted

_KINDS = {
    "high_week": "A week far above the usual",
    "low_week": "A week far below the usual",
    "missing_week": "No sales in the last week",
    "stopped_store": "A store that has stopped selling",
    "wild_cell": "Wild sales",
    "lookalike": "A new name that looks like",
    "missing_item": "An item that all but vanished",
    "zero_run": "A run of zeros",
    "absurd_plan": "An absurd value of",
    "absurd_event": "An event with an absurd value of",
}


def current_suspects(root: Path) -> pd.DataFrame:
    with open_workspace(root) as snapshot:
        return _suspects_at(root, snapshot.digest)


@lru_cache(maxsize=1)
def _suspects_at(root: Path, digest: str) -> pd.DataFrame:
    found = list_suspects(root)
    return found.assign(
        week=found["week"].dt.strftime("%Y-%m-%d"), what=found["kind"].map(_KINDS).fillna(found["kind"])
    )


def vouch(root: Path, week: str, match: dict[str, str], reason: str, who: str) -> None:
    """For the suspects of this kind, week, store and item. A blank matches all."""
    reason, given = need_reason(reason), {name: value for name, value in match.items() if value}
    rows = vouch_for(root, **given, user=who)
    named = ", ".join(f"{name} {value}" for name, value in given.items())
    _record(root, "vouch", week, f"Vouched for {counted(len(rows), 'suspect figure')} ({named})", reason, who)


def undo(root: Path, week: str, number: int, reason: str, who: str) -> None:
    reason = need_reason(reason)
    details = undo_change(root, number, who).details
    _record(root, "undo", week, f"In the data: {'; '.join(details[:3])}", reason, who)


def _record(root: Path, action: Action, week: str, what: str, reason: str, who: str) -> None:
    with amending(root) as trail:
        trail.append(trail.draft(who=who, action=action, week=week, what=what, reason=reason))
