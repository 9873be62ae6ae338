"""What endcap is set against: a cover rule at many settings, and stock levels that are given."""

from dataclasses import dataclass

import numpy as np

from endcap.features.rows import FeatureRows
from endcap.forecasting.policies.recent import recent_sales
from endcap.numerics.arrays import Bools, Floats, Ints, Singles
from endcap.ordering.problem import ItemTerms, Shelves
from endcap.panel.grouped_array import mean_of_known

# The weeks of sales that the rule averages, and the weeks of them that it wants on the shelf.
WINDOWS = (4, 13)
COVERS = (0.5, 0.75, 1, 1.25, 1.5, 1.75, 2, 2.25, 2.5, 3, 3.5, 4, 5, 6, 8, 12)
SETTINGS = [(window, cover) for window in WINDOWS for cover in COVERS]


@dataclass(frozen=True)
class Room:
    """Where some lines stand, and what may be done there."""

    shelves: Shelves
    terms: ItemTerms
    barred: Bools
    may_pull: bool

    def used(self, units: Floats) -> Floats:
        """The space on each line's shelf that `units` take, which are policies by lines."""
        shelf = self.shelves.shelf
        return np.array([np.bincount(shelf, own * self.terms.space)[shelf] for own in units])

    def share_that_fits(self, units: Floats, beside: Floats) -> Floats:
        free = np.maximum(self.shelves.capacity_by_line() - self.used(beside), 0)
        return np.minimum(free / np.maximum(self.used(units), 1e-9), 1)


def sales_rates(rows: FeatureRows, week: int) -> Floats:
    """Windows by rows: mean sales of the latest weeks that had stock, or else what `recent` assumes."""
    past, otherwise = rows.past(rows.panel.sales, 52), recent_sales(rows, week)
    means = np.array([mean_of_known(past, np.ones(window)) for window in WINDOWS])
    return np.where(np.isnan(means), otherwise, means)


def order_by_cover(
    rates: Floats, on_hand: Singles, coming: Singles, lead: Ints, cycle: Ints, room: Room
) -> tuple[Floats, Floats]:
    """Orders and returns, as settings by lines. `coming` holds the deliveries of each week from now."""
    rate = np.repeat(rates, len(COVERS), axis=0)
    held = on_hand.astype(np.float64)
    for ahead, delivered in enumerate(coming):
        held = np.maximum(held + delivered * (ahead <= lead) - rate * (ahead < lead), 0)
    wanted = rate * (np.tile(COVERS, len(WINDOWS))[:, None] + cycle - 1) * ~room.barred
    return top_up(wanted * room.share_that_fits(wanted, np.zeros_like(wanted)), held, room)


def top_up(wanted: Floats, held: Floats, room: Room) -> tuple[Floats, Floats]:
    """The nearest whole packs that bring `held` up to `wanted`. A surplus goes back only to make room."""
    pack, surplus = room.terms.pack, np.maximum(np.rint(held - wanted), 0) * room.may_pull
    barred = np.where(room.barred, np.ceil(held), 0) * room.may_pull
    surplus, held = surplus * ~room.barred, np.maximum(held - barred, 0)
    packs = np.maximum(wanted - held, 0) / pack * ~room.barred
    orders = np.floor(packs + 0.5) * pack
    returns = np.ceil(surplus * (1 - room.share_that_fits(surplus, held - surplus + orders)) - 1e-9)
    kept = np.maximum(held - returns, 0)
    return _fit_packs(orders / pack, packs, kept, room) * pack, returns + barred


def _fit_packs(rounded: Floats, exact: Floats, kept: Floats, room: Room) -> Floats:
    """Where the packs overfill a shelf, cut them in proportion, and round by the largest remainders."""
    size = room.terms.pack * room.terms.space
    over = room.share_that_fits(rounded * room.terms.pack, kept) < 1 - 1e-9
    for policy in np.flatnonzero(over.any(axis=1)):
        lines = np.flatnonzero(over[policy] & (rounded[policy] > 0))
        shelf, count = room.shelves.shelf[lines], len(room.shelves.capacity)
        free = np.maximum(
            room.shelves.capacity - np.bincount(room.shelves.shelf, kept[policy] * room.terms.space, count), 0
        )
        asked = np.bincount(shelf, exact[policy, lines] * size[lines], count)
        cut = exact[policy, lines] * np.minimum(free[shelf] / np.maximum(asked[shelf], 1e-9), 1)
        whole = np.floor(cut + 1e-9)
        free -= np.bincount(shelf, whole * size[lines], count)
        queue = np.lexsort((whole - cut, shelf))
        filled = np.cumsum(size[lines][queue])
        before = np.append(0, filled)[np.searchsorted(shelf[queue], shelf[queue])]
        whole[queue] += filled - before <= free[shelf[queue]] + 1e-9
        rounded[policy, lines] = np.minimum(whole, rounded[policy, lines])
    return rounded
