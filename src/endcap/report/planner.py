"""The planner's page. The app of `endcap review` fills the same templates."""

from typing import Any

import pandas as pd

from endcap.distributions.curves import Curves
from endcap.report.exception_lists import EXCEPTIONS, flag_exceptions
from endcap.report.movements import explain_movements
from endcap.report.pages import render_page
from endcap.report.planner_data import SUMS, natural_order, pack_lines, plain_cells, sketch_demand

_VIEWS = {
    "lines": (
        "All lines",
        "Exceptions first, then the lines that move the most. Choose one for its details.",
    ),
    "items": ("By item", "Totals over the stores. Choose an item to see its lines."),
    "stores": ("By store", "Totals over the items. Choose a store to see its lines."),
}


def render_planner(
    summary: dict[str, Any],
    lines: pd.DataFrame,
    stores: pd.DataFrame,
    items: pd.DataFrame,
    analogues: pd.DataFrame,
) -> str:
    """`stores` and `items` are sums over all lines, of which `lines` may be only some."""
    stores = show_stores(stores, stores.index[natural_order(stores.index)])
    items = show_items(items, items.index[natural_order(own or item for item, own in items["title"].items())])
    return render_page(
        "planner.html",
        run=summary,
        layout=lay_out_list(summary, stores, items, analogues, EXCEPTIONS),
        shown=len(lines),
        packed=pack_lines(lines, stores, items),
    )


def mark_lines(lines: pd.DataFrame, curves: Curves) -> pd.DataFrame:
    """Decided lines, with what only the page needs: their exceptions, and a sketch of their demand."""
    sketch = sketch_demand(curves, lines["target"].to_numpy()).set_axis(lines.index)
    marks = pd.concat([flag_exceptions(lines), sketch], axis=1)
    lines = pd.concat([lines.drop(columns=marks.columns, errors="ignore"), marks], axis=1)
    return lines.assign(moved_by=explain_movements(lines))


def show_stores(sums: pd.DataFrame, order: pd.Index) -> pd.DataFrame:
    shown = sums[[*SUMS, *EXCEPTIONS, "lines", "capacity"]].assign(filled=sums["used"] / sums["capacity"])
    return shown.loc[order]


def show_items(sums: pd.DataFrame, order: pd.Index) -> pd.DataFrame:
    shown = sums[[*SUMS, *EXCEPTIONS, "lines", "title", "stores", "available", "unmet"]]
    return shown.loc[order]


def lay_out_list(
    summary: dict[str, Any],
    stores: pd.DataFrame,
    items: pd.DataFrame,
    analogues: pd.DataFrame,
    kinds: dict[str, tuple[str, str]],
) -> dict[str, Any]:
    """What the list's script needs besides the lines. A list that no line is on is not offered."""
    used = [kind for kind in kinds if kind not in stores or stores[kind].any()]
    optional = {
        "previous": summary["previous"],
        "on_order": summary["totals"]["on_order"],
        "available": items["available"].notna().any(),
    }
    ranked = analogues.sort_values("weight", ascending=False, kind="stable").groupby("item", observed=True)
    return {
        "views": {
            name: {"label": label, "meaning": meaning, "unused": name in kinds and name not in used}
            for name, (label, meaning) in (kinds | _VIEWS).items()
        },
        "tags": {kind: label for kind, (label, _) in kinds.items()},
        "first": next((kind for kind in used if kind in EXCEPTIONS), "lines"),
        "columns": [name for name, present in optional.items() if present],
        "sums": SUMS,
        "sheet": f"Orders for the week of {summary['week']}. {_say_state(summary)}",
        "held": list(summary.get("held", {}).get("held", {})),
        "policy": summary["record"]["settings"]["policy"],
        "analogues": [
            {"item": item, "likes": plain_cells(own.assign(item=own["like"])).to_dict("records")}
            for item, own in ranked
        ],
    }


def _say_state(summary: dict[str, Any]) -> str:
    if approval := summary.get("approval"):
        return f"Approved by {approval['who']}, {approval['at']}."
    return "A trial, not to be sent." if summary.get("trial") else "Not approved."
