"""The covariates of a whole shelf, week by week, against which one item's price or promotion is judged."""

from dataclasses import dataclass

import numpy as np

from endcap.numerics.arrays import Ints, Singles
from endcap.panel.as_of import AsOf
from endcap.panel.flags import ALLOWED, IN_RANGE
from endcap.panel.sales_panel import SalesPanel

# An item's usual price is a running mean that decays by this much a week.
USUAL_KEEP = 0.92


def change(value: Singles, usual: Singles) -> Singles:
    """Near the logarithm of the ratio for a price, and finite for a yes or no."""
    return 2 * (value - usual) / (np.abs(value) + np.abs(usual) + 1e-6)


@dataclass(frozen=True)
class CrossItemTotals:
    """Totals over the items in range, as covariates by stores by weeks. `usual` is covariates by cells."""

    usual: Singles
    items: Singles
    value: Singles
    change: Singles
    lowest_change: Singles

    @classmethod
    def count(cls, panel: SalesPanel, store_weeks: Ints, as_of: AsOf) -> "CrossItemTotals":
        shape = panel.store_sales.shape
        # The range of a later week in a span depends on sales that its forecast has not seen.
        among = ALLOWED if as_of.span else IN_RANGE
        usual = np.empty_like(panel.covariates)
        totals = np.zeros((4, len(usual), shape[0] * shape[1]), dtype=np.float32)
        for number, values in enumerate(panel.covariates):
            usual[number] = panel.layout.carry_forward(np.array(values), USUAL_KEEP)
            cells = np.flatnonzero(panel.has(among) & ~np.isnan(values))
            changes = change(values[cells], usual[number, cells])
            for total, weights in zip(totals, (None, values[cells], changes), strict=False):
                total[number] = np.bincount(store_weeks[cells], weights, totals.shape[2])
            np.minimum.at(totals[3, number], store_weeks[cells], changes)
        return cls(usual, *totals.reshape(4, len(usual), *shape))
