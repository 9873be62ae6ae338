"""Making and ending adjustments of demand in the app. Each is a row of their table, and on the record."""

import difflib
import math
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from pathlib import Path

import pandas as pd
from pydantic import BaseModel

from endcap.data.adjustments import Adjustments, say_effect
from endcap.data.screening.identifiers import all_stores
from endcap.data.tables import TABLES
from endcap.data.workspace.access import Change, Snapshot, change_workspace
from endcap.ordering.wording import some
from endcap.plans.audit import AuditTrail
from endcap.plans.locks import amending
from endcap.plans.refusal import Refusal, need_reason

_TABLE = TABLES["adjustments"]
_SECONDS_TO_WAIT = 5
_MOST = {"percent": 10_000, "units": 1e9}
_RECENT_WEEKS = 13


class Asked(BaseModel):
    """The form, as it was typed."""

    store: str = ""
    item: str = ""
    start: str = ""
    end: str = ""
    percent: str = ""
    units: str = ""
    reason: str = ""


def list_adjustments(snapshot: Snapshot) -> pd.DataFrame:
    """The latest first, each with a `key` to end it by. Those that are `over` come last."""
    rows = Adjustments.of(snapshot).rows
    rows = rows.assign(key=_keys(rows), over=rows["last"] <= (snapshot.last_week or 0))
    return rows.sort_values(["over", "start"], ascending=[True, False], kind="stable")


def name_authors(trail: AuditTrail) -> dict[str, str]:
    """By key, of those that were made in the app."""
    return {entry.figures["made"]: entry.who for entry in trail.entries if "made" in entry.figures}


def add_adjustment(root: Path, week: str, asked: Asked, who: str) -> None:
    start, end = _read_date(asked.start, "start"), _read_date(asked.end, "end") if asked.end else None
    if end and end < start:
        raise Refusal("It ends before it starts. Correct one of the dates.", "end")
    percent, units = _read_number(asked.percent, "percent"), _read_number(asked.units, "units")
    if percent < -100:
        raise Refusal("Demand cannot fall by more than 100%.", "percent")
    if not (percent or units):
        raise Refusal("Give the change in percent, such as 20 or -15, or in units.", "percent")
    factor, reason = 1 + percent / 100, need_reason(asked.reason)
    with _recorded(root, week, reason, who) as (change, figures):
        snapshot = change.snapshot()
        store, item = _find_store(snapshot, asked.store.strip()), _find_item(snapshot, asked.item.strip())
        row = {"start": start, "end": end, "store": store, "item": item, "factor": factor, "units": units}
        new = _TABLE.conform(pd.DataFrame([row | {"reason": reason}]))
        figures["made"] = _keys(new.fillna({"store": "", "item": ""})).iloc[0]
        if figures["made"] in set(list_adjustments(snapshot)["key"]):
            raise Refusal(
                "That adjustment is there already. End it first, or give another reason.", status=409
            )
        change.put_table(_TABLE.name, new)
        until = f"to {end}" if end else "until further notice"
        change.entry.details.append(f"Adjusted {_say(factor, units, store, item)}, from {start} {until}")


def end_adjustment(root: Path, week: str, key: str, reason: str, who: str) -> None:
    """It still holds for the weeks that have sold, so that they are not learned as usual demand."""
    with _recorded(root, week, need_reason(reason), who) as (change, _):
        snapshot = change.snapshot()
        found = list_adjustments(snapshot).loc[lambda rows: (rows["key"] == key) & ~rows["over"]]
        if found.empty:
            raise Refusal(
                "That adjustment has been ended or changed meanwhile. Load the page again.", status=409
            )
        row, unsold = found.iloc[0], (snapshot.last_week or 0) + 1
        if row["first"] < unsold:
            found = found.assign(end=snapshot.calendar.first_day(unsold) - pd.Timedelta(days=1))
        else:
            found = found.assign(factor=1.0, units=0.0)
        change.put_table(_TABLE.name, found[_TABLE.names].replace("", None))
        change.entry.details.append(
            f"Ended the adjustment of {_say(row['factor'], row['units'], row['store'], row['item'])}"
        )


@contextmanager
def _recorded(root: Path, week: str, reason: str, who: str) -> Iterator[tuple[Change, dict[str, str]]]:
    figures: dict[str, str] = {}
    with change_workspace(root, _SECONDS_TO_WAIT, who) as change:
        yield change, figures
    with amending(root) as trail:
        what = change.entry.details[0]
        trail.append(
            trail.draft(who=who, action="adjust", week=week, what=what, reason=reason, figures=figures)
        )


def _say(factor: float, units: float, store: str | None, item: str | None) -> str:
    return f"demand for {item or 'every item'} in {store or 'every store'} by {say_effect(factor, units)}"


def _keys(rows: pd.DataFrame) -> pd.Series:
    return pd.util.hash_pandas_object(rows[list(_TABLE.key)], index=False).astype("str")


def _read_date(text: str, field: str) -> date:
    try:
        day = date.fromisoformat(text)
    except ValueError:
        day = date.min
    if not 1970 <= day.year <= 2200:
        raise Refusal("Give a date, such as 2024-12-30.", field)
    return day


def _read_number(text: str, field: str) -> float:
    plain = text.strip().replace("\N{MINUS SIGN}", "-").removesuffix("%" * (field == "percent"))
    try:
        value = float(plain or 0)
    except ValueError:
        value = math.nan
    if not abs(value) <= _MOST[field]:
        raise Refusal(f"Give a number such as 20 or -2.5, of at most {_MOST[field]:.0f}.", field)
    return value


def _find_store(snapshot: Snapshot, name: str) -> str | None:
    stores = all_stores(snapshot)
    if name and name not in stores:
        raise _unknown("store", name, stores)
    return name or None


def _find_item(snapshot: Snapshot, name: str) -> str | None:
    """By its code, or by a title that no other item has."""
    items, last = snapshot.table("items"), snapshot.last_week or 0
    known, titled = set(items["item"]), items["item"][items["title"].str.casefold() == name.casefold()]
    for partition in snapshot.partitions:
        if not name or name in known:
            break
        known.update(snapshot.sales(partition, last + 1 - _RECENT_WEEKS, last + 1)["item"].cat.categories)
    if not name or name in known:
        return name or None
    if len(titled) > 1:
        raise Refusal(f"Several items have that title. Give the code of one: {some(titled)}.", "item")
    if titled.empty:
        raise _unknown("item", name, sorted(known))
    return str(titled.iloc[0])


def _unknown(field: str, name: str, known: list[str]) -> Refusal:
    close = [own for own in known if own.casefold() == name.casefold()]
    close = close or difflib.get_close_matches(name, known, 1)
    advice = f"Did you mean {close[0]}?" if close else "Spell it as the orders do."
    return Refusal(f'There is no {field} called "{name}". {advice}', field)
