"""The range of a store that has no recent sales of its own."""

import numpy as np
import pandas as pd

from endcap.data.workspace.snapshot import Snapshot
from endcap.panel.as_of import AsOf
from endcap.panel.flags import CARRIED
from endcap.panel.ranges import sold_in
from endcap.panel.sales_panel import SalesPanel


def carried_pairs(panel: SalesPanel, as_of: AsOf) -> pd.DataFrame:
    """The stores and items that are in the last week's range on the strength of recent records."""
    pairs = panel.pairs_in_range(as_of.last)
    pairs = pairs[panel.has(CARRIED, panel.layout.cells(pairs, as_of.last))]
    names = {
        "store": panel.stores[panel.pair_store[pairs]],
        "item": panel.items[panel.pair_item[pairs]],
    }
    return pd.DataFrame(names, dtype="str")


def range_new_stores(
    snapshot: Snapshot, carried: list[pd.DataFrame], unordered: pd.DataFrame
) -> pd.DataFrame:
    """Store and item pairs for each listed store that carries nothing, from the stores most like it.

    Those are the stores of its chain in its country, or else of its country, its chain, or the network.
    It gets every item that half of them carry, and at least as many as they typically do.
    A store that is `unordered` as a whole has stopped selling, and is not new.
    """
    pairs = pd.concat(carried, ignore_index=True)
    stores, items = snapshot.table("stores").set_index("store"), snapshot.table("items").set_index("item")
    peers = stores.reindex(pairs["store"].unique())
    ranges, stores = (
        [pairs.iloc[:0]],
        stores.drop(unordered["store"][unordered["item"] == ""], errors="ignore"),
    )
    for (country, chain), new in stores.drop(peers.index, errors="ignore").groupby(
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
