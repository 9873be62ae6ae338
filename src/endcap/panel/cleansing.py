"""Taking the planners' adjustments out of past sales, so that they are not learned as usual demand.

What is taken out is what an adjustment stated, as far as the sales bore it out. Dividing by a lift that
never came would leave the line too low, and leaving the weeks out would lose a season that lay under it.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from endcap.data.adjustments import Adjustments
from endcap.numerics.arrays import Floats, Ints
from endcap.panel.flags import ESTIMATED, INFORMATIVE, SOLD_OUT
from endcap.panel.sales_panel import SalesPanel
from endcap.panel.successors import Successors
from endcap.panel.totals import guess_demand

_USUAL_WEEKS = 13
_WEEKLY_DRIFT = 0.03  # of a line's level, so that its past says ever less about a long adjustment
_LINES_DIFFER = 0.3  # in the share of an adjustment that comes true
_LEAST_FACTOR = 0.25  # Below this, a week says too little of usual demand to be scaled up.


def cleanse(panel: SalesPanel, adjustments: Adjustments, successors: Successors, last: int) -> SalesPanel:
    """Up to week `last`."""
    adjustments, layout = adjustments.between(panel.begin, last), panel.layout
    if not len(adjustments):
        return panel
    named, series = adjustments.rows["item"], panel.items[panel.pair_item]
    by_series = Adjustments(adjustments.rows.assign(item=successors.rename(named)))
    reach = by_series.reach(
        panel.stores[panel.pair_store], series, layout.start, np.minimum(layout.last, last)
    )
    if len(successors.members):
        item = named.to_numpy(str)[reach.row]
        reach = reach.take((item == "") | (item == successors.names(series[reach.line], reach.week)))
    reach = reach.take(panel.has(INFORMATIVE, layout.cells(reach.line, reach.week)))
    cells, one, place = np.unique(
        layout.cells(reach.line, reach.week), return_index=True, return_inverse=True
    )
    pair, week = reach.line[one], reach.week[one]
    factor, units = adjustments.combine(reach.row, place, len(cells))
    share = _share_borne_out(panel, cells, pair, week, reach.row[one], factor, units)
    factor, units = 1 + share * (factor - 1), share * units

    def cleansed(values: np.ndarray) -> np.ndarray:
        values = values.copy()
        if len(values):
            values[cells] = (values[cells] - units).clip(0) / np.where(factor < _LEAST_FACTOR, np.nan, factor)
        return values

    sales, flags, store_sales = cleansed(panel.sales), panel.flags.copy(), panel.store_sales.copy()
    stock = cleansed(panel.stock)
    # A sell-out whose whole stock went to the adjustment's units says nothing of usual demand.
    emptied = panel.has(SOLD_OUT, cells) & ((sales[cells] == 0) | (stock[cells] == 0))
    unknown = cells[(factor < _LEAST_FACTOR) | emptied]
    sales[unknown] = np.nan
    flags[unknown] &= ~np.uint16(INFORMATIVE | SOLD_OUT | ESTIMATED)
    removed = (panel.sales[cells] - np.nan_to_num(sales[cells])).astype(np.float64)
    np.subtract.at(store_sales, (panel.pair_store[pair], week - panel.begin), removed)
    figures: dict[str, Any] = {"sales": sales, "stock": stock, "estimates": cleansed(panel.estimates)}
    return replace(
        panel, flags=flags, store_sales=store_sales.clip(0), cleansed_cells=cells, removed=removed, **figures
    )


def _share_borne_out(
    panel: SalesPanel, cells: Ints, pair: Ints, week: Ints, row: Ints, factor: Floats, units: Floats
) -> Floats:
    """For each stretch of like weeks, against those before it. The noisier, the nearer to all of it."""
    begins = np.diff(np.c_[pair, factor, units], axis=0, prepend=np.nan).any(axis=1)
    begins |= np.diff(week, prepend=0) > _USUAL_WEEKS
    stretch = begins.cumsum() - 1
    demand = guess_demand(panel.sales, panel.has(SOLD_OUT))
    weeks, total = np.bincount(stretch), np.bincount(stretch, demand[cells])
    demand[cells] = np.nan
    before = panel.layout.window(demand, pair[begins], week[begins] - 1, _USUAL_WEEKS).astype(np.float64)
    known = (~np.isnan(before)).sum(axis=1)
    usual = np.nansum(before, axis=1) / known.clip(1)
    noise = np.maximum(np.nansum((before - usual[:, None]) ** 2, axis=1) / (known - 1).clip(1), usual)
    doubt = noise * (1 / weeks + 1 / known.clip(1)) + (_WEEKLY_DRIFT * usual) ** 2 * (weeks + known) / 2
    stated = (factor[begins] - 1) * usual + units[begins]
    missed = total / weeks - usual - stated
    stated, missed, doubt = ((known > 0) * values for values in (stated, missed, doubt))
    # A slow line says little by itself, so the store's lines under the same adjustment are judged first.
    group = np.unique(np.c_[panel.pair_store[pair], row][begins], axis=0, return_inverse=True)[1].ravel()
    together, short, blur = (np.bincount(group, values)[group] for values in (stated, missed, doubt))
    common = (together * short / (together**2 + blur).clip(1e-12)).clip(-1, 0)
    own = stated * (missed - common * stated) / (stated**2 + doubt / _LINES_DIFFER**2).clip(1e-12)
    return (1 + common + own).clip(0, 1)[stretch]
