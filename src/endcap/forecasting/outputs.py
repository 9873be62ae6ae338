"""Writing the forecast's table and its page."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path

import numpy as np
import pandas as pd

from endcap.data.simulator.label import is_simulated
from endcap.data.writing import staged_table, whole_file
from endcap.distributions.demand import PARTS
from endcap.features.context import FeatureContext
from endcap.features.panel_files import PanelFiles
from endcap.forecasting.adjusting import with_adjusted_sales
from endcap.forecasting.blocks import SummedBlock, keep_largest
from endcap.forecasting.request import ForecastOutputs, ForecastSettings
from endcap.forecasting.sums import PathSums, quantiles
from endcap.numerics.threads import chunks, thread_map
from endcap.panel.totals import SALES
from endcap.report.fan_charts import PAST_WEEKS, Series, render_forecast, tabulate_releases

# Where the review app finds the latest page.
LATEST_PAGE = Path("forecast", "forecast.html")
USUAL_LEVELS = (0.5, 0.8, 0.9, 0.95)
_ROWS_AT_ONCE = 100_000


def warn_of_lifts(parts: list[SummedBlock]) -> list[str]:
    items = sorted({item for part in parts for item in part.largest.query("unknown_lift")["item"]})
    named = ", ".join(items[:5]) + " and others" * (len(items) > 5)
    unknown = "and no past sales show one, so its lift is unknown. Review those lines."
    return [f"A promotion or price is planned for {named}, {unknown}"] if items else []


def write_forecast(
    panel: PanelFiles,
    parts: list[SummedBlock],
    settings: ForecastSettings,
    warnings: list[str],
    notes: list[str],
    out: ForecastOutputs,
    threads: int | None,
) -> None:
    context, as_of = panel.context, panel.as_of
    network = PathSums.zeros([""], as_of.span)

    def add_items(items: range) -> tuple[pd.DataFrame, pd.DataFrame, PathSums]:
        sums = PathSums.total([part.items for part in parts if part.block.items == items], as_of.span)
        return sums.tabulate("item"), _size_releases(context, sums, settings), sums.together()

    def add_stores(partitions: range) -> pd.DataFrame:
        files = [part.stores for part in parts if part.block.partitions == partitions]
        return PathSums.total(files, as_of.span).tabulate("store")

    blocks = [part.block for part in parts]
    items, releases, totals = zip(
        *thread_map(add_items, dict.fromkeys(own.items for own in blocks), threads), strict=True
    )
    for total in totals:
        network.add(total.names, total.parts, total.drawn)
    by_item = _in_order(items, "item")
    del items
    by_store = _in_order(
        thread_map(add_stores, dict.fromkeys(own.partitions for own in blocks), threads), "store"
    )
    weeks = as_of.calendar.label(as_of.last + np.arange(as_of.span))

    def tables() -> Iterator[pd.DataFrame]:
        lines = (
            _in_order(
                [pd.read_feather(file) for part in parts for file in part.lines.get(partition, ())],
                "store",
                "item",
            )
            for partition in panel.partitions
        )
        for whole in {"item": [by_item], "store": [by_store]}.get(settings.by, lines):
            for table in (whole[part] for part in chunks(len(whole), _ROWS_AT_ONCE) or [slice(0)]):
                yield table.drop(columns=list(PARTS)).assign(
                    week=weeks[table["week"]].astype("datetime64[s]")
                )

    sold = with_adjusted_sales(_past_sales(context), panel, "item")
    sold = sold[sold.index.isin(settings.items)] if settings.items else sold
    sized = pd.concat(releases).sort_values(["release", "name"])
    page = render_forecast(
        weeks=weeks,
        network=Series(network.tabulate("name"), sold.sum(min_count=1).to_frame("").T),
        items=Series(by_item.rename(columns={"item": "name"}), sold),
        stores=None
        if settings.by == "item"
        else Series(by_store.rename(columns={"store": "name"}), _store_sales(panel, settings)),
        releases=sized,
        titles=context.item_table["title"],
        settings=settings.model_dump(),
        lines=keep_largest([part.largest for part in parts]),
        warnings=warnings,
        notes=notes,
        simulated=is_simulated(panel.snapshot),
        file=out.table.name,
    )
    with ExitStack() as stack:
        stack.enter_context(whole_file(out.page)).write_text(page, encoding="utf-8")
        for place in filter(None, (out.table, out.database)):
            stack.enter_context(staged_table(tables(), place))
        if len(sized):
            stack.enter_context(staged_table(tabulate_releases(sized, settings.service_level), out.releases))
    if sized.empty:  # Those of an earlier run must not stay.
        out.releases.unlink(missing_ok=True)
    with suppress(OSError), whole_file(panel.snapshot.root / LATEST_PAGE) as temporary:
        temporary.write_text(page, encoding="utf-8")


def _in_order(tables: Sequence[pd.DataFrame], *keys: str) -> pd.DataFrame:
    """Each key's weeks are in order already."""
    rows = pd.concat(tables, ignore_index=True)
    if len(keys) == 1 and rows[keys[0]].is_monotonic_increasing:
        return rows
    return rows.sort_values([*keys], kind="stable", ignore_index=True)


def _past_sales(context: FeatureContext) -> pd.DataFrame:
    """Items by the last weeks, earliest first. A successor shows its forerunners' too."""
    network, seen = context.network, context.as_of.last_outcome
    sold = network.item_layout.window(
        network.item_totals[SALES], np.arange(len(network.items)), seen, PAST_WEEKS
    )
    return pd.DataFrame(sold[:, ::-1], network.items)


def _store_sales(panel: PanelFiles, settings: ForecastSettings) -> pd.DataFrame:
    """The same for stores. Their totals say nothing about a choice of items."""
    tables = [pd.DataFrame(columns=range(PAST_WEEKS), dtype="float32")]
    for part in () if settings.items else panel.parts:
        own = part.panel.load()
        sold = own.store_window(
            own.store_sales, np.arange(len(own.stores)), panel.as_of.last_outcome, PAST_WEEKS
        )
        tables.append(pd.DataFrame(sold[:, ::-1], own.stores))
    return with_adjusted_sales(pd.concat(tables), panel, "store")


def _size_releases(context: FeatureContext, items: PathSums, settings: ForecastSettings) -> pd.DataFrame:
    """For each item that is released in the forecast: the units that meet its first weeks' demand."""
    as_of, levels = context.as_of, sorted({*USUAL_LEVELS, settings.service_level})
    dates = context.item_table["release"].reindex(items.names)
    first = as_of.weeks_of(dates, as_of.last - 1) - as_of.last
    rows = []
    for place in np.flatnonzero((first >= 0) & (first < as_of.span)):
        own = slice(first[place], first[place] + settings.release_weeks)
        units = quantiles(items.drawn[[place], own], levels, running=True)[0, -1]
        means = items.parts[place, own].sum(axis=1)
        rows.append([items.names[place], dates.iloc[place], len(means), means.sum(), *units])
    return pd.DataFrame(rows, columns=["name", "release", "weeks", "mean", *levels])
