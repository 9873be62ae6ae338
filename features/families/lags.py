"""Lags and exponentially weighted means of demand: the pair's, its region's, its chain's and the network's.

They are logarithms of ratios to the store's size, so that stores and items of any volume teach each other.
"""

from typing import Any

import numpy as np

from endcap.features.families.base import BOOSTED, FeatureColumns, PanelFamily
from endcap.features.rows import WIDTH, FeatureRows, log_ratio
from endcap.numerics.arrays import Singles
from endcap.panel.grouped_array import exponential_weights, mean_of_known, sum_of_known, weeks_since
from endcap.panel.totals import DEMAND, ROWS, SELL_OUTS, SIZE, ratio

HALF_LIVES = (1.5, 5, 20)
# An affinity starts at 1, as firmly as if this many units had been expected and sold.
PRIOR_UNITS = 6


def _describe(rows: FeatureRows) -> FeatureColumns:
    sizes, sold_out, demand = rows.sizes, rows.sold_out, rows.demand
    size = sizes[:, :1]
    level = rows.item_level
    emptied = ratio(rows.item_past(SELL_OUTS, 13), rows.item_past(ROWS, 13))
    here, everywhere = _levels(demand / size), _levels(level)
    weeks, place = np.unique(rows.seen, return_inverse=True)
    columns = {
        "store_size": np.log(size[:, 0]),
        "store_trend": _trend(rows.store_past(rows.panel.store_sales, 13)),
        **{f"item_{name}": column for name, column in everywhere.items()},
        # A store that has not had the item is taken to be like the others.
        **{
            f"pair_{name}": np.where(np.isnan(column), everywhere[name], column)
            for name, column in here.items()
        },
        "pair_swing": np.sqrt(mean_of_known(rows.surprises**2, exponential_weights(20, WIDTH))),
        "pair_zeros": mean_of_known(np.sign(demand), exponential_weights(8, WIDTH)),
        "pair_weeks_known": np.log1p(sum_of_known(demand)[1]),
        "pair_weeks_since_sale": np.log1p(_weeks_without_sale(demand)),
        "pair_sold_out": sold_out[:, 0],
        "pair_sell_outs": mean_of_known(sold_out.astype(np.float32), exponential_weights(4, WIDTH)),
        "pair_sell_out_run": np.log1p(weeks_since(~sold_out)),
        # As nearly all stores sell out, the demand behind their sales grows without bound.
        "item_sell_outs_1": -np.log1p(-0.9 * emptied[:, 0]),
        "item_sell_outs": -np.log1p(-0.9 * mean_of_known(emptied, exponential_weights(4, WIDTH))),
        **_affinities("pair", demand, level * sizes),
        "market_trend": _trend(rows.context.market_past(weeks, 13))[place],
    }
    columns["pair_expected"] = columns["item_last_1"] + columns["pair_affinity_20"]
    return columns


def _group_affinities(rows: FeatureRows) -> FeatureColumns:
    columns: dict[str, Any] = {}
    for grouping, name in enumerate(("region", "chain")):
        theirs, their_size = (rows.group_past(grouping, total, WIDTH) for total in (DEMAND, SIZE))
        columns |= _affinities(name, theirs, rows.item_level * their_size)
    return columns


def _levels(window: Singles) -> dict[str, Any]:
    means = {
        f"mean_{weeks}": log_ratio(mean_of_known(window, exponential_weights(weeks, WIDTH)))
        for weeks in HALF_LIVES
    }
    # A week that is not known reads as the recent mean, so that a linear model can use every lag.
    recent = means[f"mean_{HALF_LIVES[0]}"]
    lags = np.where(np.isnan(window[:, :3]), recent[:, None], log_ratio(window[:, :3]))
    return {
        **{f"last_{back + 1}": lags[:, back] for back in range(3)},
        **means,
        "typical": mean_of_known(log_ratio(window), exponential_weights(10, WIDTH)),
    }


def _affinities(name: str, demand: Singles, expected: Singles) -> dict[str, Any]:
    return {f"{name}_affinity_{weeks}": np.log(affinity(demand, expected, weeks)) for weeks in (3, 20)}


def affinity(demand: Singles, expected: Singles, half_life: float) -> Singles:
    """Demand against what the item's level in the whole network would lead one to expect."""
    seen, due = sum_of_known(demand, exponential_weights(half_life, WIDTH), expected)
    return (seen + PRIOR_UNITS) / (due + PRIOR_UNITS)


def _weeks_without_sale(demand: Singles) -> Singles:
    """The weeks with stock since the last sale."""
    return ((demand == 0) & (np.arange(WIDTH) < weeks_since(demand > 0)[:, None])).sum(axis=1)


def _trend(window: Singles) -> Singles:
    return log_ratio(
        ratio(mean_of_known(window, exponential_weights(1.5, 13)), mean_of_known(window, np.ones(13)))
    )


LAGS = PanelFamily(
    name="lags", label="Recent sales", describe=_describe, sets=(BOOSTED,), weekly=True, by_origin=True
)
GROUPS = PanelFamily(
    name="group_affinities",
    label="Sales in the region and the chain",
    describe=_group_affinities,
    sets=(BOOSTED,),
    source="attributes",
    weekly=True,
    by_origin=True,
)
