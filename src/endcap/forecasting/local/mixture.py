"""A week's demand as a mixture of states: none at all, or one of three that are normal in the cube root.

Counts and amounts of any size are close to normal in their cube root (Wilson and Hilferty, 1931).
Demand is the nearest whole number of units.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from endcap.distributions.curves import Curves
from endcap.forecasting.local.mixture_curves import trace_curves
from endcap.numerics.arrays import Bools, Floats, Ints, Singles, read_only
from endcap.numerics.compiled import kernel
from endcap.numerics.lanes import LANES, normal_above, rows_from

STATES = 3  # The local model's.
WIDEST = 0.6  # The most spread for each unit of a centre.
_SURGE = 4


class Mixture(NamedTuple):
    """Rows by states. What the `weights` leave is the chance of the state with no demand."""

    weights: Singles
    centres: Singles
    spreads: Singles

    @classmethod
    def join(cls, parts: Sequence["Mixture"]) -> "Mixture":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    @classmethod
    def of_counts(cls, mean: Floats, shape: Floats) -> "Mixture":
        """One state, with the moments of a negative binomial's counts above zero."""
        some = -np.expm1(-shape * np.log1p(mean / shape))
        size = mean / some
        # Rounding to whole units adds a twelfth to the variance.
        variance = np.maximum((mean + mean**2 * (1 + 1 / shape)) / some - size**2 - 1 / 12, 0.03)
        noise = np.minimum(variance / size**2, 4) / 9
        parts = some, np.cbrt(size) * (1 - noise), np.cbrt(size) * np.sqrt(noise)
        return cls(*(part[:, None].astype(np.float32) for part in parts))

    def pool(self, other: "Mixture", share: Floats) -> "Mixture":
        """The states of both, of which the `other` has this share of the chance."""
        shares = share.astype(np.float32)[:, None]
        ours, theirs = (
            self._replace(weights=self.weights * (1 - shares)),
            other._replace(weights=other.weights * shares),
        )
        return Mixture(*(np.concatenate(parts, axis=1) for parts in zip(ours, theirs, strict=True)))

    def take(self, rows: Ints | Bools) -> "Mixture":
        return Mixture(*(part[rows] for part in self))

    def times(self, factor: Floats) -> "Mixture":
        """Demand of `factor` times the size. A spread follows its centre, but for the counting noise."""
        centres = self.centres * np.cbrt(factor).astype(np.float32)[:, None]
        noise = np.minimum(self.spreads**2, 1 / (9 * self.centres + 9))
        spreads = (self.spreads**2 - noise) * (centres / (self.centres + 1e-6)) ** 2 + noise * (
            self.centres + 1
        ) / (centres + 1)
        return Mixture(self.weights, centres, np.sqrt(spreads))

    def mean(self) -> Floats:
        """Nearly that of the curves: only the first unit is rounded."""
        return _mean(*(read_only(part, np.float32) for part in self)).astype(np.float64)

    def surges(self) -> tuple[Bools, Singles]:
        """The states that lie far above the likeliest one, and from how many units that is."""
        likeliest = np.take_along_axis(self.centres, self.weights.argmax(axis=1)[:, None], axis=1)
        least = _SURGE * (likeliest**3 + 1)
        return self.centres**3 > least, least[:, 0]

    def usual_mean(self) -> Floats:
        """The mean of the weeks that are no surge."""
        weights = self.weights * ~self.surges()[0]
        return self._replace(weights=weights).mean() / (1 - sum((self.weights - weights).T))

    def curves(self) -> Curves:
        return trace_curves(*(read_only(part, np.float32) for part in self))


@kernel
def _mean(weights: Singles, centres: Singles, spreads: Singles) -> Singles:
    out = np.empty(len(weights), np.float32)
    for first in range(0, len(weights), LANES):
        row, total = rows_from(first, len(weights)), 0.0
        for state in range(weights.shape[1]):
            centre, spread = centres[row, state], spreads[row, state]
            z = (1.5 ** (1 / 3) - centre) / spread
            (above, density), some = normal_above(z), normal_above((0.5 ** (1 / 3) - centre) / spread)[0]
            more = centre * (centre * centre + 3 * spread * spread) * above
            more += spread * (3 * centre * (centre + spread * z) + spread * spread * (z * z + 2)) * density
            total += weights[row, state] * (more + some - above)
        out[row] = total
    return out


def bounds_of(sales: Floats, sold_out: Bools, drawn: Floats) -> Floats:
    """Rows by the two cube roots between which demand lay. `drawn`, in (0, 1), rounds parts of a unit."""
    whole = np.floor(sales + drawn)
    low = np.where(whole > 0, np.cbrt(whole - 0.5), -np.inf)
    return np.c_[low, np.where(sold_out, np.inf, np.cbrt(whole + 0.5))]


@kernel
def likelihood_slopes(
    weights: Singles, centres: Singles, spreads: Singles, bounds: Floats
) -> tuple[Floats, Singles]:
    """Each row's negative log-likelihood, and its slopes in the logits, the centres and the log spreads."""
    loss, slopes = np.empty(len(weights)), np.empty((3, *weights.shape), np.float32)
    for row in range(len(weights)):
        low, high = bounds[row, 0], bounds[row, 1]
        total = 1e-9 * min(high - low, 1.0)  # An outcome that no state explains teaches nothing.
        if low < 0:
            none = 1.0
            for weight in weights[row]:
                none -= weight
            total += max(none, 1e-7)
        for state in range(weights.shape[1]):
            weight, centre, spread = weights[row, state], centres[row, state], spreads[row, state]
            a, b = max((low - centre) / spread, -40.0), min((high - centre) / spread, 40.0)
            side = 0.7071067811865476 if a > 0 else -0.7071067811865476
            within = weight * abs(math.erfc(side * a) - math.erfc(side * b)) / 2
            at_a, at_b = weight * 0.3989423 * math.exp(-a * a / 2), weight * 0.3989423 * math.exp(-b * b / 2)
            slopes[0, row, state], slopes[1, row, state] = within, (at_b - at_a) / spread
            slopes[2, row, state], total = b * at_b - a * at_a, total + within
        loss[row] = -math.log(total)
        for state in range(weights.shape[1]):
            slopes[0, row, state] = weights[row, state] - slopes[0, row, state] / total
            slopes[1, row, state] /= total
            slopes[2, row, state] /= total
    return loss, slopes
