"""Each purchase line's reason, whose figures add up, and what stands in the way of an order."""

from typing import Any

import numpy as np
import pandas as pd

from endcap.data.reading.findings import counted
from endcap.distributions.demand import PARTS
from endcap.ordering.wording import some
from endcap.purchasing.terms import ORDER

_WORTH_NAMING = 0.05  # of the demand
_PARTS = {"season": "the season", "price": "prices"}


def give_reasons(lines: pd.DataFrame) -> pd.Series:
    """`lines` are those of a stored plan."""
    reasons = [" ".join(filter(None, (_say_why(line), _add_up(line)))) for line in lines.itertuples()]
    return pd.Series(reasons, lines.index, dtype="str")


def _add_up(line: Any) -> str:
    demand, lost = round(line.demand), min(round(line.lost), round(line.demand))
    moved = [
        f"{getattr(line, 'from_' + part):+,.0f} from {_PARTS.get(part, part)}"
        for part in PARTS[1:]
        if abs(getattr(line, "from_" + part)) >= max(_WORTH_NAMING * demand, 1)
    ]
    until = (
        f"until it is delisted in {counted(max(int(np.ceil(line.end)), 0), 'week')}"
        if line.end <= line.cover
        else f"in the {counted(round(line.days), 'day')} until the next purchase is on sale"
    )
    text = f"Demand is about {demand:,} {until}" + f" ({', '.join(moved)})" * bool(moved)
    text += f", and {lost:,} of it is lost before this one is" * (lost > 0)
    held = {"in stock": line.in_warehouse, "in the stores": line.in_stores, "on order": line.on_order}
    held = {
        place: round(units) for place, units in (held | {"bought now": line.units}).items() if units >= 0.5
    }
    spare = sum(held.values()) + lost - demand
    has = " + ".join(f"{units:,} {place}" for place, units in held.items()) or "Nothing in stock"
    return f"{text}. {has} " + (f"leaves {spare:,} to spare." if spare >= 0 else f"falls {-spare:,} short.")


def _say_why(line: Any) -> str:
    wanted = f"{line.wanted:,.0f}"
    if line.changed_by:
        return f"Set by {line.changed_by}, in place of {line.proposed:,.0f}: {line.note.rstrip('.')}."
    if line.wait:
        return f"The supplier's next order is in {counted(line.wait, 'week')}."
    if line.units > line.wanted:
        return f"Raised from {wanted} to reach the supplier's minimum value."
    if line.units < line.wanted:
        if line.limited:
            return f"Cut from {wanted} for the budget."
        if not line.reachable:
            return f"{wanted} are wanted, but a year's demand would not reach the supplier's minimum value."
    if line.wanted and not line.units:
        return f"{wanted} can wait, since an order would not yet pay for its cost or its minimum value."
    if line.units == line.least > line.step:
        return "It is the minimum order."
    if line.units and line.step > 1:
        return f"It comes in multiples of {line.step:,.0f}."
    if line.units and line.units == line.service:
        return f"It meets the service level of {100 * line.service_level:g}%."
    if not line.units and line.least > 1 and line.least > line.year:
        return f"The least order, {line.least:,.0f}, would not sell in time to pay."
    return ""


def name_conflicts(lines: pd.DataFrame, budget: float, served: bool) -> list[str]:
    """Of the orders that are wanted, and that their minimums or the budget keep back."""
    found = []
    for (supplier, _), own in lines[lines["wanted"] > 0].groupby(ORDER):
        least = max(minimum := own["minimum_value"].iloc[0], (own["least"] * own["price"]).min())
        if own["units"].any():
            continue
        if least > budget:
            what = (
                "its minimum_value in the suppliers"
                if least == minimum
                else "the least order of any of its items"
            )
            found.append(
                f'The budget of {budget:,.2f} cannot meet the minimum of "{supplier}": {least:,.2f} is '
                f"{what}. "
                "Nothing is bought from it. Raise --budget, or agree on a lower minimum."
            )
        elif not own["reachable"].any():
            found.append(
                f'Nothing is bought from "{supplier}", because a year\'s demand would not reach its '
                f"minimum_value of {minimum:,.2f}. Correct that with ingest --suppliers."
            )
    stuck = lines[
        (lines["units"] == 0) & (lines["least"] > lines["year"]) & (lines["least"] > 1) & (lines["lost"] >= 1)
    ]
    if len(stuck := stuck[stuck["wanted"] == 0]):
        found.append(
            f"These items run out, and their least order is more than a year's demand: "
            f"{some(stuck['item'].unique())}. "
            "Correct their minimum_order with ingest --items, or set the units in endcap review."
        )
    if not served:
        found.append(
            "The budget does not pay for the service levels, so it goes to the units that earn most."
        )
    return list(dict.fromkeys(found))
