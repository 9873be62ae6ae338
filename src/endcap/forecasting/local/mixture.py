"""A week's demand as a mixture of states: none at all, or one of three that are normal in the cube root.

Counts and amounts of any size are close to normal in their cube root (Wilson and Hilferty, 1931).
Demand is the nearest whole number of units.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from endcap.distributions.curves import Curves
from endcap.numerics.arrays import Bools, Floats, Ints, Singles
from endcap.numerics.compiled import kernel

STATES = 3  # The local model's.
WIDEST = 0.6  # The most spread for each unit of a centre.
_SURGE = 4
# A curve ends where a further unit has this chance. Within that, steps are single units where it falls fast.
_LEAST_CHANCE, _MOST_FALL, _MOST_STEPS = 5e-4, 0.02, 160
_REACH, _GRID = 6.0, 256
_ROOTS = np.cbrt(np.arange(1024) - 0.5)
_ABOVE = special.ndtr(-np.arange(-_REACH * _GRID, _REACH * _GRID + 2) / _GRID)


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
        weights, centre, spread = self
        first, z = (np.float32(np.cbrt(0.5)) - centre) / spread, (np.float32(np.cbrt(1.5)) - centre) / spread
        above, density = special.ndtr(-z), np.exp(-(z**2) / 2) * np.float32(0.3989423)
        more = centre * (centre**2 + 3 * spread**2) * above
        more += spread * (3 * centre * (centre + spread * z) + spread**2 * (z**2 + 2)) * density
        return (weights * (more + special.ndtr(-first) - above)).sum(axis=1, dtype=np.float64)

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
        offsets, room = np.zeros(len(self.weights) + 1, np.int64), len(self.weights) * _MOST_STEPS
        units, chance = np.empty(room, np.int64), np.empty(room)
        weights, centres, spreads = map(np.ascontiguousarray, self)
        _write_curves(weights, centres, spreads, offsets, units, chance)
        return Curves(offsets, units[: offsets[-1]].copy(), chance[: offsets[-1]].copy())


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


@kernel
def _chance(weights: Singles, centres: Singles, spreads: Singles, row: int, units: float) -> float:
    """That demand reaches `units`."""
    root, total = _ROOTS[int(units)] if units < len(_ROOTS) else (units - 0.5) ** (1 / 3), 0.0
    for state in range(weights.shape[1]):
        place = (
            min(max((root - centres[row, state]) / spreads[row, state], -_REACH), _REACH) + _REACH
        ) * _GRID
        at = np.uint64(np.int64(place))
        total += weights[row, state] * (_ABOVE[at] + (place - at) * (_ABOVE[at + np.uint64(1)] - _ABOVE[at]))
    return total


@kernel
def _write_curves(
    weights: Singles, centres: Singles, spreads: Singles, offsets: Ints, units: Ints, chance: Floats
) -> None:
    """A step doubles in width while the chance falls slowly over it, and takes its units' mean chance."""
    at = 0
    for row in range(len(weights)):
        done, width, first = 0, 1, at
        before = _chance(weights, centres, spreads, row, 1.0)
        while before > _LEAST_CHANCE and at - first < _MOST_STEPS and done < 2**50:
            after = _chance(weights, centres, spreads, row, done + width + 1.0)
            allowed = min(_MOST_FALL, 0.25 * before, 0.25 * (1.004 - before))
            if width > 1 and before - after > allowed:
                width = max(min(int(0.8 * width * allowed / (before - after)), width - 1), 1)
                continue
            units[at] = done + width
            chance[at] = before + (after - before) * (width - 1) / (2 * width)
            growth = min(0.8 * allowed / max(before - after, 1e-9), 4.0)
            at, done, before, width = at + 1, done + width, after, max(int(width * growth), 1)
        offsets[row + 1] = at
