"""The demand that sell-outs hid, under two assumptions that should hold the truth between them.

Records show how often a stock sells out, but not by how much: under a fixed stock level they never do.
So the chance of the sell-out comes from the forecast, and the tail beyond it is assumed, once thin and
once heavy.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from endcap.distributions.curves import Curves
from endcap.numerics.arrays import Floats

# Thin: the square root of demand is normal, with half of a Poisson count's variance.
THIN_SPREAD = 0.35
# Heavy: log(demand + 1) is normal, so that demand is often double or half of what was expected.
HEAVY_SPREAD = 0.7
# Where the time without stock is known, the demand in it lies between these multiples of the expected.
EMPTY_SHELF = (0.5, 2.0)
_LEVELS = (np.arange(16) + 0.5) / 16


@dataclass(frozen=True)
class HiddenDemand:
    """Equally likely amounts of unseen demand on the `lines` that sold out, under each assumption."""

    lines: np.ndarray
    expected: Floats  # by the forecast's own tail
    low: Floats  # lines by amounts
    high: Floats

    @classmethod
    def of(cls, demand: Curves, outcomes: pd.DataFrame) -> "HiddenDemand":
        """`outcomes` are from `describe_outcomes`, with a row for each curve."""
        sales, known = outcomes["sales"].to_numpy().clip(0), outcomes["known"].to_numpy()
        # Where days or availability say how long the shelf was empty, no tail is needed.
        timed = outcomes["estimate"].to_numpy() - sales
        lines = np.flatnonzero((outcomes["sold_out"] | ~known | (timed > 0)) & outcomes["open"])
        surprise = _measure_surprise(demand, outcomes)
        demand, sales, known = demand.take(lines), sales[lines], known[lines]
        mean, reached = demand.mean(), demand.at_least(sales)
        expected = (mean - demand.expected_sales(sales)) / np.where(reached > 0, reached, np.inf)
        low, high = _draw_tails(sales, special.ndtri(reached.clip(0.005, 0.95)) + surprise)
        missed = np.where(known, timed[lines], mean - sales).clip(0)
        direct = ~np.isnan(missed)
        expected[direct] = missed[direct]
        low[direct], high[direct] = (share * missed[direct, None] for share in EMPTY_SHELF)
        return cls(lines, expected, low, high)

    def total(self, lines: int) -> dict[str, Floats]:
        """What each of so many lines lost."""
        amounts = {"lost": self.expected, "lost_low": self.low.mean(1), "lost_high": self.high.mean(1)}
        return {
            name: np.bincount(self.lines, amount, lines).astype(float) for name, amount in amounts.items()
        }

    def met_by(self, spare: np.ndarray) -> tuple[Floats, Floats]:
        """The least and the most of it that `spare` stock would meet. All are policies by lines."""
        left = spare[:, self.lines]
        low, high = (
            sum(np.minimum(one, left) for one in tail.T) / len(_LEVELS) for tail in (self.low, self.high)
        )
        return np.asarray(low), np.asarray(high)


def _draw_tails(sales: Floats, score: Floats) -> tuple[Floats, Floats]:
    """Demand beyond the sales, given that it reached them, whose chance has the normal `score`."""
    beyond = score[:, None] - special.ndtri(special.ndtr(score)[:, None] * _LEVELS)
    edge = np.maximum(sales - 0.5, 0)[:, None]
    thin = (np.sqrt(edge) + THIN_SPREAD * beyond) ** 2
    heavy = (edge + 1) * np.exp(HEAVY_SPREAD * beyond) - 1
    return np.floor(thin - edge), np.floor(heavy - edge)


def _measure_surprise(demand: Curves, outcomes: pd.DataFrame) -> float:
    """The shift in normal scores that makes the forecast expect as many sell-outs as there were."""
    stock = outcomes["stock"].to_numpy()
    judged = outcomes["known"].to_numpy() & (stock > 0)
    score = special.ndtri(demand.at_least(np.nan_to_num(stock))[judged].clip(0.005, 0.95))
    happened, shift = outcomes["sold_out"].to_numpy()[judged].sum(), 0.0
    for _ in range(6):  # Newton's steps. The shift is also held to zero, lest a few rows move it far.
        slope = np.exp(-0.5 * (score + shift) ** 2).sum() / np.sqrt(2 * np.pi) + 2
        shift += np.clip((happened - special.ndtr(score + shift).sum() - 2 * shift) / slope, -1, 1)
    return float(shift)
