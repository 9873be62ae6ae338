"""The range of a store or an item that has no recent sales of its own."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from endcap.data.screening.silences import STOPPED_WEEKS
from endcap.data.workspace.snapshot import Snapshot
from endcap.panel.as_of import AsOf
from endcap.panel.flags import ALLOWED, RECORDED, SOLD_OUT
from endcap.panel.grouped_array import mean_of_known
from endcap.panel.ranges import MEMORY, sold_in
from endcap.panel.sales_panel import SalesPanel
from endcap.panel.totals import guess_demand


def carried_pairs(panel: SalesPanel, as_of: AsOf) -> pd.DataFrame:
    """The stores and items that are still allowed and have recent records, with their `level` of demand."""
    layout, every, last = panel.layout, np.arange(len(panel.pair_store)), as_of.last_outcome
    allowed = layout.flag_window(panel.flags, ALLOWED, every, last + 1, 1)[:, 0]
    pairs = np.flatnonzero(
        allowed & layout.flag_window(panel.flags, RECORDED, every, last, MEMORY).any(axis=1)
    )
    sold_out = layout.flag_window(panel.flags, SOLD_OUT, pairs, last, MEMORY)
    level = mean_of_known(guess_demand(layout.window(panel.sales, pairs, last, MEMORY), sold_out))
    names = {
        "store": panel.stores[panel.pair_store[pairs]],
        "item": panel.items[panel.pair_item[pairs]],
    }
    return pd.DataFrame(names, dtype="str").assign(level=level)


def range_new_items(snapshot: Snapshot, pairs: pd.DataFrame, sold: Iterable[str]) -> pd.DataFrame:
    """An item that has no release and has never sold goes wherever an item that it is `like` is carried."""
    items = snapshot.table("items")
    new = items[items["like"].notna() & items["release"].isna() & ~items["item"].isin(list(sold))]
    likes = new.assign(like=new["like"].str.split("|")).explode("like").astype({"like": "str"})
    found = likes[["item", "like", "countries"]].merge(
        pairs[["store", "item"]].rename(columns={"item": "like"})
    )
    countries = snapshot.table("stores").set_index("store")["country"].reindex(found["store"])
    item, names = pd.factorize(found["item"])
    allowed = sold_in(countries, new.set_index("item")["countries"].reindex(names))[
        np.arange(len(item)), item
    ]
    return found.loc[allowed, ["store", "item"]].drop_duplicates()


def _idle_stores(snapshot: Snapshot, stores: pd.DataFrame, last: int) -> pd.Index:
    """Of `stores` that carry nothing, those that have long been on record, with no sign of an opening."""
    unsigned = stores.index[stores["opened"].isna() & stores["like"].isna()]
    partitions = [n for n in snapshot.partitions if unsigned.isin(snapshot.stores_of(n)).any()]
    if not partitions:
        return unsigned
    rows = snapshot.sales_in(partitions, last - STOPPED_WEEKS, last - STOPPED_WEEKS + 1).dropna(
        subset="sales"
    )
    return unsigned.intersection(rows["store"].unique())


def range_new_stores(
    snapshot: Snapshot, pairs: pd.DataFrame, unordered: pd.DataFrame, last: int
) -> pd.DataFrame:
    """Store and item pairs for each listed store that carries nothing, from the stores most like it.

    That is the one that it is `like`, which also gives each pair's `level`. Otherwise they are the stores of
    its chain in its country, or else of its country, its chain, or the network, and it gets
    every item that half of them carry, and at least as many as they typically do.
    A store that is `unordered` as a whole has stopped selling, and is not new.
    """
    stores, items = snapshot.table("stores").set_index("store"), snapshot.table("items").set_index("item")
    peers = stores.reindex(pairs["store"].unique())
    ranges, stores = (
        [pairs.iloc[:0]],
        stores.drop(unordered["store"][unordered["item"] == ""], errors="ignore"),
    )
    stores = stores.drop(peers.index, errors="ignore")
    stores = stores.drop(_idle_stores(snapshot, stores, last))
    told = stores["like"].dropna().reset_index().merge(pairs.rename(columns={"store": "like"}))
    ranges.append(told.drop(columns="like"))
    for (country, chain), new in stores.drop(told["store"].unique()).groupby(
        ["country", "chain"], dropna=False
    ):
        at_home, in_chain = peers["country"] == country, peers["chain"] == chain
        alike = next(
            (peers.index[m] for m in (at_home & in_chain, at_home, in_chain) if m.any()), peers.index
        )
        theirs = pairs[pairs["store"].isin(alike)]
        if theirs.empty:
            continue
        counts = theirs["item"].value_counts().sort_index().sort_values(ascending=False, kind="stable")
        common = counts.index[
            : int(max(theirs["store"].value_counts().median(), np.sum(2 * counts >= len(alike))))
        ]
        common = common[sold_in(new["country"].iloc[:1], items["countries"].reindex(common))[0]]
        ranges.append(
            pd.MultiIndex.from_product([new.index, common], names=["store", "item"]).to_frame(index=False)
        )
    return pd.concat(ranges, ignore_index=True)
