"""What all plans of one run share: where each line stands, and its stores and items, to search."""

from functools import cached_property

import numpy as np
import pandas as pd

from endcap.numerics.arrays import Bools, Ints
from endcap.report.planner_data import fold, natural_order


class Names:
    """Stores or items, in the order in which a person would look for them."""

    def __init__(self, titles: pd.Series) -> None:
        self.titles = titles.iloc[natural_order(title or name for name, title in titles.items())]
        self.index = self.titles.index

    @cached_property
    def _folded(self) -> tuple[pd.Series, pd.Series]:
        names, titles = (pd.Series(list(map(fold, own)), dtype="str") for own in (self.index, self.titles))
        return names, titles

    def find(self, search: str) -> Bools:
        """Those whose name, or else whose title, is the whole search."""
        if search in self.index:
            return np.asarray(self.index == search)
        names, titles = self._folded
        text = fold(search).strip()
        return np.asarray((names == text) | (titles == text)) & bool(text)

    def match(self, search: str) -> Bools:
        """A name or title typed in full finds that alone, so that store 1 is not lost among 10 to 19.

        With a space after it, it is a word like any other.
        """
        if not search.strip():
            return np.ones(len(self.index), dtype=bool)
        exact = self.find(search) & (search in self.index or not search.endswith(" "))
        return exact if exact.any() else self.contain(search)

    def contain(self, search: str) -> Bools:
        names, titles = self._folded
        found = np.ones(len(names), dtype=bool)
        for word in fold(search).split():
            found &= np.asarray(
                names.str.contains(word, regex=False) | titles.str.contains(word, regex=False)
            )
        return found


class LineIndex:
    def __init__(self, lines: pd.DataFrame) -> None:
        self.stores = Names(pd.Series("", lines["store"].unique(), dtype="str"))
        self.items = Names(lines[["item", "title"]].drop_duplicates("item").set_index("item")["title"])
        # Each line's place among the stores and among the items.
        self.codes = self._encode(lines)
        self._keys = pd.Index(self._join(self.codes))

    def locate(self, rows: pd.DataFrame) -> Ints:
        """The place of each row's line, or -1."""
        codes = self._encode(rows)
        known = (codes["store"] >= 0) & (codes["item"] >= 0)
        return np.where(known, self._keys.get_indexer(self._join(codes)), -1)

    def spread(self, rows: pd.DataFrame, values: pd.Series | int) -> Ints:
        """For each line, its row's value, or 0."""
        spread = np.zeros(len(self._keys) + 1, dtype=np.int64)
        spread[self.locate(rows)] = values
        return spread[:-1]

    def _encode(self, rows: pd.DataFrame) -> dict[str, Ints]:
        codes = {}
        for key, names in {"store": self.stores, "item": self.items}.items():
            places, distinct = pd.factorize(rows[key])
            codes[key] = names.index.get_indexer(distinct)[places]
        return codes

    def _join(self, codes: dict[str, Ints]) -> Ints:
        return codes["store"] * len(self.items.index) + codes["item"]
