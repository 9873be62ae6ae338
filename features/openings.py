"""For each release, the earlier ones that are most like it, and how those sold in their first weeks."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from endcap.data.calendar import day_numbers
from endcap.features.likenesses import compare_items
from endcap.numerics.arrays import Ints, Singles
from endcap.panel.as_of import NEVER, AsOf
from endcap.panel.network import NetworkTotals
from endcap.panel.totals import DEMAND, SIZE

AGES = 14


@dataclass(frozen=True)
class Openings:
    """By the network's items. `neighbours` and `weights` are likenesses by items by neighbours."""

    start: Ints
    levels: Singles  # items by AGES: demand over the stores' size, the first as if it were a whole week
    first_share: Singles  # of the first week that is left on the day of release, or NaN
    neighbours: Ints
    weights: Singles
    editions: Singles  # other editions of the work that are released in the same week
    relative: Ints  # the most like title that was on sale before, or -1
    likeness: Singles  # of that title

    @classmethod
    def find(
        cls, network: NetworkTotals, table: pd.DataFrame, items: pd.DataFrame, start: Ints, as_of: AsOf
    ) -> "Openings":
        """Titles, attributes and release dates are known ahead. Read a level only once it is seen."""
        count, new = len(items), np.flatnonzero((start > as_of.begin) & (start < NEVER))
        demand, size = (
            network.item_layout.window(network.item_totals[total], np.arange(count), start + AGES - 1, AGES)[
                :, ::-1
            ]
            for total in (DEMAND, SIZE)
        )
        levels, release = (
            (demand + 0.5) / np.where(size > 0, size, np.float32(np.nan)),
            items["release"].to_numpy(),
        )
        days = day_numbers(as_of.calendar.first_day(start + 1)) - day_numbers(release)
        first_share = np.where(np.isnat(release), np.nan, days / 7).astype(np.float32)
        levels[:, 0] /= np.nan_to_num(first_share, nan=1)
        # An item with no date is known from its first sale, which each decision must have seen.
        soonest = np.where(
            ~np.isnat(release) | (start <= as_of.seen(as_of.first)), 0, max(as_of.lead, as_of.span)
        )
        return cls(start, levels, first_share, *compare_items(items, table, new, start, start + soonest))
