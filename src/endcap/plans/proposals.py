"""A change as the planner typed it, and the limits that it comes to."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Literal

import numpy as np
import pandas as pd
from pydantic import BaseModel

from endcap.data.calendar import Calendar
from endcap.data.reading.findings import counted
from endcap.ordering.lines import KEY
from endcap.plans.audit import AuditTrail, Entry
from endcap.plans.listing import KINDS, Selection, select_lines
from endcap.plans.refusal import Refusal
from endcap.plans.stacking import find_replacers, join_rows, stack_limits
from endcap.plans.week_plan import WeekPlan

_MOST, _NAMED = 1_000_000, 3
_OF_LINES = [*KEY, "title", "own_target", "given_fixed", "given_maximum"]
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
    """`limits` are all that would be in force, as of `stack_limits`, and `rows` the proposal's own."""

    what: str
    rows: pd.DataFrame
    limits: pd.DataFrame
    last_week: str
    replaced: Sequence[Entry] = ()  # Earlier changes that it ends, on some lines at least.
    joined: Sequence[Entry] = ()  # Those that go on holding on its lines.


def work_out(proposal: Proposal, plan: WeekPlan, trail: AuditTrail, calendar: Calendar) -> Revision:
    if proposal.takes_back is not None:
        in_force = trail.changed_rows(plan.week)
        others = in_force[in_force["change"] != proposal.takes_back]
        if (entry := trail.entry(proposal.takes_back)) is None or len(others) == len(in_force):
            raise Refusal(f"Change {proposal.takes_back} is no longer in force.", status=409)
        what = f"Took back change {entry.number} ({entry.what})"
        return Revision(what, trail.rows(entry), stack_limits([others]), "")
    lines = plan.lines[_OF_LINES].iloc[select_lines(plan, proposal.lines)]
    if lines.empty:
        raise Refusal("No line is listed, so there is nothing to change.")
    quantity = read_quantity(proposal.quantity, proposal.how)
    rows, number = lines[KEY].assign(**_ask(lines, proposal.how, quantity)), trail.last_number + 1
    holding = trail.holding_rows(plan.week)
    stacked = join_rows([holding, rows.assign(change=number)])
    ends, numbers = find_replacers(stacked)[: len(holding)] > 0, holding["change"].to_numpy()
    near = np.isin(plan.index.locate(holding), lines.index)
    replaced, joined = set(numbers[ends].tolist()), set(numbers[near].tolist())
    return Revision(
        what=f"{_name_lines(lines, proposal.lines)}: {_WORDS[proposal.how].format(quantity)}",
        rows=rows,
        limits=stack_limits([stacked]),
        last_week=read_last_week(proposal.until, plan.week, calendar),
        replaced=trail.numbered(replaced),
        joined=trail.numbered(joined - replaced),
    )


def read_quantity(typed: str, how: str) -> int:
    text = typed.strip()
    if how in ("raise", "lower"):
        text = text.removesuffix("%").strip()
    if text.startswith(("-", "\N{MINUS SIGN}")):
        raise Refusal("It cannot be negative. Give 0 or more.", "quantity")
    if not re.fullmatch(r"[0-9]+", text):
        raise Refusal("Give a whole number in plain digits, such as 12.", "quantity")
    most = 100 if how == "lower" else _MOST
    if float(text) > most:
        raise Refusal(f"It can be {most:,} at most.", "quantity")
    return int(float(text))


def _ask(lines: pd.DataFrame, how: str, quantity: int) -> dict[str, float | pd.Series]:
    if how in ("raise", "lower"):
        factor = (100 + (quantity if how == "raise" else -quantity)) / 100
        return {"factor": factor, "first_own": lines["own_target"].astype("float64")}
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
    return {how: float(quantity)}


def read_last_week(until: str, week: str, calendar: Calendar) -> str:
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
    items, stores = lines.drop_duplicates("item"), lines["store"].unique().tolist()
    titles = items["title"].where(items["title"] != "", items["item"])
    titles = titles.mask(titles.duplicated(keep=False), titles + " (" + items["item"] + ")")
    name = f"{_name_some(titles.tolist(), 'item')} in {_name_some(stores, 'store')}"
    return f"{name} ({KINDS[selection.view][0].lower()})" if selection.view in KINDS else name


def _name_some(names: list[str], noun: str) -> str:
    if len(names) > _NAMED:
        return counted(len(names), noun)
    *others, last = sorted(names)
    return f"{', '.join(others)} and {last}" if others else last
