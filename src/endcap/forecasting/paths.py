"""The demand of some lines over several weeks, from which sample paths are drawn."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from endcap.distributions.curves import Curves
from endcap.distributions.demand import all_level
from endcap.forecasting.copula import draw_demand
from endcap.forecasting.factors import ITEMS, STORES, Factors
from endcap.numerics.arrays import Bools, Floats, Ints, Singles

# The FACTORS' shares of the variance beyond counting noise, where a model measures none: for items on sale,
# and for items that have not sold yet.
USUAL_SHARES = np.array(
    [[0.02, 0.04, 0.15, 0.15, 0.02, 0.03, 0.15], [0.02, 0.02, 0.55, 0.15, 0.01, 0.02, 0.1]]
)
_BY_LINE = ("store", "item", "unsold", "parts")


@dataclass(frozen=True)
class DemandPaths:
    """The demand of some lines in `weeks` weeks from `first_week`. Curve `line * weeks + h` is week `h`'s."""

    store: NDArray[np.str_]
    item: NDArray[np.str_]
    first_week: int
    weeks: int
    curves: Curves
    unsold: Bools  # whether the line's item has not sold yet
    shares: Floats  # as USUAL_SHARES
    parts: Singles = field(default_factory=lambda: np.empty(0, np.float32))  # lines by weeks by PARTS

    def __post_init__(self) -> None:
        if self.parts.ndim == 1:
            object.__setattr__(self, "parts", all_level(self.means()))

    def __len__(self) -> int:
        return len(self.store)

    @classmethod
    def join(cls, parts: Sequence["DemandPaths"]) -> "DemandPaths":
        """Of one model, for the same weeks."""
        lines: dict[str, Any] = {
            name: np.concatenate([getattr(own, name) for own in parts]) for name in _BY_LINE
        }
        return replace(parts[0], curves=Curves.join([own.curves for own in parts]), **lines)

    def week(self, week: int) -> Curves:
        return self.curves.take(np.arange(len(self)) * self.weeks + week - self.first_week)

    def means(self) -> Floats:
        """Lines by weeks."""
        return self.curves.mean().reshape(len(self), self.weeks)

    def take(self, lines: Ints) -> "DemandPaths":
        curves = self.curves.take((lines[:, None] * self.weeks + np.arange(self.weeks)).ravel())
        return replace(self, curves=curves, **{name: vars(self)[name][lines] for name in _BY_LINE})

    def sample(self, paths: int, seed: int, of_items: Factors | None = None) -> Singles:
        """Whole units, as lines by weeks by paths. A line's draws don't depend on the other lines.

        `of_items` spares drawing the same items' factors for one store after another.
        """
        items = of_items or Factors.draw(np.unique(self.item), ITEMS, self.weeks, paths, seed)
        stores = Factors.draw(np.unique(self.store), STORES, self.weeks, paths, seed)
        owners = np.searchsorted(items.names, self.item), np.searchsorted(stores.names, self.store)
        return draw_demand(
            self.curves, self.shares[self.unsold.astype(np.int64)], items, stores, owners, seed
        )
