"""What endcap's purchases are set against: cover rules for the warehouse and its stores, at many settings.

A warehouse orders up to some weeks of its stores' recent sales, counting all that it and they have or have
coming. A store orders up to its own cover, and a short item is shared in proportion to what each asks for.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd
from scipy import sparse

from endcap.evaluation.replay.rivals import WINDOWS, Room, top_up
from endcap.numerics.arrays import Floats, Ints, Singles
from endcap.ordering.store_terms import Timing

STORE_COVERS = (1.5, 2.5, 4, 6, 9, 14, 26)
# Weeks of sales beyond the mean lead time and the order cycle.
SAFETY_COVERS = (-1, 0, 0.5, 1, 1.5, 2, 3, 4, 5, 6, 8, 10, 13, 18)
CYCLES = (1, 2, 4)  # of the supplier's, between orders that have a cost


@dataclass(frozen=True)
class EchelonRules:
    """A value for each rule."""

    window: Ints
    store_cover: Floats
    safety_cover: Floats
    cycles: Ints

    @classmethod
    def every(cls, orders_cost: bool) -> "EchelonRules":
        grid = product(WINDOWS, STORE_COVERS, SAFETY_COVERS, CYCLES if orders_cost else CYCLES[:1])
        return cls(*map(np.array, zip(*grid, strict=True)))

    def __len__(self) -> int:
        return len(self.window)

    def rates(self, by_window: Floats) -> Floats:
        return by_window[np.searchsorted(WINDOWS, self.window)]

    def purchase(self, rates: Floats, position: Floats, supply: pd.DataFrame, turn: Ints) -> Floats:
        """Rules by rows of the `supply`. `turn` counts each supplier's order weeks, or is -1 in others."""
        lead, cycle, least, step, price, minimum = (
            supply[name].fillna(0).to_numpy()
            for name in ("lead", "order_every", "least", "step", "price", "minimum_value")
        )
        weeks = lead + cycle * self.cycles[:, None] + self.safety_cover[:, None]
        wanted = (self.rates(rates) * weeks - position) * ((turn >= 0) & (turn % self.cycles[:, None] == 0))
        units = np.maximum(np.floor(wanted / step + 0.5) * step, least) * (wanted >= least / 2)
        order = supply["order"].to_numpy()
        return units * (sum_by(units * price, order, order.max() + 1)[:, order] >= minimum)

    def order(
        self, rates: Floats, on_hand: Singles, coming: Singles, timing: Timing, room: Room
    ) -> tuple[Floats, Floats]:
        """The stores' orders and returns, as in `order_by_cover`."""
        rate, held = self.rates(rates), on_hand.astype(np.float64)
        for ahead, delivered in enumerate(coming):
            held = np.maximum(held + delivered * (ahead <= timing.lead) - rate * (ahead < timing.lead), 0)
        wanted = rate * (self.store_cover[:, None] + timing.cycle - 1) * ~room.barred
        orders, returns = top_up(wanted * room.share_that_fits(wanted, np.zeros_like(wanted)), held, room)
        return orders * (timing.wait == 0), returns * (timing.wait == 0)


def ration(orders: list[Floats], packs: list[Ints], sources: list[Ints], stock: Singles) -> list[Floats]:
    """Each partition's orders, cut to the whole packs in the rows of `stock`. A source of -1 has plenty."""
    rows = stock.shape[1]
    asked = sum(sum_by(own, source, rows) for own, source in zip(orders, sources, strict=True))
    before, granted = np.zeros(stock.shape), []
    for own, pack, source in zip(orders, packs, sources, strict=True):
        lines = np.flatnonzero(source >= 0)
        lines = lines[np.argsort(source[lines], kind="stable")]
        row, size = source[lines], pack[lines]
        share = np.minimum(
            np.floor(stock[:, row] / size) * size / np.maximum(np.asarray(asked)[:, row], 1), 1
        )
        # Rounding the running total gives every line its share on the whole, however small.
        total = np.cumsum(np.pad(own[:, lines], ((0, 0), (1, 0))), axis=1)
        start = total[:, np.searchsorted(row, row)] - before[:, row]
        upper, lower = (
            np.floor((end - start) * share / size + 1e-9) for end in (total[:, 1:], total[:, :-1])
        )
        granted.append(own.copy())
        granted[-1][:, lines] = (upper - lower) * size
        before += sum_by(own, source, rows)
    return granted


def sum_by(values: np.ndarray, group: Ints, groups: int) -> Floats:
    """Of policies by lines, as policies by groups. A group of -1 is none."""
    lines = np.flatnonzero(group >= 0)
    member = sparse.csr_array((np.ones(len(lines)), (lines, group[lines])), (len(group), groups))
    return np.asarray(values @ member, np.float64)
