"""A plan's transfers: from what each line sends and receives, to who sends to whom."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from endcap.allocation.transfers import pair_units

OF_TRANSFERS = ["transfer_pool", "transfer_in", "transfer_out", "transfer_value"]
TRANSFER_FIGURES = ["store", "item", "title", *OF_TRANSFERS]
_SHOWN = 500


def has_transfers(summary: dict[str, Any]) -> bool:
    """Whether the run allowed them."""
    return "transfer_cost" in summary["record"]["settings"]


def moving_lines(lines: pd.DataFrame) -> pd.DataFrame:
    return lines.loc[(lines["transfer_in"] > 0) | (lines["transfer_out"] > 0), TRANSFER_FIGURES]


def pair_stores(parts: Iterable[pd.DataFrame]) -> pd.DataFrame:
    """Item, title, from_store, to_store, units and value. The largest meet first, to keep the parcels few."""
    lines = pd.concat(map(moving_lines, parts)).sort_values(["item", "store"])
    pool, units_in, units_out = (lines[name].to_numpy(np.int64) for name in OF_TRANSFERS[:3])
    giving, taking, units = pair_units(pool, units_out, -1.0 * units_out, pool, units_in, -1.0 * units_in)
    receivers = lines.iloc[taking].reset_index(drop=True)
    pairs = receivers[["item", "title"]].assign(
        from_store=lines["store"].array[giving],
        to_store=receivers["store"],
        units=units,
        value=(receivers["transfer_value"] * units / units_in[taking]).round(2),
    )
    return pairs.sort_values(["from_store", "to_store", "item"], ignore_index=True)


def units_by_line(pairs: pd.DataFrame, end: str, lines: pd.DataFrame) -> np.ndarray:
    """What each of the `lines` sends (with an `end` of from_store) or receives (to_store)."""
    units = pairs.groupby([end, "item"])["units"].sum()
    return units.reindex(pd.MultiIndex.from_frame(lines[["store", "item"]]), fill_value=0).to_numpy(np.int64)


def describe_transfers(pairs: pd.DataFrame) -> dict[str, Any]:
    """For the summary and the page: the totals, and the rows that are worth most."""
    return {
        "count": len(pairs),
        "units": int(pairs["units"].sum()),
        "value": round(float(pairs["value"].sum()), 2),
        "rows": pairs.nlargest(_SHOWN, "value").sort_index().to_dict("records"),
    }
