"""The demand behind one week's sell-outs.

It is negative binomial around the forecast of the time. Taken as it stands, a forecast that is too high or
too wide would invent the lost sales that prove it right. So the week's own sales first correct its level, its
spread, and each item's level, by their likelihood, in which a sell-out says "at least this many".
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize, special

from endcap.numerics.arrays import Bools, Floats, Ints

FEWEST_LINES = 20  # Fewer say too little to correct a forecast.
_LINES_FITTED = 1500
_DOUBT = np.array([0.1, 0.5])  # of the logarithms of the forecast's level and spread, before the week
# What an item's lines do not share of their spread is at most one of these: the likeliest.
_OWN_SPREADS = (np.inf, 0.3, 0.15, 0.07, 0.03)
_SCORES = np.linspace(-3, 3, 19)  # of an item's level


@dataclass(frozen=True)
class Lines:
    """`seen` is the demand, or where `censored` the least that it was. `item` numbers the items from 0."""

    item: Ints
    seen: Floats
    censored: Bools
    mean: Floats
    excess: Floats  # The variance is mean + excess * mean**2.

    def take(self, which: Any) -> "Lines":
        return Lines(*(values[which] for values in vars(self).values()))


def spread_of(mean: Floats, low: Floats, high: Floats) -> Floats:
    """The excess of a forecast with that 90% range. Its variance would rest on its far tail."""
    return ((((high - low) / 3.29) ** 2 - mean) / (mean**2 + 1)).clip(0.1 / (mean + 10), 4)


def estimate_hidden(lines: Lines, low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """For each censored line: the demand beyond what was seen, and its chance to lie from `low` to `high`."""
    hidden, inside, censored = np.zeros(len(low)), np.zeros(len(low)), lines.censored
    telling = ~censored | (lines.seen > 0)
    if telling.sum() < FEWEST_LINES or not censored.any():
        own = lines.take(censored)
        mean, excess, weights = own.mean[:, None], own.excess[:, None], np.ones((1, 1))
    else:
        mean, excess, weights = _correct(lines, telling)
    least = np.ceil(lines.seen[censored, None])
    reached = _at_least(least, mean, excess).clip(1e-200)
    # E[D; D >= n] = mean * P(D' >= n - 1), where D' has one more in its shape.
    total = mean * _at_least(least - 1, mean * (1 + excess), excess / (1 + excess))
    within = _at_least(np.maximum(least, low[censored, None]), mean, excess)
    within -= _at_least(high[censored, None] + 1, mean, excess)
    hidden[censored] = (weights * (total / reached - least).clip(0)).sum(axis=1)
    inside[censored] = (weights * (within / reached).clip(0, 1)).sum(axis=1)
    return hidden, inside


def _correct(lines: Lines, telling: Bools) -> tuple[Floats, Floats, Floats]:
    """The censored lines by their item's possible levels: the mean, the excess, and the level's chance."""
    # The level is judged on lines of many items, and what an item's lines share on whole items.
    every = 1 + int(telling.sum()) // _LINES_FITTED
    sample = lines.take(np.flatnonzero(telling)[::every])

    def loss(logs: Floats) -> float:
        level, spread = np.exp(logs)
        likelihood = _log_likelihood(sample, level * sample.mean[:, None], spread * sample.excess[:, None])
        return float(((logs / _DOUBT) ** 2).sum() / 2 - likelihood.sum())

    level, spread = np.exp(optimize.minimize(loss, np.zeros(2), bounds=[(-3, 3), (-3, 6)]).x)
    lines = Lines(lines.item, lines.seen, lines.censored, level * lines.mean, spread * lines.excess)
    whole = lines.take(telling & (lines.item % every == 0))
    items = int(lines.item.max()) + 1
    own = max(
        _OWN_SPREADS, key=lambda most: special.logsumexp(_weigh_levels(whole, most, items), axis=1).sum()
    )
    needed = lines.take(telling & np.isin(lines.item, lines.item[lines.censored]))
    censored, chances = lines.take(lines.censored), special.softmax(_weigh_levels(needed, own, items), axis=1)
    return *_split_spread(censored, own), chances[censored.item]


def _split_spread(lines: Lines, most_own: float) -> tuple[Floats, Floats]:
    """Each line's mean at each level of its item, and the excess that is left to the line."""
    whole = np.log1p(lines.excess)[:, None]
    own = np.minimum(0.9 * whole, most_own)
    return lines.mean[:, None] * np.exp(np.sqrt(whole - own) * _SCORES - (whole - own) / 2), np.expm1(own)


def _weigh_levels(lines: Lines, most_own: float, items: int) -> Floats:
    """Items by levels: the logarithm of each one's chance, up to a constant."""
    likelihood = _log_likelihood(lines, *_split_spread(lines, most_own))
    return np.column_stack([np.bincount(lines.item, own, items) for own in likelihood.T]) - _SCORES**2 / 2


def _log_likelihood(lines: Lines, mean: Floats, excess: Floats) -> Floats:
    seen, shape, censored = lines.seen[:, None], 1 / excess, lines.censored
    found = special.gammaln(seen + shape) - special.gammaln(shape) - special.gammaln(seen + 1)
    found = found + seen * np.log(mean * excess) - (seen + shape) * np.log1p(mean * excess)
    found[censored] = np.log(_at_least(np.ceil(seen[censored]), mean[censored], excess[censored]) + 1e-300)
    return found


def _at_least(units: Floats, mean: Floats, excess: Floats) -> Floats:
    odds = mean * excess / (1 + mean * excess)
    return np.where(units > 0, special.betainc(np.maximum(units, 1), 1 / excess, odds), 1)
