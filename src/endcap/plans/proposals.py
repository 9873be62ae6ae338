"""A change as the planner typed it, and the limits that it comes to."""

import re
from dataclasses import dataclass
from datetime import date
from typing import Literal

import numpy as np
import pandas as pd
from pydantic import BaseModel

from endcap.data.calendar import Calendar
from endcap.ordering.lines import KEY
from endcap.ordering.problem import LIMITS
from endcap.plans.audit import AuditTrail, Entry, stack_limits
from endcap.plans.listing import KINDS, Selection, select_lines
from endcap.plans.refusal import Refusal
from endcap.plans.week_plan import WeekPlan
from endcap.report.pages import counted

_MOST = 1_000_000
_WORDS = {
    "fixed": "target fixed at {:,}",
    "minimum": "target at least {:,}",
    "maximum": "target at most {:,}",
    "raise": "target up by {:,}%",
    "lower": "target down by {:,}%",
}


class Proposal(BaseModel):
    """Either new limits for `lines`, or the number of a change to take back. Figures come as typed."""

    lines: Selection = Selection()
    how: Literal["fixed", "minimum", "maximum", "raise", "lower"] = "fixed"
    quantity: str = ""
    until: str = ""
    reason: str = ""
    takes_back: int | None = None


@dataclass(frozen=True)
class Revision:
    """`limits` are all that would be in force, and `rows` the proposal's own."""

    what: str
    rows: pd.DataFrame
    limits: pd.DataFrame
    last_week: str
    replaced: list[Entry]


def work_out(proposal: Proposal, plan: WeekPlan, trail: AuditTrail, calendar: Calendar) -> Revision:
    in_force = {entry.number: entry for entry in trail.changes(plan.week)}
    if proposal.takes_back is not None:
        if (entry := in_force.get(proposal.takes_back)) is None:
            raise Refusal(f"Change {proposal.takes_back} is no longer in force.", status=409)
        what = f"Took back change {entry.number} ({entry.what})"
        return Revision(what, trail.rows(entry), trail.limits(plan.week, without=entry.number), "", [])
    lines = plan.marked.iloc[select_lines(plan, proposal.lines)]
    if lines.empty:
        raise Refusal("No line is listed, so there is nothing to change.")
    quantity = _read_quantity(proposal)
    rows = lines[KEY].assign(**dict.fromkeys(LIMITS, np.nan) | _ask(lines, proposal.how, quantity))
    return Revision(
        what=f"{_name_lines(lines, proposal.lines)}: {_WORDS[proposal.how].format(quantity)}",
        rows=rows,
        limits=stack_limits([plan.limits, rows.assign(change=trail.last_number + 1)]),
        last_week=_read_last_week(proposal.until, plan.week, calendar),
        replaced=[in_force[number] for number in sorted(set(lines["change"]) & set(in_force))],
    )


def _read_quantity(proposal: Proposal) -> int:
    text = proposal.quantity.strip()
    if proposal.how in ("raise", "lower"):
        text = text.removesuffix("%").strip()
    if text.startswith(("-", "\N{MINUS SIGN}")):
        raise Refusal("It cannot be negative. Give 0 or more.", "quantity")
    if not re.fullmatch(r"[0-9]+", text):
        raise Refusal("Give a whole number in plain digits, such as 12.", "quantity")
    most = 100 if proposal.how == "lower" else _MOST
    if float(text) > most:
        raise Refusal(f"It can be {most:,} at most.", "quantity")
    return int(float(text))


def _ask(lines: pd.DataFrame, how: str, quantity: int) -> dict[str, pd.Series | int]:
    if how in ("raise", "lower"):
        step = np.floor(lines["target"] * quantity / 100 + 0.5)
        return {"fixed": lines["target"] + (step if how == "raise" else -step)}
    fixed, most = lines["given_fixed"], lines["given_maximum"]
    # These would win over her limit, and the change would do nothing in silence.
    obstacles = {
        "minimum": [(fixed < quantity, "is fixed lower"), (most < quantity, "has a lower maximum")],
        "maximum": [(fixed > quantity, "is fixed higher")],
    }
    for blocked, text in obstacles.get(how, []):
        if blocked.any():
            line = name_line(lines[blocked].iloc[0])
            raise Refusal(f"In your files, {line} {text}. Set its target exactly instead.", "quantity")
    return {how: quantity}


def _read_last_week(until: str, week: str, calendar: Calendar) -> str:
    try:
        day = date.fromisoformat(until or week)
    except ValueError:
        raise Refusal("Give a date such as 2024-12-30, or none for this week only.", "until") from None
    if day.year > 2200 or (last := str(calendar.label(calendar.week_of(day)))) < week:
        raise Refusal(f"Give a day in the week of {week} or in a later one.", "until")
    return last


def name_line(line: pd.Series) -> str:
    return f"{line['title'] or line['item']} in {line['store']}"


def _name_lines(lines: pd.DataFrame, selection: Selection) -> str:
    stores, items, first = lines["store"].nunique(), lines["item"].nunique(), lines.iloc[0]
    item = first["title"] or first["item"] if items == 1 else counted(items, "item")
    name = f"{item} in {first['store'] if stores == 1 else counted(stores, 'store')}"
    return f"{name} ({KINDS[selection.view][0].lower()})" if selection.view in KINDS else name
