"""The stock of some lines under several policies at once, as it moves through a week."""

from dataclasses import dataclass

import numpy as np

from endcap.numerics.arrays import Floats, Ints, Singles


@dataclass(frozen=True)
class Ledger:
    """Arrays end in policies by lines, and change in place. The oldest units always leave first.

    Week `w` is row `w % len(rows)` of `deliveries` and of `returns`. Deliveries are kept after they
    arrive, for as long as any shelf life needs them.
    """

    pairs: Ints  # of the partition's panel, rising
    on_hand: Singles
    deliveries: Singles
    returns: Singles

    @classmethod
    def empty(cls, policies: int, longest_lead: int, longest_life: int) -> "Ledger":
        def rows(*count: int) -> Singles:
            return np.zeros((*count, policies, 0), dtype=np.float32)

        kept = longest_lead + max(longest_life, 1)
        return cls(np.empty(0, dtype=np.int64), rows(), rows(kept), rows(longest_lead + 1))

    def for_pairs(self, pairs: Ints) -> "Ledger":
        """A copy with lines for `pairs`, and for the others that still have stock."""
        held = self.on_hand.any(axis=0) | self.deliveries.any(axis=(0, 1))
        lines = np.union1d(self.pairs[held], pairs)

        def move(values: Singles) -> Singles:
            moved = np.zeros((*values.shape[:-1], len(lines)), dtype=np.float32)
            moved[..., np.searchsorted(lines, self.pairs[held])] = values[..., held]
            return moved

        return Ledger(lines, move(self.on_hand), move(self.deliveries), move(self.returns))

    def coming(self, now: int, policies: slice | int = slice(None)) -> Singles:
        """The deliveries of each week from `now` on."""
        return self.deliveries[(now + np.arange(len(self.returns))) % len(self.deliveries), policies]

    def book(self, policies: slice | int, weeks: Ints, orders: np.ndarray, returns: np.ndarray) -> None:
        """Both take effect as each line's week begins."""
        for week in np.unique(weeks):
            self.deliveries[week % len(self.deliveries), policies] += orders * (weeks == week)
            self.returns[week % len(self.returns), policies] += returns * (weeks == week)

    def open_week(self, week: int) -> tuple[Singles, Singles]:
        """What is delivered, and what goes back. Only stock that is still there can go back."""
        delivered = self.deliveries[week % len(self.deliveries)].copy()
        returned = np.minimum(self.returns[week % len(self.returns)], self.on_hand)
        self.on_hand[:] += delivered - returned
        return delivered, returned

    def close_week(self, week: int, demand: Floats, shelf_life: Floats) -> tuple[Singles, Singles]:
        """What sells, and what is then written off."""
        sold = np.minimum(self.on_hand, demand.astype(np.float32))
        self.on_hand[:] -= sold
        remembered = len(self.deliveries) - len(self.returns) + 1
        keeps = np.where(shelf_life > remembered, self.on_hand, 0)
        for age in range(remembered - 1):
            keeps += self.deliveries[(week - age) % len(self.deliveries)] * (age + 1 < shelf_life)
        wasted = np.maximum(self.on_hand - keeps, 0)
        self.on_hand[:] -= wasted
        self.deliveries[(week + len(self.returns)) % len(self.deliveries)] = 0
        self.returns[week % len(self.returns)] = 0
        return sold, wasted
