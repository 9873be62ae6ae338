"""What a change does: to its own lines, to those that make way, and to the week's totals."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from endcap.data.reading.findings import counted
from endcap.plans.proposals import Revision, name_line
from endcap.plans.refusal import Refusal
from endcap.plans.week_plan import WeekPlan

_LISTED = 8
_FIGURES = ["order", "pull", "expected_sales", "worth"]


@dataclass(frozen=True)
class Moves:
    """The lines that move the most, of `count` in `stores` stores."""

    count: int
    stores: int
    sales: float
    lines: list[dict[str, Any]]


@dataclass(frozen=True)
class Effect:
    totals: dict[str, float]  # After, less before.
    changed: Moves
    same_stores: Moves
    other_stores: Moves
    conflicts: list[str]  # Those that it brings.
    share: float | None  # By which a percentage moves the sum of its lines' targets.
    unmet: str  # Why some of its lines cannot follow it this week.
    settled: bool


def measure_effect(before: WeekPlan, after: WeekPlan, revision: Revision) -> Effect:
    old, new = before.lines, after.lines
    own = after.index.spread(revision.rows, 1) > 0
    moved = (new["target"] != old["target"]).to_numpy() & ~own
    near = new["store"].isin(revision.rows["store"].unique()).to_numpy()
    known, was = set(before.conflicts), old["target"][own].sum()
    is_percentage = "factor" in revision.rows and bool(revision.last_week)
    return Effect(
        totals={name: round(float((new[name] - old[name]).sum()), 2) for name in _FIGURES},
        changed=_list_moves(old[own], new[own]),
        same_stores=_list_moves(old[moved & near], new[moved & near]),
        other_stores=_list_moves(old[moved & ~near], new[moved & ~near]),
        conflicts=[text for text in after.conflicts if text not in known],
        share=new["target"][own].sum() / was - 1 if is_percentage and was else None,
        unmet=_name_unmet(new[own]),
        settled=before.settled and after.settled,
    )


def refuse_impossible(before: WeekPlan, after: WeekPlan, revision: Revision) -> None:
    """A change may move any free line, but may not leave a limit unmet, its own or another's."""
    old, new = before.lines, after.lines
    own = after.index.spread(revision.rows, 1) > 0
    barred = own & (new["barred"] != "") & new["fixed"].isna() & (new["minimum"] > 0)
    if barred.any():
        line = new[barred].iloc[0]
        raise Refusal(f"{name_line(line)} is {line['barred']}. Set its target exactly instead.", "quantity")
    # A change that asks for less is never at fault, even where the limits still do not fit.
    raised = own & (new["asked"] > old["least"])
    crowded = new["store"].isin(new["store"][raised].unique()) & (new["fitted"] < new["asked"])
    crowded &= raised | (new["fitted"] < old["fitted"])
    if crowded.any():
        line, stores = new[crowded].iloc[0], new["store"][crowded].nunique()
        shelf = new[(new["store"] == line["store"]) & (new["shelf_number"] == line["shelf_number"])]
        others = f" It fits in none of {counted(stores, 'store')}." if stores > 1 else ""
        raise Refusal(
            f"With the other minimums and fixed targets, that needs {shelf['asked'] @ shelf['space']:,.10g} "
            f"places in {line['store']}, which has {line['capacity']:,.10g}.{others}",
            "quantity",
        )
    short = new["supply_row"].isin(new["supply_row"][raised].unique()) & (new["least"] < new["fitted"])
    if short.any():
        assert after.stored
        line = new[short].iloc[0]
        lines = new[new["supply_row"] == line["supply_row"]]
        packs = np.ceil((lines["fitted"] - lines["held"]).clip(lower=0) / lines["pack"])
        raise Refusal(
            f"That needs {packs @ lines['pack']:,.0f} of {line['title'] or line['item']} from the warehouse, "
            f"which has {after.stored.available[line['supply_row']] // 1:,.0f}.",
            "quantity",
        )
    if revision.last_week == after.week and _misses_limits(new[own]).all():
        raise Refusal(_name_unmet(new[own]), "quantity")


def _misses_limits(lines: pd.DataFrame) -> pd.Series:
    """As where a store does not order this week, or nothing may be taken back."""
    target, fixed = lines["target"], lines["fixed"]
    return (target != fixed).where(fixed.notna(), (target < lines["minimum"]) | (target > lines["maximum"]))


def _name_unmet(lines: pd.DataFrame) -> str:
    if (unmet := lines[_misses_limits(lines)]).empty:
        return ""
    others = f" and {counted(len(unmet) - 1, 'other line')}" * (len(unmet) > 1)
    return f"{name_line(unmet.iloc[0])}{others} cannot follow that this week. {unmet['reason'].iloc[0]}"


def _list_moves(old: pd.DataFrame, new: pd.DataFrame) -> Moves:
    moves = new[["store", "item", "title", "target", "order"]].assign(
        was=old["target"], ordered=old["order"], sales=new["expected_sales"] - old["expected_sales"]
    )
    largest = (moves["target"] - moves["was"]).abs().nlargest(_LISTED).index
    return Moves(
        len(moves), moves["store"].nunique(), moves["sales"].sum(), moves.loc[largest].to_dict("records")
    )
