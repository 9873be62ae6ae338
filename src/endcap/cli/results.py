"""A backtest's results in the terminal."""

import textwrap
from pathlib import Path
from typing import Any

from endcap.cli.terminal import say, show_notes, show_table


def show_results(summary: dict[str, Any], folder: Path) -> None:
    """Print the run's notes, the table of policies, the answer in words, and where the report is."""
    from endcap.report.verdict import rank_policies, shows_sell_outs, state_answer

    show_notes(summary["notes"])
    rows = [
        _describe(name, summary["policies"][name], shows_sell_outs(summary))
        for name in rank_policies(summary)
    ]
    market = "Simulated market, " if summary["simulated"] else ""
    shelves = f"shelves at {100 * summary['run']['settings']['capacity_fraction']:g}% of capacity"
    say()
    _show(rows, f"{market}{summary['first_week']} to {summary['last_week']}, {shelves}")
    if summary.get("sources"):
        say()
        sources = summary["sources"].items()
        _show(
            [_describe_source(name, worth["objective"], summary["objective"]) for name, worth in sources],
            "What each source adds",
        )
    headline, figures = state_answer(summary)
    say()
    say(textwrap.fill(f"{headline}. {figures}", 100))
    say("P is the share of the way from saa (0) to perfect foresight (1).")
    if "replay" in summary:
        _show_replay(summary)
    say(f"\nThe report: {folder / 'report.html'}")


def _show_replay(summary: dict[str, Any]) -> None:
    from endcap.report import money

    forms = dict.fromkeys(["sales", "stock", "waste", "returns"], ",.0f")
    rows = [
        {"policy": name}
        | {key: _cell(own[key], form) for key, form in (forms | {"service_level": ".1%"}).items()}
        | {money.call_profit(summary): _cell(own["profit"], ",.0f")}
        for name, own in summary["replay"]["policies"].items()
    ]
    say()
    _show(rows, f"Whole shelves with stock carried over, from {summary['replay']['first_week']}")
    recorded = " ".join([". ".join(money.state_answer(summary)), *money.list_recorded(summary)])
    for paragraph in filter(
        None, [recorded, money.state_stock_saved(summary), money.state_estimate(summary)]
    ):
        say()
        say(textwrap.fill(paragraph, 100))
    if "both_levels" in summary["replay"]:
        say(f"\n{textwrap.fill(money.state_both_levels(summary), 100)}")
    if "transfers" in summary["replay"]:
        say(f"\n{textwrap.fill(money.state_transfers(summary), 100)}")


def _show(rows: list[dict[str, str]], title: str) -> None:
    show_table(list(rows[0]), [list(row.values()) for row in rows], title)


def _describe(name: str, score: dict[str, Any], sell_outs: bool) -> dict[str, str]:
    own = score["objective"]
    row = {
        "policy": name,
        "margin" if "margin" in score else "units": _cell(own["total"], ",.0f"),
        "vs recent": "" if name == "recent" else _cell(own["over_recent"]["share"], "+.1%"),
        "P": _cell(own["P"], ".3f"),
        "95% interval": "" if name in ("saa", "perfect") else _interval(own["P_interval"]),
        "P by store": _cell(own["by_store"]["P"], ".3f"),
    }
    if "margin" in score:
        row["units"] = _cell(score["units"], ",.0f")
    if "true_demand" in score:
        row["P on demand"] = _cell(score["true_demand"]["P"], ".3f")
    if sell_outs:
        row["lower bound"] = _cell(score["lower_bound_share"], ".1%")
    return row


def _describe_source(source: str, worth: dict[str, Any], measure: str) -> dict[str, str]:
    return {
        "source": source,
        measure: _cell(worth["adds_total"], "+,.0f"),
        "P": _cell(worth["adds_P"], "+.3f"),
        "95% interval": _interval(worth["adds_P_interval"]),
    }


def _cell(value: float | None, form: str) -> str:
    return "n/a" if value is None else format(value, form)


def _interval(ends: list[float] | None) -> str:
    return f"{ends[0]:.3f} to {ends[1]:.3f}" if ends else "n/a"
