"""A scorecard in words, and the values of its page."""

from typing import Any

import pandas as pd

from endcap.data.reading.findings import counted
from endcap.evaluation.scorecard.card import Scorecard
from endcap.evaluation.scorecard.figures import LEAST_WEEKS, tabulate, tabulate_all
from endcap.ordering.wording import some
from endcap.report.line_charts import draw_lines
from endcap.report.pages import number, percent

ROWS_SHOWN = 50


def compare_weeks(sums: pd.DataFrame) -> tuple[pd.Series, pd.Series | None]:
    """The latest week's figures, and those of the weeks before it."""
    latest = sums["week"] == sums["week"].max()
    return tabulate_all(sums[latest]), None if latest.all() else tabulate_all(sums[~latest])


def summarise(card: Scorecard) -> list[str]:
    """Sentences for the terminal and the weekly message."""
    weeks, (latest, before) = card.tables["week"].index, compare_weeks(card.of("store"))
    said = {
        "fill_rate": ("fill rate", lambda value: percent(value, 1)),
        "weeks_of_cover": ("weeks of cover", lambda value: number(value, 1)),
        "error": ("forecast error", percent),
        "naive_error": ("naive error", percent),
        "bias": ("bias", lambda value: percent(value, 0, True)),
    }

    def tell(figures: pd.Series) -> str:
        return ", ".join(
            f"{word} {say(figures[name])}" for name, (word, say) in said.items() if pd.notna(figures[name])
        )

    sentences = [f"{'Simulated. ' * card.simulated}The week of {weeks[-1]}: {tell(latest) or 'no sales'}."]
    if before is not None:
        earlier = counted(len(weeks) - 1, "week").removeprefix("1 ")
        sentences.append(f"The {earlier} before: {tell(before) or 'no sales'}.")
    for kind, found in card.persistent.items():
        for word, own in (("high", found[found["miss"] > 0]), ("low", found[found["miss"] < 0])):
            if len(own):
                named = (f"{name} ({percent(bias, 0, True)})" for name, bias in own["bias"].items())
                sentences.append(
                    f"The forecast keeps running {word} for {counted(len(own), kind)}: {some(named, 5)}."
                )
    for verdict in ("Helped", "Hurt"):
        if len(own := card.adjustments[card.adjustments["verdict"] == verdict]):
            sentences.append(f"Adjustments that {verdict.lower()} the forecast: {some(own.index, 5)}.")
    return sentences


def describe_page(card: Scorecard, titles: pd.Series, kind: str = "", name: str = "") -> dict[str, Any]:
    """Of the whole network, or of the store or item that `kind` and `name` choose."""
    sums = card.of(kind).loc[lambda rows: rows[kind] == name] if kind else card.of("store")
    weekly, (latest, before) = tabulate(sums, "week"), compare_weeks(sums)
    charts = {
        "Fill rate": draw_lines({"Fill rate": weekly["fill_rate"]}, share=True, from_zero=False),
        "Weeks of cover": draw_lines({"Weeks of cover": weekly["weeks_of_cover"]}),
        "Forecast error": draw_lines(
            {"Forecast": weekly["error"], "Naive": weekly["naive_error"]}, share=True
        ),
        "Units": draw_lines(
            {"Forecast": weekly["forecast"], "Demand": weekly["sales"] + weekly["lost_sales"].fillna(0)}
        ),
    }
    worst = {
        by: card.tables[by].sort_values(["lost_sales", "sales"], ascending=False, kind="stable")
        for by in ("store", "item")
    }
    return {
        "card": card,
        "kind": kind,
        "name": name,
        "weekly": weekly,
        "latest": latest,
        "before": before,
        "total": tabulate_all(sums),
        "charts": {title: chart for title, chart in charts.items() if chart},
        "worst": worst,
        "titles": titles.dropna(),
        "rows_shown": ROWS_SHOWN,
        "least_weeks": LEAST_WEEKS,
    }
