"""The demand of an item that has not sold, from the items that the user says it is `like`."""

import numpy as np
import pandas as pd

from endcap.features.families.lags import affinity
from endcap.features.openings import AGES
from endcap.features.rows import WIDTH, FeatureRows
from endcap.numerics.arrays import Floats
from endcap.panel.grouped_array import exponential_weights, mean_of_known


def like_level(rows: FeatureRows) -> Floats:
    """Demand over the store's size, or NaN. It is the mean of the like items' in that store.

    One whose own opening is on record gives its week of the same age, and any other its recent weeks.
    """
    context, panel = rows.context, rows.panel
    if context.items["like"].isna().all():
        return np.full(len(rows), np.nan)
    named = context.items["like"].reset_index(drop=True).dropna().str.split("|").explode()
    links = pd.DataFrame(
        {"item": named.index, "like": context.items.index.get_indexer(context.successors.rename(named))}
    )
    asking = np.flatnonzero(rows.unsold & np.isin(rows.item, links["item"]))
    links = pd.DataFrame({"row": asking, "item": rows.item[asking]}).merge(links[links["like"] >= 0])
    if links.empty:
        return np.full(len(rows), np.nan)
    own, like = rows.take(links["row"].to_numpy()), links["like"].to_numpy()
    items = np.searchsorted(context.network.items, panel.items)[panel.pair_item]
    codes = pd.Index(panel.pair_store * len(context.items) + items)
    pair = codes.get_indexer(own.local_store * len(context.items) + like)

    level, openings = context.item_level(like, own.seen, WIDTH), context.openings
    age = np.minimum(own.shelf_week - 1, AGES - 1)
    on_record = (openings.start[like] > context.as_of.begin) & (openings.start[like] + age <= own.seen)
    expected = np.where(on_record, openings.levels[like, age], np.nan)
    expected = np.where(np.isnan(expected), mean_of_known(level, exponential_weights(5, WIDTH)), expected)
    here = affinity(panel.layout.window(panel.sales, pair, own.seen, WIDTH), level * own.sizes, 20)
    return pd.Series(expected * here).groupby(links["row"]).mean().reindex(range(len(rows))).to_numpy()
