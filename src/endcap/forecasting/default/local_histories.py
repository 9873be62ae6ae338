"""The histories of some lines as the local model is given them, and how far they bound a forecast."""

import numpy as np

from endcap.data.calendar import YEAR
from endcap.features.rows import FeatureRows
from endcap.forecasting.local.averages import count_known, highest
from endcap.forecasting.local.histories import (
    SELL_OUT_WEEKS,
    WINDOW,
    Histories,
)
from endcap.numerics.arrays import Bools, Ints, Singles
from endcap.numerics.compiled import kernel
from endcap.numerics.lanes import LANES, maximum, or_zero, read_rows, rows_from, vectors
from endcap.panel.flags import LISTED, SALES_ONLY, SOLD_OUT
from endcap.panel.totals import ROWS

_UNSEEN_WEEKS = 26  # Before a line that has never sold more than one unit.
_MOST_RISE = 3


def read_histories(origin: FeatureRows, covariates: Singles) -> Histories:
    """`covariates` are some of the panel's."""
    context, holidays = origin.context, origin.context.holidays
    weeks, place = np.unique(origin.seen, return_inverse=True)
    stores, back = origin.item_past(ROWS, 4), weeks[:, None] - np.arange(WINDOW - YEAR)
    demand, item = origin.past_demand(WINDOW), origin.item_mean(WINDOW)
    market = context.market_past(weeks, WINDOW)
    if (off := _off_season(market)).any():
        market[off] = 0
        for table in (demand, item):
            begun = np.logical_or.accumulate(~np.isnan(table[:, ::-1]), axis=1)[:, ::-1]
            table[off[place] & begun] = 0
    _add_unseen_zeros(origin, demand, item, market, place)
    return Histories(
        demand,
        origin.past_flag(SOLD_OUT, SELL_OUT_WEEKS),
        item,
        market,
        place,
        np.array([origin.past(values, WINDOW) for values in covariates], np.float32).reshape(
            len(covariates), len(origin), WINDOW
        ),
        np.nan_to_num(stores).max(axis=1),
        holidays.store_calendar[origin.store],
        (weeks[:, None] - holidays.earlier[:, (back - holidays.begin).clip(0), 0]).clip(0, WINDOW - 1),
    )


def most_usual(past: Histories) -> tuple[Singles, Singles]:
    """A line's known weeks, and a bound on its mean: a multiple of its best 8 weeks', or of its best week.

    That week is taken less its counting noise. A line that has sold nothing, or has sold out, has no bound.
    """
    known, peak, best = _find_best_weeks(past.demand)
    most = _MOST_RISE * np.maximum(best / 8, (np.sqrt(peak) - 1).clip(0) ** 2)
    return known, np.where((peak > 0) & ~past.sold_out.any(axis=1), most, np.inf)


@kernel
def _find_best_weeks(demand: Singles) -> Singles:
    out, sold = np.empty((3, len(demand)), np.float32), vectors(demand.shape[1])
    for first in range(0, len(demand), LANES):
        line, total, best = rows_from(first, len(demand)), 0.0, 0.0
        read_rows(demand, line, sold)
        for back in range(len(sold)):
            total += or_zero(sold[back]) - (or_zero(sold[back - 8]) if back >= 8 else 0.0)
            best = maximum(best, total)
        out[0, line], out[1, line], out[2, line] = count_known(sold), highest(sold), best
    return out


def _add_unseen_zeros(
    rows: FeatureRows, demand: Singles, item: Singles, markets: Singles, origin: Ints
) -> None:
    """In a file of sales alone a line begins with a sale. A slow one was most likely on sale before."""
    first = _find_first_weeks(demand)
    late = np.flatnonzero(first < WINDOW - 1)
    first = first[late]
    begins = rows.panel.layout.cells(rows.pair[late], rows.seen[late] - first)
    doubted = rows.panel.has(SALES_ONLY, begins) & ~rows.panel.has(LISTED, begins)
    late, first = late[doubted], first[doubted]
    weeks = _UNSEEN_WEEKS / np.fmax.reduce(demand[late], axis=1).clip(1) ** 1.5
    further = np.arange(1, _UNSEEN_WEEKS + 1)
    place, step = np.nonzero((further <= weeks[:, None]) & (first[:, None] + further < WINDOW))
    line, back = late[place], first[place] + further[step]
    cells = tuple(own[~np.isnan(markets[origin[line], back])] for own in (line, back))
    demand[cells], item[cells] = 0, np.nan_to_num(item[cells])


@kernel
def _find_first_weeks(demand: Singles) -> Ints:
    """The place of each line's earliest known week, or else the last place."""
    out = np.empty(len(demand), np.int64)
    for line in range(len(demand)):
        back = demand.shape[1] - 1
        while back >= 0 and np.isnan(demand[line, back]):
            back -= 1
        out[line] = back % demand.shape[1]
    return out


def _off_season(market: Singles) -> Bools:
    """Weeks in which the whole network was closed, as in the same week of another year."""
    closed = np.isnan(market) & np.logical_or.accumulate(~np.isnan(market[:, ::-1]), axis=1)[:, ::-1]
    again = np.zeros_like(closed)
    again[:, YEAR:] |= closed[:, :-YEAR]
    again[:, :-YEAR] |= closed[:, YEAR:]
    return closed & again
