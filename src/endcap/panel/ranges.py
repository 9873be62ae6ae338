"""The range: which items a store may stock in a week, known before that week."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from endcap.numerics.arrays import Ints
from endcap.panel.as_of import ALWAYS, NEVER, AsOf

MEMORY = 13
# An item stays in range this long after its last record. Otherwise an item
# that we stopped stocking could never sell again, and so never come back.
CANDIDATE_MEMORY = 52


@dataclass(frozen=True)
class Stretches:
    """Weeks `first` to `last` of pairs, each coded as store * items + item."""

    pair: Ints
    first: Ints
    last: Ints


@dataclass(frozen=True)
class RangeRules:
    """What the tables say of the range of some stores, whatever they sold."""

    stretches: Stretches  # the releases, then the range table's rows. A later one overrules an earlier one
    listed: NDArray[np.bool_]  # for each stretch
    delisted_from: Ints  # for each item

    @classmethod
    def read(cls, stores: pd.DataFrame, items: pd.DataFrame, rows: pd.DataFrame, as_of: AsOf) -> "RangeRules":
        """`stores` and `items` are indexed by name, in coded order. `rows` is the range table."""
        release = as_of.weeks_of(items["release"], NEVER)
        due = np.flatnonzero((release > as_of.begin - MEMORY) & (release <= as_of.end))
        store, item = np.nonzero(sold_in(stores["country"], items["countries"].iloc[due]))
        item = due[item]

        rows = rows[rows["store"].isin(stores.index)].sort_values("start", na_position="first", kind="stable")
        pair = stores.index.get_indexer(rows["store"]) * len(items) + items.index.get_indexer(rows["item"])
        first = np.r_[release[item], as_of.weeks_of(rows["start"], ALWAYS)]
        last = np.r_[release[item] + MEMORY - 1, as_of.weeks_of(rows["end"], NEVER)]
        stretches = Stretches(
            np.r_[store * len(items) + item, pair],
            np.maximum(first, as_of.begin),
            np.minimum(last, as_of.end),
        )
        # An item delisted within a week is still sold in that week.
        delisted_from = as_of.weeks_of(items["delisted"] + pd.Timedelta(days=6), NEVER)
        return cls(stretches, np.r_[np.ones(len(item), bool), rows["listed"].to_numpy(bool)], delisted_from)


def sold_in(country: pd.Series, countries: pd.Series) -> NDArray[np.bool_]:
    """Whether each store (rows) may sell each item (columns). A blank on either side allows it."""
    codes, names = pd.factorize(country.str.upper())
    allowed = np.ones((len(names) + 1, len(countries)), dtype=bool)
    lists = "|" + countries.str.upper() + "|"
    for code, name in enumerate(names):
        allowed[code] = lists.isna() | lists.str.contains(f"|{name}|", regex=False)
    return allowed[codes]
