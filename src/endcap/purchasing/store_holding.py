"""What a unit in a store costs, where it would otherwise wait in a warehouse that bought it."""

from dataclasses import replace

import numpy as np
import pandas as pd

from endcap.data.settings import read_settings
from endcap.data.workspace.snapshot import Snapshot
from endcap.ordering.network_terms import NetworkTerms
from endcap.ordering.request import Request
from endcap.purchasing.request import PurchaseSettings
from endcap.purchasing.terms import find_suppliers

# Of a store's holding cost, this share counts in any case, since what it gets is lost to the other stores.
LEAST_SHARE = 0.1


def less_warehouse_holding(terms: NetworkTerms, items: pd.Index, usual: float | None = None) -> NetworkTerms:
    """Sending a unit of these `items` only adds the difference in holding costs (Clark and Scarf, 1960).

    `usual` is the warehouses' cost for items that state none, if it is not the stores'.
    """
    rows = terms.items.rows.reindex(terms.items.rows.index.union(items))
    in_store = rows["holding_cost"].fillna(terms.items.holding_cost)
    added = in_store - rows["holding_cost"].fillna(in_store if usual is None else usual)
    holding = rows["holding_cost"].mask(rows.index.isin(items), np.maximum(added, LEAST_SHARE * in_store))
    return replace(terms, items=replace(terms.items, rows=rows.assign(holding_cost=holding)))


def allow_for_purchases(
    snapshot: Snapshot, terms: NetworkTerms, request: Request
) -> tuple[NetworkTerms, Request]:
    """For the stores' orders of items that are bought from a supplier, and that the supply holds."""
    listed, purchases = snapshot.table("suppliers").set_index("supplier"), snapshot.table("purchases")
    chosen = find_suppliers(terms.items.rows, listed, purchases)
    items = chosen.index[chosen.isin([*listed.index, *purchases["supplier"].unique()])]
    items = items.intersection(request.supply.rows["item"].unique())
    if not terms.items.terms(items.to_series()).holding_cost.any():
        return terms, request
    usual = read_settings(snapshot.root, "purchase", PurchaseSettings).holding_cost
    note = (
        "Bought items cost holding in the warehouse too, so the stores get them earlier. If it is cheaper "
        "there, set holding_cost under [purchase]."
    )
    supply = replace(request.supply, notes=[*request.supply.notes, *[note] * (usual is None)])
    return less_warehouse_holding(terms, items, usual), replace(request, supply=supply)
