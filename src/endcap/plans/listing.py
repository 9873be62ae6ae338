"""One page of a week's lines, stores or items. The mailed page does this in planner-packed.js."""

from typing import Any

import numpy as np
import pandas as pd
from pydantic import BaseModel, Field

from endcap.numerics.arrays import Ints
from endcap.plans.week_plan import WeekPlan
from endcap.report.exception_lists import EXCEPTIONS
from endcap.report.planner_data import SHOWN, SUMS, plain_cells

KINDS = EXCEPTIONS | {
    "is_edited": ("Changed", "Lines that a planner changed, then those that moved because of it."),
}
_GROUPS = {"stores": "store", "items": "item"}


class Selection(BaseModel):
    """The lines of a view whose store and item match the searches."""

    view: str = "lines"
    store: str = ""
    item: str = ""


class PageQuery(Selection):
    sort: str = ""
    reverse: bool = False
    start: int = Field(default=0, ge=0)
    size: int = Field(default=50, ge=0, le=1_000_000)


def select_lines(plan: WeekPlan, selection: Selection) -> Ints:
    """Their places, the most urgent first."""
    chosen = plan.index.stores.match(selection.store)[plan.index.codes["store"]]
    chosen &= plan.index.items.match(selection.item)[plan.index.codes["item"]]
    if selection.view in KINDS:
        chosen &= plan.marked[selection.view].to_numpy() > 0
    return plan.ranked[chosen[plan.ranked]]


def list_page(plan: WeekPlan, query: PageQuery) -> dict[str, Any]:
    lines = plan.marked
    held = select_lines(plan, Selection(store=query.store, item=query.item))
    found = {"lines": held} | {kind: held[lines[kind].to_numpy()[held] > 0] for kind in KINDS}
    found |= {view: np.flatnonzero(np.bincount(plan.index.codes[key][held])) for view, key in _GROUPS.items()}
    chosen = found.get(query.view, held)
    if key := _GROUPS.get(query.view):
        table = _sum_by(plan, key, held)
        usual, codes = "order", {key: np.arange(len(table))}
    else:
        table, usual, codes = (
            lines[[*SHOWN, "title", "own_target", "change", "is_edited"]],
            query.view,
            plan.index.codes,
        )
    ranks = codes.get(query.sort)
    name = query.sort if query.sort in table else usual
    if ranks is None and name in table and pd.api.types.is_numeric_dtype(table[name]):
        ranks = -np.nan_to_num(table[name].to_numpy(np.float64), nan=-np.inf)
    if ranks is not None:
        chosen = chosen[np.argsort(-ranks[chosen] if query.reverse else ranks[chosen], kind="stable")]
    return {
        "rows": plain_cells(table.iloc[chosen[query.start : query.start + query.size]]).to_dict("records"),
        "start": query.start,
        "count": len(chosen),
        "counts": {view: len(own) for view, own in found.items()},
        "totals": {name: float(np.nansum(table[name].to_numpy(np.float64)[chosen])) for name in SUMS},
        "store": next(iter(plan.stores.index[plan.index.stores.find(query.store)]), ""),
    }


def _sum_by(plan: WeekPlan, key: str, chosen: Ints) -> pd.DataFrame:
    """The table of stores or items, with its sums over these lines alone."""
    table, codes = plan.stores if key == "store" else plan.items, plan.index.codes[key][chosen]
    names = [*SUMS, "used", "unmet"]
    terms = {name: np.nan_to_num(plan.lines[name].to_numpy(np.float64)[chosen]) for name in names}
    terms["stores"] = terms["order"] > 0
    sums = {name: np.bincount(codes, values, len(table)) for name, values in terms.items()}
    used, unmet = sums.pop("used"), sums.pop("unmet").clip(0)
    own = {"filled": used / table["capacity"]} if key == "store" else {"unmet": unmet}
    return table.assign(**sums, **own).rename_axis(key).reset_index()
