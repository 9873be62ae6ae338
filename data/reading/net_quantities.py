"""Columns of a stock or order export that change what can be sold, or what is still to come."""

import re
from collections.abc import Mapping
from typing import Any, Literal

import numpy as np

from endcap.data.reading.advice import keep_option
from endcap.data.reading.findings import Findings, quoted
from endcap.data.reading.grid import Head
from endcap.data.reading.layout import Layout
from endcap.data.reading.qualifiers import Keep
from endcap.data.reading.samples import holds_flags, holds_numbers
from endcap.data.reading.synonyms import plain_name, squash

# A `net` figure has the deductions made already. A `most` has not.
Role = Literal["net", "most", "less", "coming"]


def _header(words: str) -> re.Pattern[str]:
    amount = "(qty|quantity|units|stock|inventory|menge|bestand)?"
    return re.compile(f"(total)?{amount}({words}){amount}")


_FREE = _header(
    "(net)?avail(able)?(to(sell|promise)|forsale)?|free|sell?able|saleable|ats|atp|verfugbar|disponible"
)
_SPOKEN_FOR = _header(
    "reserved?|allocated|committed|assigned|picked|outgoing|back?order(ed|s)?|onbackorder|onsalesorders?|layaway"
    "|damaged|defective|blocked|quarantined?|onhold|held|expired|unavailable|unsell?able|unsaleable"
    "|(in)?quality(inspection|control)|reserviert|gesperrt|reservado"
)
_STOCK: dict[Role, re.Pattern[str]] = {"net": _FREE, "less": _SPOKEN_FOR}
# By table: our column, and the headers that bear on it.
_RULES: dict[str, tuple[str, dict[Role, re.Pattern[str]]]] = {
    "positions": ("on_hand", _STOCK | {"coming": _header("(in)?transit|transfersin|unterwegs")}),
    "supply": ("available", _STOCK),
    "purchases": ("units", {"less": _header("cancell?ed|stornierte?")}),
    "deliveries": (
        "units",
        {
            "net": _header("open|outstanding|remaining|balance|offene?"),
            "most": _header("confirmed|bestatigte?"),
            "less": _header("received|delivered|cancell?ed|rejected|gelieferte?|stornierte?"),
        },
    ),
}


def find_adjusting(table: str, layout: Layout, below: Head, keep: Keep) -> dict[int, str]:
    """The positions of such columns, among those that are not ours. One that `keep` names is left alone."""
    name, forms = _RULES.get(table, ("", {}))
    found: dict[int, str] = {}
    for at in layout.others:
        header = layout.headers[at]
        role = next((role for role, form in forms.items() if form.fullmatch(squash(header))), None)
        if role is None or plain_name(header) in keep or not holds_numbers(below, at):
            continue
        # Available, Open or Cancelled may stand over 0 and 1 that mean no and yes.
        is_count = re.search("qty|quantity|units|menge", squash(header)) or not holds_flags(below, at)
        if role == "coming":
            found |= {at: role} if "on_order" in layout.columns else {}
        elif name in layout.columns and (is_count or (role == "less" and name != "units")):
            is_net = "net" in forms and forms["net"].fullmatch(squash(layout.named[name]))
            found |= {} if is_net else {at: role}
    return found


def counts_open_units(layout: Layout) -> bool:
    """Whether a file of deliveries says how much of each is still to come."""
    is_net = _RULES["deliveries"][1]["net"].fullmatch(squash(layout.named.get("units", "")))
    return bool(is_net or {"net", "less"} & set(layout.adjusting.values()))


def net_quantities(
    table: str, layout: Layout, figures: Mapping[int, np.ndarray], values: dict[str, Any]
) -> np.ndarray:
    """Change the quantities among `values` by the adjusting columns' `figures`. Returns the rows changed."""

    def columns(role: Role) -> list[np.ndarray]:
        return [figures[at] for at, own in layout.adjusting.items() if own == role]

    name, changed = _RULES[table][0], np.any([figures > 0 for figures in columns("coming")], axis=0)
    for coming in columns("coming"):
        values["on_order"] = np.where(
            coming > 0, np.nan_to_num(values["on_order"]) + coming, values["on_order"]
        )
    if name not in values:
        return np.asarray(changed)
    gross = values[name]
    net = np.fmin.reduce([gross, *columns("most")]) - np.nansum(np.abs(columns("less")), axis=0)
    for stated in columns("net"):
        net = np.where(np.isnan(stated), net, np.fmin(gross, stated))
    values[name] = np.maximum(net, np.fmin(gross, 0))
    if "on_order" in values:  # What is promised beyond the stock comes out of the next delivery.
        values["on_order"] = np.maximum(values["on_order"] - np.nan_to_num(values[name] - net), 0)
    return np.asarray(changed | (net < gross))


def remark_on_net(table: str, layout: Layout, rows: np.ndarray, findings: Findings) -> None:
    headers = [layout.headers[at] for at in layout.adjusting]
    what = "is still to come" if _RULES[table][0] == "units" else "can be sold"
    findings.remark(
        f"Only what {what} counts, going by {', '.join(map(quoted, headers))}; "
        f"{keep_option(table, headers[0], '*')} ignores such a column. That changes {{rows}}",
        rows,
    )
