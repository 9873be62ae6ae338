"""All that the tables and the settings say about ordering, in whichever week."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from endcap.data.calendar import Calendar
from endcap.data.workspace.snapshot import Snapshot
from endcap.numerics.arrays import Bools, Floats, Ints
from endcap.ordering.item_terms import ItemTable
from endcap.ordering.request import OrderSettings
from endcap.ordering.store_terms import StoreTable

LONGEST_AHEAD = 26
# What becomes of a leftover is followed on the paths for this many weeks, and extrapolated from there.
_FOLLOWED_WEEKS = 3
# Sampling errors cancel over many lines, and there the time matters.
_MANY_LINES, _FEW_PATHS, _MANY_PATHS = 10_000, 200, 2000


@dataclass(frozen=True)
class NetworkTerms:
    items: ItemTable
    stores: StoreTable
    fixtures: pd.DataFrame  # the shelves table
    calendar: Calendar
    no_pull: bool = False
    paths: int = _MANY_PATHS
    transfer_cost: float | None = None

    @classmethod
    def of(cls, snapshot: Snapshot, settings: OrderSettings, lead_weeks: int) -> "NetworkTerms":
        lines = sum(
            max((own.rows / max(len(own.traded), 1) for own in snapshot.segments_of(partition)), default=0)
            for partition in snapshot.partitions
        )
        defaults = settings.pull_cost, settings.holding_cost, settings.service_level
        items = ItemTable.of(snapshot.table("items"), *defaults)
        items.check_money()
        return cls(
            items,
            StoreTable.of(snapshot.table("stores"), snapshot.calendar, lead_weeks),
            snapshot.table("shelves"),
            snapshot.calendar,
            settings.no_pull,
            _FEW_PATHS if lines > _MANY_LINES else _MANY_PATHS,
            settings.transfer_cost,
        )

    @property
    def ahead(self) -> int | None:
        """The weeks to forecast after the planned one, or None if that week's curves are enough."""
        items, stores = self.items.all_terms(), self.stores.all_timings()
        valued = items.costly | items.ends_at_a_cost
        costly, life = valued.any(), items.shelf_life[valued].max(initial=1)
        end = int((stores.lead + weeks_to_follow(stores.cycle, costly, life)).max())
        if end == 1 and not costly and self.items.rows["replaces"].isna().all():
            return None
        return min(max(end - 1 - self.stores.lead_weeks, 0), LONGEST_AHEAD)


def weeks_to_follow(cover: Ints, costly: Bools | np.bool_, life: Floats) -> Ints:
    """From an order's arrival."""
    return np.where(costly, np.clip(life, cover, cover + _FOLLOWED_WEEKS), cover).astype(np.int64)
