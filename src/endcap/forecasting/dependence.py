"""How much of a forecast's error is shared between weeks, stores and items, from held-out errors."""

import numpy as np
import pandas as pd
from scipy import special

from endcap.distributions.curves import Curves
from endcap.forecasting.copula import shared_variance
from endcap.numerics.arrays import Bools, Floats

# A measured share counts as much as the usual one when it rests on this many pairs of rows.
PRIOR_PAIRS = 300
MOST_SHARED = 0.97


def normal_scores(curves: Curves, sales: Floats, sold_out: Bools) -> Floats:
    """The expected normal score of each outcome, under its curve."""
    whole = np.rint(sales)
    low, high = 1 - curves.at_least(whole), np.where(sold_out, 1, 1 - curves.at_least(whole + 1))
    low, high = np.clip(low, 0, 0.998), np.clip(high, 0.002, 1)
    low, high = np.minimum(low, high - 1e-3).clip(0), np.maximum(high, low + 1e-3).clip(max=1)
    at_low, at_high = np.exp(-(special.ndtri([low, high]) ** 2) / 2) / np.sqrt(2 * np.pi)
    return (at_low - at_high) / (high - low)


def estimate_shares(
    curves: Curves, sales: Floats, sold_out: Bools, keys: pd.DataFrame, usual: Floats
) -> Floats:
    """The shares of the FACTORS, from rows with the `keys` origin, week, item and store.

    Two rows with one origin correlate by the sum of the factors that they share.
    """
    score = normal_scores(curves, sales, sold_out)
    # A small count shows only a part of its score.
    size = np.floor(np.log2(curves.mean() + 1e-3))
    shown = pd.Series(score**2).groupby([size, sold_out]).transform("mean").clip(upper=1).to_numpy()
    loading = np.sqrt(shared_variance(curves)) * shown
    # A total is made mostly of its widest lines, such as promotions, and those share more of their errors.
    spread = np.sqrt(curves.variance())
    weight = loading * np.minimum(spread, np.quantile(spread, 0.99))
    terms = pd.DataFrame({"products": weight * score, "loadings": weight * loading, "pairs": 1.0})
    alone = (terms**2).sum()

    def sums(*same: str) -> pd.Series:
        return (terms.groupby([keys[key].to_numpy() for key in ("origin", *same)]).sum() ** 2).sum() - alone

    def share(among: pd.Series, below: float, prior: float) -> float:
        measured = (
            among["products"] / among["loadings"] - below
            if among["pairs"] > 0.5 and among["loadings"] > 0
            else prior
        )
        return float(max(prior + (measured - prior) * among["pairs"] / (among["pairs"] + PRIOR_PAIRS), 0))

    line, week = sums("item", "store"), sums("week")
    item_week, store_week = sums("item", "week"), sums("store", "week")
    item, store, market_week = (
        sums("item") - item_week - line,
        sums("store") - store_week - line,
        week - item_week - store_week,
    )
    found = np.zeros(len(usual))
    found[0] = share(sums() - week - item - store - line, 0, usual[0])
    found[1] = share(market_week, found[0], usual[1])
    for place, level, weekly in ((2, item, item_week), (4, store, store_week)):
        found[place] = share(level, found[0], usual[place])
        found[place + 1] = share(weekly, found[0] + found[1] + found[place], usual[place + 1])
    found[6] = share(line, found[0] + found[2] + found[4], usual[6])
    return found * min(1, MOST_SHARED / max(found.sum(), 1e-9))
