"""Adding an item to a store's list. It is a row of the range table, so the next run forecasts the line."""

from weakref import WeakKeyDictionary

import pandas as pd
from pydantic import BaseModel

from endcap.data.workspace.access import change_workspace, open_workspace
from endcap.data.workspace.snapshot import Snapshot
from endcap.plans.audit import AuditTrail, Entry
from endcap.plans.changes import why_locked
from endcap.plans.current import Plans
from endcap.plans.line_index import LineIndex, Names
from endcap.plans.locks import amending
from endcap.plans.refusal import Refusal, need_reason
from endcap.plans.week_plan import WeekPlan

_SUGGESTED = 20
# They are searched at every key, and putting 20,000 in order takes most of a second.
_NAMES: WeakKeyDictionary[LineIndex, tuple[str, Names]] = WeakKeyDictionary()


class Addition(BaseModel):
    """As typed. `item` is a name or a whole title."""

    store: str = ""
    item: str = ""
    reason: str = ""


def suggest_stores(plan: WeekPlan, search: str) -> list[str]:
    return list(plan.index.stores.index[plan.index.stores.contain(search)][:_SUGGESTED])


def suggest_items(plans: Plans, plan: WeekPlan, store: str, search: str) -> dict[str, str]:
    """The titles of some items that match, and that the store's list lacks."""
    with open_workspace(plans.root) as snapshot:
        names, delisted = _list_items(plan, snapshot), _find_delisted(snapshot, plan.week)
    found = names.titles[names.contain(search) & ~names.index.isin(delisted.index)]
    store = next(iter(plan.index.stores.index[plan.index.stores.find(store)]), "")
    return dict(found[_listed_in(plan, store).get_indexer(found.index) < 0].head(_SUGGESTED))


def add_item(plans: Plans, week: str, asked: Addition, who: str) -> Entry:
    trail = AuditTrail.of(plans.root)
    plan = plans.current(week, trail)
    if locked := why_locked(plan, trail):
        raise Refusal(locked, status=409)
    if week != plans.weeks()[0]:
        raise Refusal("A later week is planned. Add the item to that one.", status=409)
    with open_workspace(plans.root) as snapshot:
        names = _list_items(plan, snapshot)
        store, item = _pick(plan.index.stores, asked.store, "store"), _pick(names, asked.item, "item")
        title = names.titles[item] or item
        if item in (delisted := _find_delisted(snapshot, week)):
            raise Refusal(f"{title} was delisted on {delisted[item]:%Y-%m-%d}.", "item")
        if item in _listed_in(plan, store):
            raise Refusal(f"{title} is on the list of {store} already. Change its target there.", "item")
        row = {"store": store, "item": item, "listed": True, "start": _start(plan, snapshot, store, item)}
    what, reason = f"Added {title} to the list of {store}", need_reason(asked.reason)
    with change_workspace(plans.root, user=who) as change:
        change.put_table("range", pd.DataFrame([row]))
        change.entry.action, change.entry.details = "store", [what]
    with amending(plans.root) as trail:
        return trail.append(trail.draft(who=who, action="add item", week=week, what=what, reason=reason))


def _list_items(plan: WeekPlan, snapshot: Snapshot) -> Names:
    """Those of the plan, and of the items table."""
    if (known := _NAMES.get(plan.index)) is None or known[0] != snapshot.digest:
        titles = snapshot.table("items").set_index("item")["title"].fillna("")
        known = _NAMES[plan.index] = snapshot.digest, Names(titles.combine_first(plan.index.items.titles))
    return known[1]


def _find_delisted(snapshot: Snapshot, week: str) -> pd.Series:
    dates = snapshot.table("items").set_index("item")["delisted"]
    return dates[dates <= pd.Timestamp(week)]


def _listed_in(plan: WeekPlan, store: str) -> pd.Index:
    """A line that is barred is in the plan only to be cleared out."""
    return pd.Index(plan.lines["item"][(plan.lines["store"] == store) & (plan.lines["barred"] == "")])


def _start(plan: WeekPlan, snapshot: Snapshot, store: str, item: str) -> pd.Timestamp:
    """When the orders are placed. Of the range's rows the latest holds, so it is before none in force."""
    assert plan.stored
    rows = snapshot.table("range")
    starts = rows["start"][(rows["store"] == store) & (rows["item"] == item)]
    return max([pd.Timestamp(plan.stored.placed), *starts[starts <= pd.Timestamp(plan.week)]])


def _pick(names: Names, typed: str, noun: str) -> str:
    if not typed.strip():
        raise Refusal(f"Name the {noun}.", noun)
    found = names.index[names.find(typed)]
    if len(found) > 1:
        raise Refusal(f"Several go by that: {', '.join(found[:5])}. Give one of these names.", noun)
    if found.empty:
        source = "in this week's plan" if noun == "store" else "in the plan or in the items table"
        raise Refusal(f'No {noun} {source} is called "{typed.strip()}".', noun)
    return str(found[0])
