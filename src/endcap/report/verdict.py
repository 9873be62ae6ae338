"""A backtest's answer in plain words, and what could make it wrong. For the page and the terminal."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

from endcap.data.reading.findings import counted
from endcap.data.settings import ModelSettings
from endcap.report.pages import number, percent

SHORT_RUN = 26
USUAL_TREES = ModelSettings().trees

Summary = dict[str, Any]


def rank_policies(summary: Summary) -> list[str]:
    """Best first."""
    return sorted(summary["policies"], key=lambda name: -summary["policies"][name]["objective"]["total"])


def span(interval: Sequence[float] | None, form: Callable[..., str], *args: Any) -> str:
    """An interval as "0.71 to 0.74", or nothing."""
    return " to ".join(form(end, *args) for end in interval) if interval else ""


def state_answer(summary: Summary) -> tuple[str, str]:
    """A headline, and a paragraph with the figures behind it. Both are in what the targets maximised."""
    main, measure = summary["main"], summary["objective"]
    scores = {name: score["objective"] for name, score in summary["policies"].items()}
    scope = f"Over {counted(summary['weeks'], 'past week')} in {counted(summary['stores'], 'store')}"
    rule = number(scores["recent"]["total"])
    if main is None:
        return (
            "No forecasting policy was run",
            f"{scope}, the spreadsheet rule would have {_gained(measure, rule)}, and perfect foresight "
            f"{number(scores['perfect']['total'])}. Add endcap to --policies to see a forecast's gain.",
        )
    gain = scores[main]["over_recent"]
    figures = (
        f"{scope}, {main} would have {_gained(measure, number(scores[main]['total']))}. A spreadsheet that "
        f"fills the same shelves by the last four weeks' sales comes to {rule}."
    )
    return _headline(call_policy(main), measure, gain), f"{figures} {state_certainty(gain)}"


def call_policy(name: str) -> str:
    """At the start of a sentence."""
    return name if name == "endcap" else f"The {name} policy"


def _gained(measure: str, amount: str) -> str:
    return f"sold {amount} units" if measure == "units" else f"earned {amount} in margin"


def _headline(name: str, measure: str, gain: Summary) -> str:
    verb, same, less = ("sold", "many", "fewer") if measure == "units" else ("earned", "much", "less")
    if round(gain["total"], 6) == 0:
        return f"{name} would have {verb} as {same} {measure} as the spreadsheet rule"
    amount = number(abs(gain["total"])) if gain["share"] is None else percent(abs(gain["share"]), 1)
    doubt = ", which may be chance" if may_be_chance(gain) else ""
    direction = "more" if gain["total"] > 0 else less
    return f"{name} would have {verb} {amount} {direction} {measure} than the spreadsheet rule{doubt}"


def may_be_chance(gain: Summary) -> bool:
    return gain["total_interval"] is None or gain["total_interval"][0] <= 0 <= gain["total_interval"][1]


def state_certainty(gain: Summary) -> str:
    """`gain` has a `total` and a `share`, each with its interval."""
    if gain["total_interval"] is None:
        return "These are too few weeks to say how much of the difference is luck."
    shares = f" ({span(gain['share_interval'], percent, 1, True)})" if gain["share_interval"] else ""
    verdict = ", so these weeks don't show which is better" if may_be_chance(gain) else ""
    ends = span(gain["total_interval"], number, 0, True)
    return f"Allowing for lucky and unlucky weeks, the difference is very likely {ends}{shares}{verdict}."


def share_of_possible(summary: Summary) -> float | None:
    """How much of the way from the spreadsheet rule to perfect foresight the main policy gets."""
    gains = [summary["policies"][name]["objective"]["over_recent"] for name in (summary["main"], "perfect")]
    return gains[0]["total"] / gains[1]["total"] if 0 < gains[0]["total"] <= gains[1]["total"] else None


def doubt_run(summary: Summary, weeks: int) -> Iterator[tuple[str, str]]:
    """What could make any answer about so many weeks wrong: a few words, and the explanation."""
    if summary["simulated"]:
        yield "The market is simulated.", "It shows how the method works, not what your stores would gain."
    if (trees := summary["run"]["settings"].get("trees", USUAL_TREES)) < USUAL_TREES and summary["main"]:
        yield (
            "The models were smaller than usual,",
            f"which is quicker and a little less accurate (--trees {trees}, where {USUAL_TREES} is usual).",
        )
    if weeks < SHORT_RUN:
        yield f"The run covers only {counted(weeks, 'week')}.", "Other seasons may differ."


def list_doubts(summary: Summary) -> Iterator[tuple[str, str]]:
    """The same for the comparison on freshly set shelves."""
    fraction = summary["run"]["settings"]["capacity_fraction"]
    if fraction < 1:
        yield (
            f"Shelves were cut to {percent(fraction)} of their capacity,",
            "so that past sales can judge the orders. The gain on full shelves will differ, and it shrinks "
            "to nothing where there is room for everything.",
        )
    elif fraction > 1:
        yield f"Shelves were enlarged to {percent(fraction)} of their capacity.", "Real ones hold less."
    if "margin" in summary["policies"]["perfect"]:
        yield "The aim is margin, not units.", "A policy may sell fewer units to earn more."
    yield from _doubt_records(summary)
    yield (
        "The spreadsheet rule may not be what you do today.",
        "It shares the shelf by the last four weeks' sales, and knows nothing of promotions or coming hits.",
    )
    yield (
        "It is a replay, not a trial.",
        "Each week starts with a freshly set shelf, and shoppers are assumed not to switch to another item "
        "when theirs is missing.",
    )


def _doubt_records(summary: Summary) -> Iterator[tuple[str, str]]:
    records, scores, main = summary["records"], summary["policies"], summary["main"] or "saa"
    if not shows_sell_outs(summary):
        zeros = records["zeros_share"]
        blanks = (
            f" Where nothing sold ({percent(zeros, 1)} of cases), there may have been no stock."
            if zeros
            else ""
        )
        yield "Sales are taken as demand.", f"The records show neither stock nor sell-outs.{blanks}"
    elif scores[main]["lower_bound_share"] or scores["recent"]["lower_bound_share"]:
        yield (
            "Some demand was hidden.",
            f"{main} stocked more than the real shelf that sold out in "
            f"{percent(scores[main]['lower_bound_share'], 1)} of cases, and the rule in "
            f"{percent(scores['recent']['lower_bound_share'], 1)}. Neither is credited with the sales "
            "that nobody saw.",
        )


def shows_sell_outs(summary: Summary) -> bool:
    return any(summary["records"][sign] for sign in ("with_stock_share", "sold_out_share", "with_sold_out"))
