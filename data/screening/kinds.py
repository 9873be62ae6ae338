"""Each kind of suspect figure, in a planner's words."""

KINDS = {
    "high_week": "A week far above the usual",
    "low_week": "A week far below the usual",
    "lagging_week": "A week far behind the other stores",
    "missing_week": "No sales in the last week",
    "stopped_store": "A store that has stopped selling",
    "wild_cell": "Sales far from the usual",
    "lookalike": "A new name that looks like {detail}",
    "missing_item": "An item that all but vanished",
    "zero_run": "A run of weeks with no sales",
    "absurd_plan": "An implausible {detail}",
    "absurd_event": "An event with an implausible {detail}",
}


def name_suspect(kind: str, detail: str, week: str, store: str = "", item: str = "") -> str:
    """Such as: Sales far from the usual (milk in North, week of 2025-01-06)."""
    where = " in ".join(filter(None, [item, store]))
    return f"{name_kind(kind, detail)} ({', '.join(filter(None, [where, f'week of {week}']))})"


def name_kind(kind: str, detail: str) -> str:
    return KINDS[kind].format(detail=detail)
