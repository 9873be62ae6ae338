"""What a person wants beside a forecast: the recent past, and in a backtest the outcome."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from endcap.features.cells import INFORMATIVE, SOLD_OUT
from endcap.features.rows import Rows
from endcap.features.timelines import mean_of_known

RECENT_WEEKS = 8


def describe_lines(rows: Rows, mean: NDArray[np.float64]) -> pd.DataFrame:
    """`mean` is the demand that is expected in the planned week."""
    world, past = rows.world, rows.past(rows.history.sales, RECENT_WEEKS)
    # The weeks until delivery lie between the last ones seen and the planned one.
    lately = mean_of_known(past, np.ones(2))
    transit = np.where(np.isnan(lately), mean, (lately + mean) / 2)
    columns = _keys(rows) | {
        "transit": np.where(rows.shelf_week == 1, 0, transit),
        "has_facts": world.films.version(rows.item, rows.seen, world.as_of.seen(world.as_of.last)) >= 0,
        "sold_out_last": rows.past_flag(SOLD_OUT, 1)[:, 0],
    }
    return pd.DataFrame(columns | {f"recent_{back + 1}": past[:, back] for back in range(RECENT_WEEKS)})


def describe_outcomes(rows: Rows) -> pd.DataFrame:
    """What happened in the rows' own weeks. Only scoring may read this."""
    history = rows.history
    columns = (
        {"week": rows.week}
        | _keys(rows)
        | {
            "open": ~np.isnan(history.store_sales[rows.local_store, rows.week - history.begin]),
            "sales": np.nan_to_num(history.sales[rows.cells]).astype(np.float64),
            "stock": history.stock[rows.cells].astype(np.float64),
            "sold_out": history.has(SOLD_OUT, rows.cells),
            "known": history.has(INFORMATIVE, rows.cells),
            "last_sales": rows.past(history.sales, 1)[:, 0].astype(np.float64),
        }
    )
    return pd.DataFrame(columns)


def _keys(rows: Rows) -> dict[str, Any]:
    history = rows.history
    return {
        "store": pd.array(history.stores, dtype="str").take(rows.local_store),
        "item": pd.array(history.items, dtype="str").take(history.pair_item[rows.pair]),
        "shelf_week": rows.shelf_week,
    }
