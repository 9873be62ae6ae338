"""For each release, the earlier ones that are most like it, and how those sold in their first weeks."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from endcap.data.calendar import day_numbers
from endcap.data.tables import TABLES
from endcap.numerics.arrays import Ints, Singles
from endcap.numerics.threads import chunks
from endcap.panel.as_of import NEVER, AsOf
from endcap.panel.network import NetworkTotals
from endcap.panel.totals import DEMAND, SIZE

AGES = 14
NEIGHBOURS = 24
HALF_LIFE = 52
LIKENESSES = ("category", "title", "title_and_category")
# Titles this alike, less what stands in brackets, are editions of one work.
SAME_WORK = 0.6
_BRACKETS = re.compile(r"[(\[].*?[)\]]")
_WORD = r"[^\W\d]{2,}"
_QUERIES = 256


@dataclass(frozen=True)
class Openings:
    """By the network's items. `neighbours` and `weights` are likenesses by items by NEIGHBOURS."""

    start: Ints
    levels: Singles  # items by AGES: demand over the stores' size, the first as if it were a whole week
    first_share: Singles  # of the first week that is left on the day of release, or NaN
    neighbours: Ints
    weights: Singles
    editions: Singles  # other editions of the work that are released in the same week
    relative: Ints  # the most like title that was on sale before, or -1
    likeness: Singles  # of that title

    @classmethod
    def find(
        cls, network: NetworkTotals, table: pd.DataFrame, items: pd.DataFrame, start: Ints, as_of: AsOf
    ) -> "Openings":
        """Titles, attributes and release dates are known ahead. Read a level only once it is seen."""
        count, new = len(items), np.flatnonzero((start > as_of.begin) & (start < NEVER))
        demand, size = (
            network.item_layout.window(network.item_totals[total], np.arange(count), start + AGES - 1, AGES)[
                :, ::-1
            ]
            for total in (DEMAND, SIZE)
        )
        shape = (len(LIKENESSES), count, NEIGHBOURS)
        levels, release = (
            (demand + 0.5) / np.where(size > 0, size, np.float32(np.nan)),
            items["release"].to_numpy(),
        )
        days = day_numbers(as_of.calendar.first_day(start + 1)) - day_numbers(release)
        first_share = np.where(np.isnat(release), np.nan, days / 7).astype(np.float32)
        levels[:, 0] /= np.nan_to_num(first_share, nan=1)
        found = cls(
            start,
            levels,
            first_share,
            np.zeros(shape, np.int64),
            np.zeros(shape, np.float32),
            np.zeros(count, np.float32),
            np.full(count, -1),
            np.zeros(count, np.float32),
        )
        if len(new):
            titles, kinds = _title_vectors(items["title"], table["title"]), _kind_codes(items, table)
            for part in chunks(len(new), _QUERIES):
                found._compare(new[part], new, titles, kinds, items["release"].notna().to_numpy(), as_of)
        return found

    def _compare(
        self, own: Ints, new: Ints, titles: sparse.csr_array, kinds: Ints, dated: np.ndarray, as_of: AsOf
    ) -> None:
        title = (titles[own] @ titles.T).toarray()
        before = self.start[own, None] - self.start
        self.editions[own] = ((title >= SAME_WORK) & (before == 0) & dated).sum(axis=1)
        # An item with no date is known from its first sale, which each decision must have seen.
        before *= dated | (self.start <= as_of.seen(as_of.first)) | (before > max(as_of.lead, as_of.span))
        on_sale = title * (before > 0)
        self.likeness[own] = on_sale.max(axis=1)
        self.relative[own] = np.where(self.likeness[own] > 0, on_sale.argmax(axis=1), -1)

        title, before = title[:, new], before[:, new]
        kind = np.ones(title.shape)
        for codes in kinds:
            kind *= np.where((codes[own, None] == codes[new]) | (codes[own, None] < 0), 1, 0.03)
        recent = (before > 0) * 0.5 ** (before.clip(0) / HALF_LIFE)
        alike = title**2 * (title > 0.15)
        for place, weights in enumerate(
            (kind * recent, alike * np.sqrt(recent), alike * kind * np.sqrt(recent))
        ):
            best = np.argsort(-weights, axis=1, kind="stable")[:, :NEIGHBOURS]
            self.neighbours[place, own, : best.shape[1]] = new[best]
            self.weights[place, own, : best.shape[1]] = np.take_along_axis(weights, best, axis=1)


def _title_vectors(titles: pd.Series, all_titles: pd.Series) -> sparse.csr_array:
    """Words weigh by their rarity among all titles. An item with no title is like no other."""
    known, own = _words(all_titles), _words(titles)
    counts = known.value_counts().sort_index()
    rarity = 1 + np.log((1 + known.index.nunique()) / (1 + counts))
    own = own[own.isin(counts.index)]
    weights = own.map(rarity).astype("float64")
    weights /= np.sqrt((weights**2).groupby(level=0).transform("sum"))
    places = own.index.to_numpy(), counts.index.get_indexer(own)
    return sparse.csr_array((weights.to_numpy(np.float32), places), (len(titles), len(counts)))


def _words(titles: pd.Series) -> pd.Series:
    """Each title's distinct words, under its number."""
    plain = (_BRACKETS.sub(" ", title).casefold() for title in titles.fillna(""))
    return (
        pd.Series([sorted(set(re.findall(_WORD, title))) for title in plain], dtype=object).explode().dropna()
    )


def _kind_codes(items: pd.DataFrame, table: pd.DataFrame) -> Ints:
    """The medium and each attribute that sorts the table's items into groups, as codes. A blank is -1."""
    names = ["medium", *table.columns.difference(TABLES["items"].names)]
    codes = [
        pd.factorize(items[name])[0] for name in names if 1 < table[name].nunique() < table[name].count() / 2
    ]
    return np.array(codes, dtype=np.int64).reshape(len(codes), len(items))
