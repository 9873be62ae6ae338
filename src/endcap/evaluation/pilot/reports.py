"""A pilot's choice of stores and its result, each as a table, some sentences and the values of a page."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from endcap.data.errors import InputError
from endcap.data.pilot_groups import CONTROL, PILOT
from endcap.data.reading.findings import counted
from endcap.data.workspace.snapshot import Snapshot
from endcap.evaluation.pilot.effects import FEWEST_STORES, WEEKS_BEFORE, Effect, measure_effect
from endcap.evaluation.pilot.matching import FEWEST_WEEKS, choose_pairs, find_candidates, find_detectable
from endcap.evaluation.pilot.totals import by_week
from endcap.ordering.wording import some
from endcap.report.line_charts import draw_lines
from endcap.report.pages import percent

LATEST = Path("pilot", "latest.txt")  # The last run's sentences.
MEASURES = ("sales", "margin", "stock")


@dataclass(frozen=True)
class PilotReport:
    """The first of the `sentences` is its heading."""

    table: pd.DataFrame
    sentences: list[str]
    page: dict[str, Any]


def report_choice(snapshot: Snapshot, totals: pd.DataFrame, count: int, weeks: int, seed: int) -> PilotReport:
    sales = by_week(totals, "sales", totals["week"].min(), totals["week"].max())
    if sales.shape[1] < FEWEST_WEEKS:
        raise InputError(
            f"Stores are matched on at least {FEWEST_WEEKS} weeks of sales. Ingest more history."
        )
    stores = snapshot.table("stores")
    closing = stores["store"][stores["closed"] < snapshot.calendar.first_day(sales.columns[-1] + 1 + weeks)]
    candidates = find_candidates(sales.drop(closing, errors="ignore"))
    if (most := len(candidates) // 2) < count:
        remedy = f"Use --choose {most} or fewer." if most >= FEWEST_STORES else "Use endcap backtest instead."
        raise InputError(
            f"{count} pilot stores need {count} controls, and only {counted(len(candidates), 'store')} "
            f"traded steadily in the last weeks. {remedy}"
        )
    groups = choose_pairs(candidates, count, seed)
    means = candidates.iloc[:, -WEEKS_BEFORE:].mean(axis=1)
    groups_means = groups.assign(sales=groups["store"].map(means))
    share = (
        groups_means["sales"][groups["group"] == PILOT].sum()
        / sales.iloc[:, -WEEKS_BEFORE:].mean(axis=1).sum()
    )
    sentences = [f"{count} pilot stores, with {percent(share)} of the sales, and {count} matched controls."]
    if found := find_detectable(sales, count, weeks):
        sentences.append(
            f"In {counted(weeks, 'week')}, they could detect a change in sales of {percent(found[0], 1)}, "
            f"four times in five. That comes from {counted(found[1], 'rehearsal')} on past weeks."
        )
        if most > count and (widest := find_detectable(sales, most, weeks)) and widest[0] < found[0]:
            sentences.append(
                f"With --choose {most}, the most there can be, it would be {percent(widest[0], 1)}."
            )
    else:
        sentences.append(
            f"What effect they could detect is unknown: that takes {weeks + FEWEST_WEEKS} weeks of sales."
        )
    chart = draw_lines(_weekly_means(snapshot, candidates, groups))
    pairs = list(zip(groups_means[::2].itertuples(), groups_means[1::2].itertuples(), strict=True))
    return PilotReport(groups, sentences, {"charts": {"Sales of a store": chart}, "pairs": pairs})


def report_effects(
    snapshot: Snapshot, totals: pd.DataFrame, groups: pd.DataFrame, last_before: int, weeks: range
) -> PilotReport:
    effects: dict[str, Effect] = {}
    charts, first, label = {}, last_before + 1 - WEEKS_BEFORE, snapshot.calendar.label
    for measure in MEASURES:
        before, during = (
            by_week(totals, measure, *ends) for ends in ((first, last_before), (weeks[0], weeks[-1]))
        )
        if effect := measure_effect(before, during, groups):
            effects[measure], before = effect, before.dropna(axis=1, how="all")
            weekly = _weekly_means(snapshot, before.join(during), effect.stores)
            indexed = {name: means / means.iloc[: before.shape[1]].mean() for name, means in weekly.items()}
            title = f"{measure.capitalize()}, against the weeks before"
            charts[title] = draw_lines(indexed, share=True, from_zero=False, split=before.shape[1])
    if "sales" not in effects:
        raise InputError(
            f"An interval needs {FEWEST_STORES} pilot stores and {FEWEST_STORES} controls that sold both "
            f"before and since the week of {label(weeks[0])}. Check --groups and --since."
        )
    stores = effects["sales"].stores
    sizes = stores["group"].value_counts()
    sentences = [_say_effect(measure, effect) for measure, effect in effects.items()]
    sentences.append(
        f"That is for {sizes[PILOT]} pilot stores against {sizes[CONTROL]} controls, over "
        f"{counted(len(weeks), 'week')} from {label(weeks[0])}."
    )
    if len(missing := groups["store"].drop(stores.index)):
        sentences.append(
            f"Left out, as they or their pair did not trade both before and since: {some(missing)}."
        )
    table = pd.DataFrame([{"measure": measure} | effect.shares for measure, effect in effects.items()]).round(
        6
    )
    return PilotReport(table, sentences, {"charts": charts, "stores": stores})


def _say_effect(measure: str, effect: Effect) -> str:
    shares = effect.shares
    found, low, high = (percent(share, 1, True) for share in shares.values())
    if shares["low"] <= 0 <= shares["high"]:
        verdict = f"{found}, which may be chance"
    else:
        verdict = (
            f"{percent(abs(shares['effect']), 1)} {'higher' if effect.log > 0 else 'lower'} in the pilot"
        )
    return f"{measure.capitalize()}: {verdict} (95% interval {low} to {high})."


def _weekly_means(snapshot: Snapshot, table: pd.DataFrame, groups: pd.DataFrame) -> dict[str, pd.Series]:
    """Of each group's stores. A closure does not move them."""
    table = table.set_axis(snapshot.calendar.label(table.columns.to_numpy()).astype(str), axis=1)
    means = {}
    for group, stores in groups.groupby("group", sort=False)["store"]:
        own = table.loc[stores]
        size = own.mean(axis=1)
        means[str(group)] = own.sum(min_count=1) / own.notna().mul(size, axis=0).sum() * size.mean()
    return {group.capitalize(): means[group] for group in (PILOT, CONTROL)}
