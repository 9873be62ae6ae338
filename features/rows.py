"""The store, item and week rows that features describe."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from endcap.features.history import History
from endcap.features.tally import Tally
from endcap.features.timelines import Ints, Singles
from endcap.features.world import World


@dataclass(frozen=True)
class Rows:
    """Weeks of pairs of one history. Families look back through these methods, which obey the as-of rule."""

    world: World
    history: History
    tally: Tally
    pair: Ints
    week: Ints

    def __len__(self) -> int:
        return len(self.pair)

    @cached_property
    def cells(self) -> Ints:
        return self.history.lines.cells(self.pair, self.week)

    @cached_property
    def local_store(self) -> Ints:
        return self.history.pair_store[self.pair]

    @cached_property
    def store(self) -> Ints:
        return np.searchsorted(self.world.network.stores, self.history.stores)[self.local_store]

    @cached_property
    def item(self) -> Ints:
        return np.searchsorted(self.world.network.items, self.history.items)[
            self.history.pair_item[self.pair]
        ]

    @cached_property
    def shelf_week(self) -> Ints:
        return self.world.shelf_week(self.item, self.week)

    @cached_property
    def seen(self) -> Ints:
        return self.world.as_of.seen(self.week)

    def take(self, which: Any) -> "Rows":
        return Rows(self.world, self.history, self.tally, self.pair[which], self.week[which])

    def past(self, values: NDArray[Any], width: int) -> Singles:
        """The pair's last `width` seen weeks of an array over the history's cells, latest first."""
        return self.history.lines.window(values, self.pair, self.seen, width)

    def past_flag(self, flag: int, width: int) -> NDArray[np.bool_]:
        """The same of one of the history's flags."""
        return np.nan_to_num(self.past(self.history.flags, width)).astype(np.uint8) & flag > 0

    def store_past(self, table: Singles, width: int) -> Singles:
        """The same of a table of stores by weeks."""
        return self.history.store_window(table, self.local_store, self.seen, width)

    def item_past(self, total: int, width: int) -> Singles:
        """The same of one of the item's totals over all stores."""
        network = self.world.network
        return network.item_lines.window(network.item_totals[total], self.item, self.seen, width)

    def group_past(self, grouping: int, total: int, width: int) -> Singles:
        """The same over the stores of the row's region (grouping 0) or chain (1)."""
        network = self.world.network
        codes = self.world.store_groups[grouping, self.store] * len(network.items) + self.item
        series = np.searchsorted(network.group_codes, codes)
        return network.group_lines.window(network.group_totals[total], series, self.seen, width)
