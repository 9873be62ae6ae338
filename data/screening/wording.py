"""Suspects as sentences: one for each kind and severity, which names the latest few."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from endcap.data.calendar import Calendar
from endcap.data.reading.findings import quoted
from endcap.data.screening.alarms import Alarm

_SHOWN = 5
_MEND = "Ingest corrected figures, take the file back with endcap undo, or confirm them with endcap vouch."
_WEEK = "{where} sold {figure} in the week of {week}{against}"
_PLAN = "{detail} is {figure} for {where} in the week of {week}, after {usual}"
# By kind, in the order shown: the opening, each suspect, and what follows from it.
_SENTENCES = {
    "high_week": ("Far above the usual, as if in another unit", _WEEK, f"Not learned from. {_MEND}"),
    "low_week": (
        "Far fewer units or items sold than usual, as if partly reported",
        _WEEK,
        f"Not learned from. {_MEND}",
    ),
    "lagging_week": (
        "Far behind the other stores in the last week, {week}",
        "{where} sold {figure}, where their trend suggests {usual}",
        "That is taken as it stands. If the week is partly reported, ingest the rest.",
    ),
    "missing_week": (
        "No sales in the last week, {week}",
        "{where} (usually {usual})",
        "That is not taken as a fall in demand. Ingest the missing sales, or give the store a closed date.",
    ),
    "stopped_store": (
        "No orders for stores that have stopped selling",
        "{where} last sold in the week of {week}, {figure} weeks ago",
        "Give the date in the stores table's closed column, or in opened if the store starts again.",
    ),
    "wild_cell": ("Wild sales", _WEEK, f"Not learned from. {_MEND}"),
    "lookalike": (
        "New identifiers that look like known ones",
        "{name} (probably {match})",
        "They are not ordered. Take the file back with endcap undo and correct it, "
        "or list them in the items or stores table if they are really new.",
    ),
    "missing_item": (
        "Items that all but vanish from the last week, {week}",
        "{where} sold {figure}, against a usual {usual} or more",
        "That is taken as a fall in demand. Ingest the missing sales, or give the item a delisted date.",
    ),
    "zero_run": (
        "Runs of zeros",
        "{where} has sold nothing since the week of {week}, against a usual {usual}",
        "That is taken as a fall in demand. If the shelf was empty, say so in the sold_out column.",
    ),
    "absurd_plan": ("Absurd prices or promotions", _PLAN, f"They count as blank. {_MEND}"),
    "absurd_event": ("Absurd values in the events", _PLAN, _MEND),
}


def describe_suspects(suspects: pd.DataFrame, calendar: Calendar) -> Iterator[Alarm]:
    for severity in ("grave", "warning", "note"):
        graded = suspects[suspects["severity"] == severity]
        for kind, (opening, each, closing) in _SENTENCES.items():
            found = graded[graded["kind"] == kind]
            if found.empty:
                continue
            distinct = found
            if kind == "lookalike":
                distinct = found[~found["item"].mask(found["item"] == "", found["store"]).duplicated()]
            words = [_words(row, calendar) for row in distinct[:_SHOWN].itertuples()]
            more = f"; and {len(distinct) - _SHOWN:,} more" * (len(distinct) > _SHOWN)
            named = "; ".join(each.format(**row) for row in words)
            # A look-alike store's sales are missing from the store that was meant.
            stores = found["store"].mask((kind == "lookalike") & (found["item"] == ""), found["detail"])
            text = f"{opening.format(**words[0])}: {named}{more}. {closing}"
            yield Alarm(kind, severity, text, tuple(sorted(set(stores) - {""})))


def _words(row: Any, calendar: Calendar) -> dict[str, str]:
    names = [f"{kind} {quoted(getattr(row, kind))}" for kind in ("item", "store") if getattr(row, kind)]
    usual = _number(row.usual if row.kind.startswith("absurd") or row.usual < 1 else np.round(row.usual))
    return {
        "where": " in ".join(names) or "all items",
        "name": names[0] if names else "",
        "week": str(calendar.label(row.week)),
        "detail": row.detail,
        "match": quoted(row.detail),
        "figure": _number(row.figure),
        "usual": usual,
        "against": f", against a usual {usual}" * bool(row.usual),
    }


def _number(value: float) -> str:
    return f"{value:.2f}".rstrip("0").rstrip(".")
