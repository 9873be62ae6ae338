"""Which shelf each line stands on, and how much that shelf holds."""

import numpy as np
import pandas as pd

from endcap.numerics.arrays import Bools
from endcap.ordering.network_terms import NetworkTerms
from endcap.ordering.problem import Shelves


def place_lines(lines: pd.DataFrame, terms: NetworkTerms) -> tuple[Shelves, Bools]:
    """The shelves, and which lines have no place among their store's fixtures.

    What its fixtures leave of a store's capacity is a shelf for the other items. With no capacity, that
    shelf is unlimited.
    """
    store, names = pd.factorize(lines["store"])
    fixtures = terms.fixtures[terms.fixtures["store"].isin(names)]
    named = terms.items.rows["shelf"].reindex(lines["item"])
    fixture = pd.MultiIndex.from_frame(fixtures[["store", "shelf"]]).get_indexer(
        pd.MultiIndex.from_arrays([lines["store"].array, named.array])
    )
    whole = np.floor(terms.stores.rows["capacity"].reindex(names).fillna(np.inf).to_numpy(np.float64))
    taken = fixtures.groupby("store")["capacity"].sum().reindex(names).fillna(0).to_numpy()
    homeless = named.notna().to_numpy() | (whole <= taken)[store]
    misplaced = (fixture < 0) & homeless & names.isin(fixtures["store"])[store]
    shelf = np.select([misplaced, fixture < 0], [len(names) + store, store], 2 * len(names) + fixture)
    capacities = np.r_[np.maximum(whole - taken, 0), np.full(len(names), np.inf), fixtures["capacity"]]
    return Shelves(shelf, capacities).take(np.arange(len(lines))), misplaced
