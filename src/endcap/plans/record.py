"""The record as a table to export."""

from collections.abc import Iterator
from datetime import datetime

import pandas as pd

from endcap.plans.audit import AuditTrail

_OF_ENTRY = {"entry": "int64"} | dict.fromkeys(
    ["at", "who", "action", "week", "until", "what", "reason"], "str"
)
_OF_LINE = dict.fromkeys(["store", "item", "order_number"], "str") | dict.fromkeys(
    ["minimum", "maximum", "fixed", "factor", "before", "after", "order", "pull"], "float64"
)
_COLUMNS = _OF_ENTRY | _OF_LINE


def say_time(at: datetime) -> str:
    return f"{at.astimezone():%Y-%m-%d %H:%M %Z}"


def export_record(trail: AuditTrail) -> Iterator[pd.DataFrame]:
    """A row for each line that was changed, for each store's order that was approved, and for the rest."""
    yield pd.DataFrame(columns=list(_COLUMNS)).astype(_COLUMNS)
    for entry in trail.entries:
        has_rows = entry.action in ("change", "take back", "approve")
        rows = trail.rows(entry) if has_rows else pd.DataFrame()
        fields = entry.model_dump(mode="json") | {"entry": entry.number, "until": entry.last_week}
        fields["at"] = f"{entry.at:%Y-%m-%dT%H:%M:%SZ}"
        rows = rows.reindex(range(max(len(rows), 1)), columns=list(_COLUMNS))
        yield rows.assign(**{name: fields[name] for name in _OF_ENTRY}).astype(_COLUMNS)
