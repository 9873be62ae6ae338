"""A weekly run in figures: for the page, the terminal, Prefect's UI and other programs."""

from dataclasses import asdict
from typing import Any

import pandas as pd

from endcap.data.simulator.label import is_simulated
from endcap.ordering.replenish_run import ReplenishRun
from endcap.ordering.sheets import TOTALS
from endcap.ordering.wording import cite, some
from endcap.report.exception_lists import EXCEPTIONS
from endcap.runtime.markdown import plain

_LISTED = 20


def summarise(
    run: ReplenishRun, stores: pd.DataFrame, items: pd.DataFrame, previous: pd.Series, review: pd.DataFrame
) -> dict[str, Any]:
    totals = stores.sum()
    if stores["capacity"].isna().any():  # With an unlimited store, the network has no capacity to be filled.
        totals["capacity"] = 0
    summary = {
        "week": run.label(run.week),
        "lead_weeks": run.lead_weeks,
        "stores": len(stores),
        "items": len(items),
        "lines": int(totals["lines"]),
        "totals": _figures(totals[[*TOTALS, "used", "capacity"]])
        | {"moved": int(totals["order"] + totals["pull"])},
        "last_sales": {"week": run.label(run.last_known), "units": round(float(totals["recent_1"]), 1)},
        "exceptions": {name.removeprefix("is_"): int(totals[name]) for name in EXCEPTIONS},
        "previous": None,
        "review": None,
        "warnings": run.warnings + _unknown_supply(run, items),
        "alarms": [asdict(alarm) for alarm in run.screening.alarms],
        "notes": run.notes,
        "simulated": is_simulated(run.snapshot),
        "record": run.record,
    }
    if run.previous:
        summary["previous"] = {"week": run.label(run.previous.week)} | _figures(previous)
    if run.reviewed and len(review):
        summary["review"] = {"week": run.label(run.reviewed.week)} | _figures(review.sum())
    return summary


def as_markdown(summary: dict[str, Any]) -> str:
    totals = summary["totals"]
    figures = [
        summary["stores"],
        *(totals[name] for name in ("target", "order", "pull", "moved", "expected_sales")),
    ]
    fate = f"Written to {plain(summary['files']['orders'])}" if "files" in summary else "Stored"
    text = [
        f"# Orders for the week of {summary['week']}",
        "| Stores | Target | Order | Pull | Units moved | Expected sales |\n|--:|--:|--:|--:|--:|--:|\n"
        f"| {' | '.join(f'{figure:,.0f}' for figure in figures)} |",
        f"{fate} by run {summary['record']['run']}.",
    ]
    for kind in ("warnings", "conflicts", "notes"):
        if listed := summary[kind]:
            text += [
                f"## {kind.title()} ({len(listed):,})",
                "\n".join(f"- {plain(x)}" for x in listed[:_LISTED]),
            ]
    return "\n\n".join(text)


def _figures(sums: pd.Series) -> dict[str, Any]:
    return {
        str(name): int(value) if value % 1 == 0 else round(float(value), 1) for name, value in sums.items()
    }


def _unknown_supply(run: ReplenishRun, items: pd.DataFrame) -> list[str]:
    """A misspelt item would leave the real one unlimited."""
    rows = run.supply.rows
    unknown = rows[items.index.union(run.items.rows.index).get_indexer(rows["item"]) < 0]
    if unknown.empty:
        return []
    return [
        f"{cite(run.supply.source, unknown['row'])}: no store has an item called {some(unknown['item'])}, "
        "so its supply limits nothing. Check the spelling."
    ]
