"""What a person wants beside a forecast: the recent past, and in a backtest the outcome."""

from typing import Any

import numpy as np
import pandas as pd

from endcap.features.decided_rows import is_dormant
from endcap.features.rows import FeatureRows
from endcap.numerics.arrays import Bools
from endcap.panel.cross_item import UNUSUAL, change
from endcap.panel.flags import CARRIED, ESTIMATED, INFORMATIVE, SOLD_OUT

RECENT_WEEKS = 8
# The yes-or-no columns of `describe_lines`.
FLAGS = ("new_store", "has_facts", "is_film", "unsold", "brought_back", "sold_out_last", "unknown_lift")


def describe_lines(rows: FeatureRows) -> pd.DataFrame:
    context, past = rows.context, rows.past(rows.panel.as_sold(), RECENT_WEEKS)
    carried = np.bincount(rows.local_store, rows.panel.has(CARRIED, rows.cells)) > 0
    columns = _keys(rows) | {
        "new_store": ~carried[rows.local_store],
        "has_facts": context.films.version(rows.item, rows.seen, context.as_of.seen(context.as_of.last)) >= 0,
        "is_film": context.items[["film", "medium"]].notna().any(axis=1).to_numpy()[rows.item],
        "unsold": rows.unsold,
        "brought_back": is_dormant(rows),
        "sold_out_last": rows.past_flag(SOLD_OUT, 1)[:, 0],
        "unknown_lift": has_unknown_lift(rows),
    }
    return pd.DataFrame(columns | {f"recent_{back + 1}": past[:, back] for back in range(RECENT_WEEKS)})


def has_unknown_lift(rows: FeatureRows) -> Bools:
    """Whether a covariate is planned to leave its usual value, though none of the sales show it doing so."""
    planned = change(rows.planned, rows.totals.cross_item.usual[:, rows.cells])
    untried = rows.context.network.first_change[:, None] > rows.seen
    return np.asarray(((np.abs(planned) > UNUSUAL) & untried).any(axis=0))


def describe_outcomes(rows: FeatureRows) -> pd.DataFrame:
    """What happened in the rows' own weeks. Only scoring may read this."""
    panel = rows.panel
    sales, flags = panel.recorded(rows.cells)
    columns = {"week": rows.week} | _keys(rows)
    columns |= {
        "open": panel.store_open[rows.local_store, rows.week - panel.begin],
        "sales": np.nan_to_num(sales),
        "stock": panel.stock[rows.cells].astype(np.float64),
        "sold_out": flags & SOLD_OUT > 0,
        "known": flags & INFORMATIVE > 0,
        "estimate": np.where(panel.has(ESTIMATED, rows.cells), panel.lower_bound(rows.cells), np.nan),
        "last_sales": rows.past(panel.sales, 1)[:, 0].astype(np.float64),
    }
    return pd.DataFrame(columns)


def name_lines(rows: FeatureRows) -> dict[str, Any]:
    return {
        "store": pd.array(rows.panel.stores, dtype="str").take(rows.local_store),
        "item": pd.array(rows.item_names, dtype="str"),
    }


def _keys(rows: FeatureRows) -> dict[str, Any]:
    return name_lines(rows) | {"shelf_week": rows.shelf_week}


def describe_shelves(rows: FeatureRows, week: int) -> pd.DataFrame:
    """The partition's stores, each with its capacity and its number of `lines` among the rows."""
    context = rows.context
    stores = np.searchsorted(context.network.stores, rows.panel.stores)
    shelves = {
        "store": rows.panel.stores,
        "capacity": context.capacity(week)[stores].astype(np.int64),
        "lines": np.bincount(rows.local_store, minlength=len(stores)),
        "listed": context.listed[stores],
    }
    return pd.DataFrame(shelves)
