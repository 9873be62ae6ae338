"""What a policy expects of one week's lines."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from endcap.distributions.curves import Curves
from endcap.numerics.arrays import Floats, Ints


@dataclass(frozen=True)
class Demand:
    """A rule of thumb also has `shares`: it fills a shelf in proportion to them, and not by its `curves`."""

    curves: Curves
    shares: Floats = field(default_factory=lambda: np.empty(0))

    @classmethod
    def join(cls, parts: Sequence["Demand"]) -> "Demand":
        return cls(Curves.join([own.curves for own in parts]), np.concatenate([own.shares for own in parts]))

    @property
    def proportional(self) -> bool:
        return len(self.shares) > 0

    def take(self, lines: Ints) -> "Demand":
        """Line -1 is one with no demand."""
        shares = np.append(self.shares, 0.0)[lines] if self.proportional else self.shares
        return Demand(self.curves.take(lines), shares)
