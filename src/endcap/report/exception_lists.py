"""The lines that a planner should look at first."""

import pandas as pd

# In the order of the page: the label, and what earns a line its place there.
EXCEPTIONS = {
    "is_conflict": ("Conflicts", "Limits that contradict each other, the capacity or the supply."),
    "is_unexplained": (
        "Unexplained orders",
        "Orders far above all that their lines have sold, with no event or release behind them.",
    ),
    "is_uncounted": ("Unknown stock", "Lines that get a target and no order, until their stock is given."),
    "is_unknown_lift": (
        "Unknown lift",
        "A promotion is planned and none is on record, so the order is for the usual demand.",
    ),
    "is_short": (
        "Short supply",
        "Lines that get less because the warehouse has too little, most missing first.",
    ),
    "is_change": (
        "Large changes",
        "Targets that have at least doubled or halved since the last plan, and moved by 3 units or more.",
    ),
    "is_sell_out": (
        "Sell-out risks",
        "Expected to lose a sale or more, and not held down by a limit; the most margin lost first.",
    ),
    "is_overstock": (
        "Overstock",
        "Stock that should outlast the next eight weeks, or its shelf life; the largest surplus first.",
    ),
    "is_release": ("Releases", "Items that have not been on sale yet; the largest targets first."),
    "is_unknown": (
        "Releases with no facts",
        "New films with no facts: their forecasts are the least sure.",
    ),
}


def flag_exceptions(lines: pd.DataFrame) -> pd.DataFrame:
    """For each kind of exception, what is at stake, or 0. `urgency` ranks all lines."""
    target, before = lines["target"], lines["previous"].fillna(lines["target"])
    moved, lost = (target - before).abs(), lines["demand"] - lines["expected_sales"]
    release, barred = lines["unsold"], lines["barred"] != ""
    # A release, a delisting and a limit are what the planner has asked for.
    large = (moved >= 3) & (moved >= before.clip(upper=target)) & ~release & ~barred & (lines["wait"] == 0)
    held_down = barred | (lines["wait"] > 0) | (target >= lines["fixed"]) | (target >= lines["maximum"])
    stakes = {
        "is_conflict": (lines["conflict"] != "") * (target + 1),
        "is_unexplained": lines["unexplained"] * lines["order"],
        "is_uncounted": ~lines["known"] * target,
        "is_unknown_lift": lines["unknown_lift"] * (target + 1),
        "is_short": lines["unmet"].clip(lower=0),
        "is_change": large * moved,
        "is_sell_out": ((lost >= 1) & ~held_down) * lost,
        "is_overstock": lines["overstock"],
        "is_release": release * (target + 1),
        "is_unknown": (release & lines["is_film"] & ~lines["has_facts"]) * (target + 1),
    }
    flags = pd.DataFrame(stakes).astype("float32")
    traffic = lines["order"] + lines["pull"]
    # Conflicts come first, then other exceptions by their units, then the lines that move the most.
    urgency = 1e9 * (flags["is_conflict"] > 0) + flags.max(axis=1) + traffic / (traffic + 1)
    margin_lost = flags["is_sell_out"] * lines["margin"].clip(lower=0)
    return flags.assign(is_sell_out=margin_lost, lost=lost.clip(lower=0), urgency=urgency)
