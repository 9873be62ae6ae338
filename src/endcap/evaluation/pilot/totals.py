"""Each store's weekly totals, which are all that a pilot looks at."""

import numpy as np
import pandas as pd

from endcap.data.screening.partition import screen_sales
from endcap.data.workspace.snapshot import Snapshot
from endcap.ordering.item_terms import ItemTable


def total_partition(snapshot: Snapshot, partition: int, first: int, last: int) -> pd.DataFrame:
    """Sales, margin and stock by store and week, without suspect figures. A closure has no row."""
    rows, items = snapshot.sales(partition, first, last + 1), ItemTable.of(snapshot.table("items"))
    screened = screen_sales(snapshot, rows, first, last)
    rows = rows[~screened.suspect & rows["sales"].notna()]
    margins = items.terms(rows["item"].cat.categories.to_series()).margin[rows["item"].cat.codes]
    rows = rows.assign(margin=rows["sales"] * (margins if items.has_margins else np.nan))
    totals = rows.groupby(["store", "week"], observed=True)[["sales", "margin", "stock"]].sum(min_count=1)
    totals = totals[~totals.index.isin(pd.MultiIndex.from_frame(screened.incomplete))]
    return totals[totals["sales"] > 0].reset_index().astype({"store": "str"})


def by_week(totals: pd.DataFrame, measure: str, first: int, last: int) -> pd.DataFrame:
    """Stores by weeks."""
    return totals.pivot(index="store", columns="week", values=measure).reindex(columns=range(first, last + 1))
