"""Shelves that draw on one warehouse."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from endcap.allocation.blocks import LineTerms, order_for
from endcap.distributions.curves import Curves
from endcap.numerics.arrays import Floats, Ints


@dataclass(frozen=True)
class Network:
    """Some of the stores. `item` is each line's place in the list of supplies, or -1 if it is unlimited."""

    terms: LineTerms
    shelves: Ints
    capacity: Floats
    item: Ints

    def orders(self, targets: Ints) -> Ints:
        return order_for(targets, self.terms.held, self.terms.pack)

    def by_item(self, values: Floats | Ints, items: int) -> Floats:
        """Sums over the lines of each item whose supply is limited."""
        return np.bincount(self.item + 1, values, items + 1)[1:].astype(np.float64)

    @classmethod
    def join(cls, parts: Sequence["Network"]) -> "Network":
        curves = Curves.join([part.terms.curves() for part in parts])
        terms = map(np.concatenate, zip(*(part.terms[3:] for part in parts), strict=True))
        return cls(
            LineTerms(curves.offsets, curves.units, curves.chance, *terms),
            np.cumsum(np.concatenate([[0], *(np.diff(part.shelves) for part in parts)])),
            np.concatenate([part.capacity for part in parts]),
            np.concatenate([part.item for part in parts]),
        )
