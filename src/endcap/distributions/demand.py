"""What a policy expects of one week's lines."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from endcap.distributions.curves import Curves
from endcap.numerics.arrays import Floats, Ints, Singles

# What a mean is made of, in units that add up to it. The level is the usual demand.
PARTS = ("level", "season", "holidays", "promotions", "price", "adjustments")


def all_level(mean: Floats) -> Singles:
    """The parts of a forecast that tells of no others."""
    return (mean[..., None] * (np.arange(len(PARTS)) == 0)).astype(np.float32)


@dataclass(frozen=True)
class Demand:
    """A rule of thumb also has `shares`: it fills a shelf in proportion to them, and not by its `curves`."""

    curves: Curves
    shares: Floats = field(default_factory=lambda: np.empty(0))
    parts: Singles = field(default_factory=lambda: np.empty(0, np.float32))  # lines by PARTS

    def __post_init__(self) -> None:
        if self.parts.ndim == 1:
            object.__setattr__(self, "parts", all_level(self.curves.mean()))

    @classmethod
    def join(cls, parts: Sequence["Demand"]) -> "Demand":
        shares, made_of = (np.concatenate([vars(own)[name] for own in parts]) for name in ("shares", "parts"))
        return cls(Curves.join([own.curves for own in parts]), shares, made_of)

    @property
    def proportional(self) -> bool:
        return len(self.shares) > 0

    def take(self, lines: Ints) -> "Demand":
        """Line -1 is one with no demand."""
        shares = np.append(self.shares, 0.0)[lines] if self.proportional else self.shares
        return Demand(self.curves.take(lines), shares, np.pad(self.parts, ((0, 1), (0, 0)))[lines])
