"""The rows that a decision forecasts."""

import numpy as np

from endcap.data.calendar import YEAR
from endcap.features.context import FeatureContext
from endcap.features.rows import FeatureRows
from endcap.numerics.arrays import Bools, Ints
from endcap.panel.flags import ALLOWED, IN_RANGE, LISTED, RECORDED
from endcap.panel.ranges import MEMORY
from endcap.panel.sales_panel import SalesPanel
from endcap.panel.totals import ROWS, PanelTotals


def is_dormant(rows: FeatureRows) -> Bools:
    """Whether no store has had the item lately, and no table lists it here."""
    dormant = ~rows.panel.has(LISTED, rows.cells) & ~rows.unsold
    dormant &= ~rows.past_flag(RECORDED, MEMORY).any(axis=1)
    dormant[dormant] = ~(rows.take(dormant).item_past(ROWS, MEMORY) > 0).any(axis=1)
    return dormant


def is_closed(rows: FeatureRows) -> Bools:
    """Whether a switch is planned as it has been in several weeks of closure, and in none that sold."""
    trading, seen = rows.context.network.trading, rows.seen - rows.panel.begin
    closing = ((trading[:, :, 0] > 0).cumsum(axis=2) > 1) & (trading[:, :, 1].cumsum(axis=2) == 0)
    return np.asarray(
        (closing[:, :, seen] & (rows.planned[:, None] == np.arange(2)[:, None])).any(axis=(0, 1))
    )


def on_sale(rows: FeatureRows) -> FeatureRows:
    """Less closed stores, and the dormant items unless this week a year ago ended a like pause."""
    dormant = np.flatnonzero(is_dormant(rows))
    own = rows.take(dormant)
    stocked = own.item_past(ROWS, YEAR + MEMORY) > 0
    seasonal = stocked[np.arange(len(own)), np.maximum(YEAR - 1 - own.lead, 0)] & ~stocked[:, YEAR + 2 :].any(
        axis=1
    )
    seasonal &= rows.context.network.first_record[own.item] < own.seen - YEAR - MEMORY
    kept = (rows.item_names != "") & ~is_closed(rows)
    kept[dormant[~seasonal]] = False
    return rows if kept.all() else rows.take(kept)


def week_rows(context: FeatureContext, panel: SalesPanel, totals: PanelTotals, week: int) -> FeatureRows:
    """The pairs that are in range and on sale in `week`."""
    pairs = panel.pairs_in_range(week)
    return on_sale(FeatureRows(context, panel, totals, pairs, np.full(len(pairs), week)))


def span_rows(
    context: FeatureContext, panel: SalesPanel, totals: PanelTotals, week: int, pairs: Ints | None = None
) -> FeatureRows:
    """Each week of the run's span in which a pair may sell, as the decision for `week` sees it."""
    as_of, layout = context.as_of, panel.layout
    first, pairs = as_of.seen(week) + 1, np.arange(len(panel.pair_store)) if pairs is None else pairs
    store = panel.pair_store[pairs]

    def flagged(flag: int) -> Bools:
        return layout.flag_window(panel.flags, flag, pairs, first + as_of.span - 1, as_of.span)[:, ::-1]

    # The range of later weeks rests on later sales, so those take this week's, and what the tables add.
    ranged = flagged(IN_RANGE)[:, : as_of.lead + 1].any(axis=1, keepdims=True)
    seen_open = panel.store_window(panel.store_open.astype(np.float32), store, first - 1, MEMORY) > 0
    trading = (
        seen_open.any(axis=1) | context.listed[np.searchsorted(context.network.stores, panel.stores)][store]
    )
    listed = np.logical_or.accumulate(flagged(LISTED), axis=1) & trading[:, None]
    pair, lead = np.nonzero(flagged(ALLOWED) & (ranged | listed))
    return on_sale(FeatureRows(context, panel, totals, pairs[pair], first + lead, lead))
