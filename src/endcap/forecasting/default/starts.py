"""A first guess at a row's demand that uses none of its line's own sales."""

import numpy as np
import pandas as pd

from endcap.features.context import FeatureContext
from endcap.features.families.base import RowKeys
from endcap.features.families.lags import affinity
from endcap.features.families.openings import DAYS_MISSED, OPENINGS
from endcap.features.openings import AGES
from endcap.features.rows import WIDTH, FeatureRows
from endcap.forecasting.local.histories import FROM_ITEM, FROM_LIKE, FROM_RELEASES, FROM_STORE
from endcap.numerics.arrays import Floats, Ints, Singles
from endcap.panel.grouped_array import exponential_weights, mean_of_known

# By source: the shape of the negative binomial that a line with no history has around its start.
START_SHAPES = np.array([1.5, 2.5, 6.0, 15.0])


def find_starts(rows: FeatureRows) -> tuple[Singles, Ints]:
    """Units, and their source: the first that is known of `like`, the other stores, and earlier releases."""
    context, origin, new = rows.context, rows.origin, np.flatnonzero(rows.unsold)
    size = rows.from_origin(origin.sizes[:, 0])
    size = np.where(np.isnan(size), context.scale(context.as_of.first)[rows.store], size)
    opening, whole = np.full(len(rows), np.nan), np.ones(len(rows))
    if len(new):
        own = rows.take(new)
        found = OPENINGS.describe(RowKeys(context, own.store, own.item, own.week, own.lead, 0))
        opening[new] = np.exp(found["opening_title_and_category_same_week"])
        whole[new] = np.exp(-np.nan_to_num(found[DAYS_MISSED]))
    like_store = rows.panel.like_levels[rows.pair]
    guesses = {
        FROM_LIKE: np.where(np.isnan(like_store), size * like_level(rows), like_store),
        FROM_ITEM: size * rows.from_origin(mean_of_known(origin.item_level, exponential_weights(1.5, WIDTH))),
        FROM_RELEASES: size * opening,
    }
    known = [~np.isnan(guess) for guess in guesses.values()]
    start = np.select(known, list(guesses.values()), size) * whole
    return start.astype(np.float32), np.select(known, list(guesses), FROM_STORE)


def like_level(rows: FeatureRows) -> Floats:
    """Demand over the store's size, or NaN. It is the mean of the like items' in that store.

    An item that replaces several is like their sum.
    One whose own opening is on record gives its week of the same age, and any other its recent weeks.
    """
    context, panel = rows.context, rows.panel
    links = context.likes
    if links.empty:
        return np.full(len(rows), np.nan)
    asking = np.flatnonzero(rows.unsold & np.isin(rows.item, links["item"]))
    links = pd.DataFrame({"row": asking, "item": rows.item[asking]}).merge(links)
    links = links[context.network.first_record[links["like"]] <= rows.seen[links["row"]]].reset_index(
        drop=True
    )
    if links.empty:
        return np.full(len(rows), np.nan)
    own, like, heir = rows.take(links["row"].to_numpy()), links["like"].to_numpy(), links["heir"].to_numpy()
    items = np.searchsorted(context.network.items, panel.items)[panel.pair_item]
    codes = pd.Index(panel.pair_store * len(context.items) + items)
    pair = codes.get_indexer(own.local_store * len(context.items) + like)

    level, openings = context.item_level(like, own.seen, WIDTH), context.openings
    age = np.minimum(own.shelf_week - 1, AGES - 1)
    on_record = (openings.start[like] > context.as_of.begin) & (openings.start[like] + age <= own.seen)
    expected = np.where(on_record & ~heir, openings.levels[like, age], np.nan)
    expected = np.where(np.isnan(expected), mean_of_known(level, exponential_weights(5, WIDTH)), expected)
    here = affinity(panel.layout.window(panel.sales, pair, own.seen, WIDTH), level * own.sizes, 20)
    shares = np.where(heir, 1, 1 / links["row"].groupby(links["row"]).transform("size"))
    levels = pd.Series(expected * here * shares).groupby(links["row"]).sum(min_count=1)
    return levels.reindex(range(len(rows))).to_numpy()


def find_likes(context: FeatureContext, items: Ints) -> pd.DataFrame:
    """Each release's `weight` on the items that it is `like`, or else on like earlier releases."""
    told, openings = context.likes[["item", "like"]], context.openings
    told = told[told["item"].isin(items)].assign(weight=1.0)
    others = np.setdiff1d(items, told["item"])
    like, weight = openings.neighbours[:, others], openings.weights[:, others]
    found = pd.DataFrame(
        {
            "item": np.broadcast_to(others[:, None], like.shape).ravel(),
            "like": like.ravel(),
            "weight": weight.ravel(),
        }
    )
    seen = (found["weight"] > 0) & (openings.start[found["like"]] <= context.as_of.last_outcome)
    return pd.concat([told, found[seen]])
