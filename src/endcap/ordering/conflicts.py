"""Limits that contradict each other or the shelf: which gives way, and what the planner is told.

Each function fills the `conflict` column of the lines that it changes, and returns messages that cite
the user's rows.
"""

from typing import Protocol

import pandas as pd

from endcap.allocation.blocks import SLACK, order_for
from endcap.ordering.problem import Limits
from endcap.ordering.request import Given
from endcap.ordering.wording import CHANGES, OVERRIDES, cite, cite_limits, some


class LimitSources(Protocol):
    """What a message needs of a run, or of a stored one, to cite the user's rows."""

    @property
    def positions_source(self) -> str: ...
    @property
    def supply(self) -> Given: ...


def name_line_conflicts(lines: pd.DataFrame, run: LimitSources) -> list[str]:
    free, barred = lines["fixed"].isna(), lines["barred"] != ""
    above = lines["asked"] - lines["held"]
    between_packs = (above > 0) & (above % lines["pack"].clip(lower=1) != 0)
    least, most = Limits.of(lines.assign(barred=barred)).settle()
    stuck = lines["may_order"] & ~lines["may_pull"]
    faults = {
        "The fixed target of {fixed:.0f} is below the minimum of {minimum:.0f}; the fixed target wins.": (
            lines["fixed"] < lines["minimum"]
        ),
        "The fixed target of {fixed:.0f} is above the maximum of {maximum:.0f}; the fixed target wins.": (
            lines["fixed"] > lines["maximum"]
        ),
        "The item is {barred}, but has a fixed target of {fixed:.0f}; the fixed target wins.": (
            barred & (lines["fixed"] > 0)
        ),
        "The item is {barred}, so its minimum of {minimum:.0f} is dropped.": free
        & barred
        & (lines["minimum"] > 0),
        "The minimum of {minimum:.0f} is above the maximum of {maximum:.0f}; the maximum wins.": (
            free & ~barred & (lines["minimum"] > lines["maximum"])
        ),
        "Packs of {pack} cannot land within the limits, so part of the last pack goes back.": between_packs,
        "Packs of {pack} do not fit the maximum of {maximum:.0f}, so it gets no order.": (
            free
            & ~barred
            & lines["wants_more"]
            & (lines["pack"] > lines["maximum"])
            & (lines["maximum"] > 0)
            & (lines["order"] == 0)
        ),
        "The store will hold {held}, which is above the limit, and nothing may be taken back.": (
            stuck & (lines["held"] > most) & (~barred | ~free)
        ),
        "Packs of {pack} cannot land within the limits, and nothing may go back, so it gets less.": (
            stuck & (lines["asked"] < least)
        ),
    }
    messages, texts = [], [""] * len(lines)
    for wording, applies in faults.items():
        if not applies.any():
            continue
        for at, line in lines[applies].to_dict("index").items():
            text = wording.format_map(line)
            texts[at] = f"{texts[at]} {text}".strip()
            where = cite(run.positions_source, [line["row"]]) if line["limited"] else OVERRIDES
            where = CHANGES if line["changed"] else where
            messages.append(f"Store {line['store']}, item {line['item']} ({where}): {text}")
    lines["conflict"] = pd.array(texts, dtype="str")
    return messages


def name_crowded_stores(lines: pd.DataFrame, run: LimitSources) -> list[str]:
    asked, cut = lines["asked"], lines["fitted"] < lines["asked"]
    if not cut.any():
        return []
    lines.loc[cut, "conflict"] = (
        "The store's minimums and fixed targets exceed its capacity, so this one is cut."
    )
    required = lines.assign(needs=asked * lines["space"], cut=cut)[asked > 0]
    crowded = required[required["shelf_number"].isin(lines["shelf_number"][cut])]
    return [
        f"Store {store}{_fixture(own)} ({cite_limits(own, run.positions_source)}): minimums and fixed "
        f"targets need {own['needs'].sum():,.10g} places, "
        f"but the capacity is {own['capacity'].iloc[0]:,.10g}. "
        f"These items get less: {some(own['item'][own['cut']])}. Lower the limits or raise the capacity."
        for (store, _), own in crowded.groupby(["store", "shelf_number"])
    ]


def _fixture(lines: pd.DataFrame) -> str:
    names = lines["shelf"].unique()
    return f", shelf {names[0]}" if len(names) == 1 and names[0] else ""


def name_misplaced_items(lines: pd.DataFrame) -> list[str]:
    misplaced = lines["misplaced"]
    shelves = lines["shelf"][misplaced].replace("", "for it")
    lines.loc[misplaced, "conflict"] = "Not ordered: the store has no shelf " + shelves + "."
    return [
        f"Store {store} has no shelf {shelf} in the shelves table, so it gets none of the items whose "
        f"rows in the items table name it: {some(own['item'])}. Add a row for it with ingest --shelves, "
        "or correct the items' shelf, or strike them off the store's range."
        if shelf
        else f"The fixtures of store {store} take up its whole capacity, so it gets none of the items with "
        f"no shelf: {some(own['item'])}. Name their shelf with ingest --items, or raise the store's capacity."
        for (store, shelf), own in lines[misplaced].groupby(["store", "shelf"])
    ]


def name_impossible_terms(lines: pd.DataFrame) -> list[str]:
    """An item's terms that no order can meet in some store."""
    open_lines = lines["in_range"] & lines["may_order"] & (lines["conflict"] == "") & (lines["barred"] == "")
    faults = {
        (
            "The service level of {service_level:.0%} cannot be met: the shelf life is {shelf_life:.0f} of "
            "the {cover} weeks between deliveries, so the shelf is then empty.",
            "Deliver more often, or correct its shelf_life.",
        ): lines["runs_dry"] & (lines["service_level"] > 0),
        (
            "A pack of {pack} does not fit the shelf's capacity of {capacity:,.10g}, so it gets no order.",
            "Correct its pack or space, or raise the capacity.",
        ): lines["wants_more"]
        & (lines["pack"] > 1)
        & (lines["capacity"] > 0)
        & (lines["pack"] * lines["space"] > lines["capacity"] + SLACK),
    }
    messages = []
    for (wording, remedy), applies in faults.items():
        if not (open_lines & applies).any():
            continue
        own = lines[open_lines & applies]
        texts = pd.Series(
            [wording.format_map(line) for line in own.to_dict("records")], own.index, dtype="str"
        )
        lines.loc[own.index, "conflict"] = texts
        messages += [
            f"Item {item} in {some(stores)}: {text} {remedy}"
            for (item, text), stores in own["store"].groupby([own["item"], texts])
        ]
    return messages


def list_supply_claims(lines: pd.DataFrame) -> pd.DataFrame:
    """What limits need of the items that are too short for them. Their messages need every partition's."""
    cut = lines["least"] < lines["fitted"]
    lines.loc[cut, "conflict"] = "Minimums and fixed targets exceed the supply, so this one is cut."
    needs = order_for(
        lines["fitted"].to_numpy(), lines["held"].to_numpy(), lines["pack"].clip(lower=1).to_numpy()
    )
    claims = lines[["store", "item", "row", "limited", "overridden", "changed", "supply_row"]].assign(
        needs=needs, cut=cut
    )
    return claims[lines["overdrawn"] & (needs > 0)]


def name_short_supplies(claims: pd.DataFrame, run: LimitSources) -> list[str]:
    supply = run.supply.rows
    return [
        f"Item {own['item'].iloc[0]} ({cite_limits(own, run.positions_source)}): minimums and fixed "
        f"targets need {own['needs'].sum():,} units, but {supply['available'][row] // 1:,.0f} are available "
        f"({cite(run.supply.source, [supply['row'][row]])}). "
        f"These stores get less: {some(own['store'][own['cut']])}. Lower the limits or raise the supply."
        for row, own in claims.groupby("supply_row")
    ]
