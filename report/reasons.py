"""Why a line has its target, in a planner's words."""

from typing import Any

import pandas as pd


def give_reasons(lines: pd.DataFrame) -> list[str]:
    rows = lines.drop(columns=["store", "item", "title"]).astype(object).itertuples()
    return [" ".join(filter(None, _sentences(line))) for line in rows]


def _sentences(line: Any) -> list[str]:
    sold = line.on_hand + line.on_order - line.held
    return [
        _demand(line),
        line.conflict or _limit(line) or _choice(line),
        f"Comes in packs of {line.pack}." if line.pack > 1 and line.order else "",
        f"About {sold} should sell before delivery." if sold else "",
    ]


def _demand(line: Any) -> str:
    if line.curve < 0:
        return ""
    if line.shelf_week == 1:
        start = "New release" if line.has_facts else "New release with no film facts"
    else:
        start = "New store" if line.new_store else "Sold out last week" if line.sold_out_last else ""
    amount = "under 0.1" if line.demand < 0.1 else f"about {line.demand:.{1 if line.demand < 9.95 else 0}f}"
    return f"{start}; demand is {amount}." if start else f"Demand is {amount}."


def _limit(line: Any) -> str:
    """The rule that decided the target, if one did."""
    if line.target == line.fixed:
        return f"Fixed at {line.target} by the planner."
    if line.barred:
        return f"Taken back: the item is {line.barred}."
    if line.short:
        return f"Supply is short: with enough, the target would be {line.wanted}."
    if line.target == line.maximum or (line.order and line.target + line.pack > line.maximum):
        return f"Held to the maximum of {line.maximum:.0f}."
    if line.minimum > 0 and line.target == line.least:
        return f"Meets the minimum of {line.minimum:.0f}."
    if line.capacity <= 0:
        return "The store has no shelf space."
    return ""


def _choice(line: Any) -> str:
    if line.curve < 0:
        fate = "taken back to make room" if line.pull else "it stays while there is room"
        return f"No recent sales here; {fate}."
    if line.pull:
        return f"Makes room: the best unit taken back had {_chance(line.next_chance)} of selling."
    if line.order:
        extra = (
            " It takes space freed by short supply." if line.target > line.wanted and line.room_freed else ""
        )
        return f"The last unit has {_chance(line.sell_out_chance)} of selling.{extra}"
    if line.margin <= 0:
        return "Not ordered: it has no margin."
    more = "One more unit" if line.target else "A first unit"
    if line.next_chance <= 0:
        return f"{more} is not expected to sell."
    return f"{more} has {_chance(line.next_chance)} of selling: too low to earn its space."


def _chance(share: float) -> str:
    percent = round(100 * share)
    if percent in (0, 100):
        return "over a 99% chance" if percent else "under a 1% chance"
    return f"{'an' if percent in (8, 11, 18) or 80 <= percent < 90 else 'a'} {percent}% chance"
