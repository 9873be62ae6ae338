"""Which earlier items are most like a release, by their titles and their attributes."""

import re

import numpy as np
import pandas as pd
from scipy import sparse

from endcap.data.tables import TABLES
from endcap.numerics.arrays import Bools, Floats, Int32s, Ints, Singles
from endcap.numerics.compiled import kernel

NEIGHBOURS = 24
HALF_LIFE = 52
LIKENESSES = ("category", "title", "title_and_category")
# Titles this alike, less what stands in brackets, are editions of one work.
SAME_WORK = 0.6
LEAST_ALIKE = 0.15
OTHER_KIND = 0.03  # What each attribute that differs leaves of a weight.
_BRACKETS = re.compile(r"[(\[].*?[)\]]")
_WORD = r"[^\W\d]{2,}"

Found = tuple[Ints, Singles, Singles, Ints, Singles]
Rows = tuple[Ints, Ints, Singles]


def compare_items(items: pd.DataFrame, table: pd.DataFrame, new: Ints, start: Ints, known: Ints) -> Found:
    """The last five fields of `Openings`. An item counts for `new` ones that start after it is `known`."""
    shape = (len(LIKENESSES), len(items), NEIGHBOURS)
    editions, likeness = np.zeros((2, len(items)), np.float32)
    found = (
        np.zeros(shape, np.int64),
        np.zeros(shape, np.float32),
        editions,
        np.full(len(items), -1),
        likeness,
    )
    if len(new):
        titles = title_vectors(items["title"], table["title"])
        words, holders = (
            (own.indptr.astype(np.int64), own.indices.astype(np.int64), own.data)
            for own in (titles, titles.tocsc())
        )
        kinds = np.array(_kind_codes(items, table)[:, new], np.int32, order="C")
        recency = 0.5 ** (np.arange(np.ptp(start[new]) + 1) / HALF_LIFE)
        _compare(new, start, known, np.array(items["release"].notna()), words, holders, kinds, recency, found)
    return found


@kernel
def _compare(
    new: Ints,
    start: Ints,
    known: Ints,
    dated: Bools,
    words: Rows,
    holders: Rows,
    kinds: Int32s,
    recency: Floats,
    found: Found,
) -> None:
    """A wide assortment has tens of thousands of releases, so no table of all pairs is made."""
    neighbours, weights, editions, relative, likeness = found
    title, kind = np.empty(len(start), np.float32), np.empty(len(new), np.float32)
    for query, own in enumerate(new):
        title[:], kind[:] = 0, 1
        for at in range(words[0][own], words[0][own + 1]):
            for entry in range(holders[0][words[1][at]], holders[0][words[1][at] + 1]):
                title[holders[1][entry]] += words[2][at] * holders[2][entry]
        for other in range(len(title) * (words[0][own] < words[0][own + 1])):
            if title[other] >= SAME_WORK and start[other] == start[own] and dated[other]:
                editions[own] += 1
            if title[other] > likeness[own] and known[other] < start[own]:
                likeness[own], relative[own] = title[other], other
        for codes in kinds:
            code = codes[query]
            for place in range(len(new) * (code >= 0)):
                kind[place] *= np.float32(1.0 if codes[place] == code else OTHER_KIND)
        for place, other in enumerate(new):
            if known[other] < start[own]:
                recent = recency[start[own] - start[other]]
                alike = title[other] ** 2 * np.sqrt(recent) if title[other] > LEAST_ALIKE else 0.0
                for by, weight in enumerate((kind[place] * recent, alike, alike * kind[place])):
                    if np.float32(weight) > weights[by, own, NEIGHBOURS - 1]:
                        _insert(neighbours[by, own], weights[by, own], other, np.float32(weight))


@kernel
def _insert(neighbours: Ints, weights: Singles, other: int, weight: np.float32) -> None:
    """In order of falling weight, after its equals. The last one drops out."""
    at = len(weights) - 1
    while at and weights[at - 1] < weight:
        neighbours[at], weights[at], at = neighbours[at - 1], weights[at - 1], at - 1
    neighbours[at], weights[at] = other, weight


def title_vectors(titles: pd.Series, all_titles: pd.Series) -> sparse.csr_array:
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
