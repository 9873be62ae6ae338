"""The suspect data behind orders that are held back, to vouch for or to undo."""

from functools import lru_cache
from pathlib import Path

import pandas as pd

from endcap.data.history import undo_change
from endcap.data.reading.findings import counted
from endcap.data.screening.kinds import name_kind, name_suspect
from endcap.data.screening.vouching import list_suspects, vouch_for
from endcap.data.workspace.access import open_workspace
from endcap.plans.audit import Action
from endcap.plans.locks import amending
from endcap.plans.refusal import need_reason

_NAMED = 3


def current_suspects(root: Path) -> pd.DataFrame:
    with open_workspace(root) as snapshot:
        return _suspects_at(root, snapshot.digest)


@lru_cache(maxsize=1)
def _suspects_at(root: Path, digest: str) -> pd.DataFrame:
    found = list_suspects(root)
    what = list(map(name_kind, found["kind"], found["detail"]))
    return found.assign(week=found["week"].dt.strftime("%Y-%m-%d"), what=what)


def vouch(root: Path, week: str, match: dict[str, str], reason: str, who: str) -> None:
    """For the suspects of this kind, week, store and item. A blank matches all."""
    reason, given = need_reason(reason), {name: value for name, value in match.items() if value}
    rows = vouch_for(root, **given, user=who)
    named = [
        name_suspect(row.kind, row.detail, f"{row.week:%Y-%m-%d}", row.store, row.item)
        for row in rows[:_NAMED].itertuples()
    ]
    more = f"; and {counted(len(rows) - _NAMED, 'other')}" * (len(rows) > _NAMED)
    _record(root, "vouch", week, f"Vouched for: {'; '.join(named)}{more}", reason, who)


def undo(root: Path, week: str, number: int, reason: str, who: str) -> None:
    reason = need_reason(reason)
    details = undo_change(root, number, who).details
    _record(root, "undo", week, f"In the data: {'; '.join(details[:_NAMED])}", reason, who)


def _record(root: Path, action: Action, week: str, what: str, reason: str, who: str) -> None:
    with amending(root) as trail:
        trail.append(trail.draft(who=who, action=action, week=week, what=what, reason=reason))
