"""The covariates of a whole shelf, week by week, against which one item's price or promotion is judged."""

from dataclasses import dataclass

import numpy as np

from endcap.numerics.arrays import Ints, Singles
from endcap.panel.as_of import NEVER
from endcap.panel.flags import ALLOWED, INFORMATIVE, LISTED, RECORDED
from endcap.panel.sales_panel import SalesPanel

# An item's usual price is a running mean that decays by this much a week.
USUAL_KEEP = 0.92
# A covariate is unusual, as in a promotion, when it is this far from its usual value.
UNUSUAL = 0.12


def change(value: Singles, usual: Singles) -> Singles:
    """Near the logarithm of the ratio for a price, and finite for a yes or no."""
    return 2 * (value - usual) / (np.abs(value) + np.abs(usual) + 1e-6)


@dataclass(frozen=True)
class CrossItemTotals:
    """Totals over the allowed items, as covariates by stores by weeks. `usual` is covariates by cells."""

    usual: Singles
    items: Singles
    value: Singles
    change: Singles
    lowest_change: Singles
    first_change: Ints  # for each covariate: the first week whose sales show it away from its usual value
    # Covariates by their values 0 and 1, by closed and selling, by weeks: stores whose whole shelf had it.
    trading: Ints

    @classmethod
    def count(cls, panel: SalesPanel, store_weeks: Ints) -> "CrossItemTotals":
        shape = panel.store_sales.shape
        usual = np.empty_like(panel.covariates)
        totals = np.zeros((4, len(usual), shape[0] * shape[1]), dtype=np.float32)
        first_change, layout = np.full(len(usual), NEVER), panel.layout
        if len(usual):
            # Not the range, which depends on the lead time. A line's first record is no plan, though.
            weeks, begun = layout.weeks(), layout.first_week(panel.has(RECORDED), NEVER)[layout.series()]
            among = panel.has(LISTED) | (panel.has(ALLOWED) & (weeks > begun))
        for number, values in enumerate(panel.covariates):
            usual[number] = layout.carry_forward(np.array(values), USUAL_KEEP)
            cells = np.flatnonzero(among & ~np.isnan(values))
            changes = change(values[cells], usual[number, cells])
            for total, weights in zip(totals, (None, values[cells], changes), strict=False):
                total[number] = np.bincount(store_weeks[cells], weights, totals.shape[2])
            np.minimum.at(totals[3, number], store_weeks[cells], changes)
            shown = cells[(np.abs(changes) > UNUSUAL / 4) & panel.has(INFORMATIVE, cells)]
            first_change[number] = weeks[shown].min(initial=NEVER)
        items, value, moved, lowest = totals.reshape(4, len(usual), *shape)
        whole = (items > 0)[:, None] & (value[:, None] == items[:, None] * np.arange(2)[:, None, None])
        begun = np.logical_or.accumulate(panel.store_open, axis=1)
        states = np.array([begun & ~panel.store_open, panel.store_sales > 0])
        trading = (whole[:, :, None] & states).sum(axis=3)
        return cls(usual, items, value, moved, lowest, first_change, trading)
