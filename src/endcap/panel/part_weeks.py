"""Sell-outs within a week: the evidence in `availability`, or in each day's own flag or stock."""

import numpy as np
import pandas as pd

from endcap.numerics.arrays import Floats, Ints, Singles
from endcap.panel.flags import ABOVE_STOCK, ESTIMATED, INFORMATIVE, RECORDED, SOLD_OUT, Flags
from endcap.panel.grouped_array import GroupedArray
from endcap.panel.within_week import estimate_weeks

# A weekday's share starts even, as firmly as if this many units had sold on each.
PRIOR_UNITS = 20


def estimate_demand(
    parts: pd.DataFrame, layout: GroupedArray, flags: Flags, sales: Floats, days: int
) -> Singles:
    """The demand of each cell, where `parts` tell more than the week's totals do. Their flags are set anew.

    `parts` are rows for a week or for one of its `days`: cell, store, week, day, sales, stock,
    sold_out and availability.
    """
    parts = parts[flags[parts["cell"].to_numpy()] & RECORDED > 0].sort_values("cell", kind="stable")
    sold = parts["sales"].fillna(0).clip(lower=0).to_numpy(np.float64, copy=True)
    stock, flag, share = (parts[name].to_numpy(np.float64) for name in ("stock", "sold_out", "availability"))
    emptied = np.where(np.isnan(flag), sold >= np.where(stock < 0, np.nan, stock), flag > 0)
    exposure = np.where(np.isnan(share), np.where(emptied, -1.0, 1.0), share)
    cells, starts = np.unique(parts["cell"].to_numpy(), return_index=True)
    bounds = np.append(starts, len(parts))
    if not len(cells):
        return np.empty(0, dtype=np.float32)

    told = np.logical_or.reduceat(~np.isnan(share), starts)
    if days > 1:  # A stock that is counted once a week says nothing of the other days.
        told |= np.logical_and.reduceat(~np.isnan(stock), starts) | np.logical_or.reduceat(
            ~np.isnan(flag), starts
        )
    day = parts["day"].to_numpy(np.int64, copy=True)
    shares = _weekday_shares(parts, sold, day, days, starts)
    series = np.searchsorted(layout.offset, cells, side="right")
    demand = estimate_weeks(series, bounds, day, sold, exposure, shares)
    short = np.logical_or.reduceat(exposure < 1, starts)[told]
    cells, total, demand = cells[told], np.add.reduceat(sold, starts)[told], demand[told]

    known = ~np.isnan(demand)
    flags[cells] &= ~np.uint16(SOLD_OUT | ABOVE_STOCK | INFORMATIVE)
    flags[cells] |= (INFORMATIVE * known | SOLD_OUT * short | ESTIMATED * (short & known)).astype(np.uint16)
    sales[cells] = np.where(known, total, np.nan)
    estimates = np.full(layout.size, np.nan, dtype=np.float32)
    estimates[cells] = demand.round(1)
    return estimates


def _weekday_shares(parts: pd.DataFrame, sold: Floats, day: Ints, days: int, rows: Ints) -> Floats:
    """For each of `rows`, how its store's sales fell on the weekdays, up to and including its week."""
    store, week = parts["store"].to_numpy(), (parts["week"] - parts["week"].min()).to_numpy()
    shape = (store.max() + 1, week.max() + 1, days)
    totals = np.bincount(np.ravel_multi_index((store, week, day), shape), sold, int(np.prod(shape)))
    so_far = totals.reshape(shape).cumsum(axis=1) + PRIOR_UNITS
    return (so_far / so_far.sum(axis=2, keepdims=True))[store[rows], week[rows]]
