"""From a workspace's partition to its panel and its totals."""

from functools import lru_cache

import numpy as np
import pandas as pd

from endcap.data.adjustments import Adjustments
from endcap.data.calendar import YEAR
from endcap.data.screening.partition import Evidence, screen_sales
from endcap.data.screening.store_weeks import WINDOW
from endcap.data.workspace.snapshot import Snapshot
from endcap.panel.as_of import AsOf
from endcap.panel.cells import PartitionTables, lay_out
from endcap.panel.cleansing import cleanse
from endcap.panel.covariate_values import covariate_names
from endcap.panel.sales_panel import SalesPanel
from endcap.panel.successors import Successors
from endcap.panel.totals import PanelTotals, number_groups, total_panel

# Every partition needs the whole network's stores, so reading them each time would cost their square.
_table = lru_cache(maxsize=4)(Snapshot.table)


def read_panel(
    snapshot: Snapshot, partition: int, as_of: AsOf, added: pd.DataFrame | None = None
) -> tuple[SalesPanel, PanelTotals, Evidence]:
    """`added` holds store and item pairs to range from now on, unless the user's own range says no."""
    successors = Successors.read(_table(snapshot, "items").set_index("item"), as_of)
    panel, evidence = _lay_out_sales(snapshot, partition, as_of, successors, added)
    if as_of.live:
        panel = cleanse(panel, Adjustments.of(snapshot), successors, as_of.last_outcome)
    groups = number_groups(_table(snapshot, "stores").set_index("store"), pd.Index(panel.stores))
    return panel, total_panel(panel, groups, as_of), evidence


def read_outcomes(snapshot: Snapshot, partition: int, first: int, last: int) -> SalesPanel:
    """What happened in those weeks, each item under its own name, with enough history to screen it."""
    begin = max(snapshot.first_week or 0, first - YEAR - WINDOW)
    as_of = AsOf(snapshot.calendar, begin, first, last)
    nobody = Successors.read(_table(snapshot, "items").set_index("item")[:0], as_of)
    return _lay_out_sales(snapshot, partition, as_of, nobody, None)[0]


def _lay_out_sales(
    snapshot: Snapshot, partition: int, as_of: AsOf, successors: Successors, added: pd.DataFrame | None
) -> tuple[SalesPanel, Evidence]:
    rows = snapshot.sales(partition, as_of.begin, as_of.end + 1)
    screened = screen_sales(snapshot, rows, as_of.begin, as_of.last_outcome)
    rows["suspect"] = screened.suspect
    for name, places in screened.absurd.items():
        rows.loc[rows.index[places], name] = np.nan
    days = None
    if snapshot.calendar.daily and rows[["stock", "sold_out", "availability"]].notna().any(axis=None):
        days = snapshot.daily_sales(partition, as_of.begin, as_of.last_outcome + 1)

    listed, items = _table(snapshot, "stores").set_index("store"), _table(snapshot, "items").set_index("item")
    events = _table(snapshot, "events")
    rows, items = successors.merge_sales(rows, "week"), successors.merge_items(items)
    stores = listed.reindex(snapshot.stores_of(partition))
    stores["listed"] = listed.index.get_indexer(stores.index) >= 0
    ranges = _table(snapshot, "range").assign(level=np.nan)
    if added is not None:
        start = pd.Timestamp(as_of.calendar.first_day(as_of.last_outcome + 1))
        added = added.merge(ranges[["store", "item"]], how="left_anti").assign(listed=True, start=start)
        ranges = pd.concat([ranges, added], ignore_index=True)
    # Striking off an item that has been replaced says nothing about its successor.
    ranges = ranges[ranges["listed"] | (successors.rename(ranges["item"]) == ranges["item"])]
    ranges = ranges.assign(item=successors.rename(ranges["item"]))
    names = items.index.union(rows["item"].cat.categories).union(pd.Index(ranges["item"].unique()))
    tables = PartitionTables(
        sales=rows,
        days=None if days is None else successors.merge_sales(days, "day"),
        incomplete=screened.incomplete,
        stores=stores,
        items=items.reindex(names.sort_values()),
        range=ranges,
        events=events.assign(item=successors.rename(events["item"])),
        covariates=covariate_names(snapshot.covariates, events),
    )
    return lay_out(tables, as_of), screened.evidence
