"""Subtotals under any label, which are told by being the sums of other rows wherever they stand."""

from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from endcap.data.reading.advice import keep_option
from endcap.data.reading.findings import Findings, quoted, some

# A sale of n units equals a given sum about once in n times. A label's matches must together be
# this many bits less likely than that some label of the file has them by chance.
_SURE_BITS = 9
_LEAST_SHARES = 3
_QUICK_ROWS, _QUICK_GROUPS = 30_000, 12


class SummedRows:
    """`headers` are those of the key columns that may hold such labels, by our names."""

    def __init__(self, table: str, headers: Mapping[str, str], findings: Findings) -> None:
        self._table, self._headers, self._findings = table, headers, findings
        self._labels: dict[str, list[str]] = {name: [] for name in headers}
        self._counts = dict.fromkeys(headers, 0)
        self._is_first = True

    def find(
        self, keys: Mapping[str, np.ndarray | pa.DictionaryArray], figures: np.ndarray, last: bool
    ) -> np.ndarray:
        """A mask of one batch's subtotals. A file that has none in its first batch is searched no further."""
        found, cut = np.zeros(len(figures), bool), not (self._is_first and last)
        for name, labels in self._labels.items():
            cells: pa.DictionaryArray = keys[name]
            codes = cells.indices.to_numpy()
            rows = np.flatnonzero(~found & ~np.isnan(figures))
            if not len(rows) or not (self._is_first or labels):
                continue
            totals = np.array(pc.is_in(cells.dictionary, pa.array(labels, pa.string())))
            groups = _groups([keys[other] for other in keys if other != name], len(figures))[rows]
            units = np.round(1000 * figures[rows]).astype(np.int64)
            if labels or _may_have_totals(codes[rows], groups, units, len(totals)):
                totals, doubtful = _find_labels(codes[rows], groups, units, totals, cut)
                doubtful &= np.bincount(codes[rows], minlength=len(totals)) > 1
                if doubtful.any() and not (cut or totals.any()):
                    self._doubt(name, cells.dictionary.filter(doubtful).to_pylist())
            labels[:] = dict.fromkeys([*labels, *cells.dictionary.filter(totals).to_pylist()])
            self._counts[name] += int((totals[codes] & ~found).sum())
            found |= totals[codes]
        self._is_first = False
        return found

    def finish(self) -> None:
        for name, labels in self._labels.items():
            if labels:
                self._findings.note(
                    f"Left out as totals, because they are the sums of other rows: {name} "
                    f"{some(map(quoted, labels))}, in {self._counts[name]:,} rows. "
                    f"If they are none, give {keep_option(self._table, self._headers[name], '*')}."
                )

    def _doubt(self, name: str, labels: list[str]) -> None:
        self._findings.note(
            f"The {name} {some(map(quoted, labels))} is always the sum of other rows, though that may be "
            "chance. It is kept. If it is a subtotal, delete its rows."
        )


def _may_have_totals(labels: np.ndarray, groups: np.ndarray, units: np.ndarray, count: int) -> bool:
    """A quick look at some of the groups of a large batch."""
    step = min(len(labels) // _QUICK_ROWS, int(groups.max()) // _QUICK_GROUPS)
    if step < 2:
        return True
    rows = np.flatnonzero(groups % step == 0)
    found, doubtful = _find_labels(labels[rows], groups[rows], units[rows], np.zeros(count, bool), False)
    # Chance matches are in few of the groups.
    return bool(found.any() or 4 * doubtful[labels[rows]].sum() > groups.max() // step)


def _find_labels(
    labels: np.ndarray, groups: np.ndarray, units: np.ndarray, totals: np.ndarray, cut: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Subtotals stand below their rows or above them. Once sorted by name, they may stand anywhere."""
    below, doubts = np.argsort(groups, kind="stable"), []
    for order in (below, below[::-1], np.lexsort((np.abs(units), groups))):
        found, doubtful = _Search(labels[order], groups[order], units[order], cut).run(totals)
        doubts.append(doubtful)
        if found.any():
            break
    return found, np.any(doubts, axis=0)


class _Search:
    """Rows in order of group. A subtotal sums its group from the start, or from an earlier subtotal."""

    def __init__(self, labels: np.ndarray, groups: np.ndarray, units: np.ndarray, cut: bool) -> None:
        self._labels, self._groups, self._units, self._cut = labels, groups, units, cut
        self._opens = np.append(True, groups[1:] != groups[:-1])

    def run(self, totals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Masks of the labels that are subtotals, with `totals` among them, and of those that may be."""
        while True:
            sure, doubtful = self._step(totals)
            if not sure.any():
                return totals, doubtful
            totals = totals | sure

    def _step(self, totals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        labels, units, is_total = self._labels, self._units, totals[self._labels]
        own = np.where(is_total, 0, units)
        above = np.cumsum(own) - own + (self._groups << 44)
        fits = np.isin(above - units, above[self._opens | is_total]) & ~is_total
        rows = np.bincount(labels, minlength=len(totals))
        # An export may have a slip, and a batch may end within a group.
        fitting = np.bincount(labels, ~fits, len(totals)) <= rows // 20 + self._cut
        places = np.flatnonzero(fits & fitting[labels] & (units > 0))
        nearest = np.maximum.accumulate(np.where(own != 0, np.arange(len(own)), 0))[places - 1]
        shares = (own[nearest] / units[places]).round(2)
        # Items that sell in fixed proportions, such as 10, 20 and 30, prove nothing however often they do.
        several = own[nearest] != units[places]
        varied = _distinct([labels[places], shares], several)
        distinct = _distinct([labels[places], units[places]], several | totals.any())
        bits = np.bincount(labels[places][distinct], np.log2(1 + units[places][distinct] / 1000), len(totals))
        is_varied = np.bincount(labels[places][varied], minlength=len(totals)) >= _LEAST_SHARES
        is_varied |= (
            np.bincount(labels[places][distinct], minlength=len(totals)) > 1 if totals.any() else False
        )
        sure = is_varied & (bits >= _SURE_BITS + np.log2(np.count_nonzero(rows)))
        return sure, ~sure & (bits >= 3)


def _distinct(columns: Sequence[np.ndarray], among: np.ndarray) -> np.ndarray:
    """The place of the first of each combination."""
    places = np.flatnonzero(among)
    return places[np.unique(np.column_stack(columns)[places], axis=0, return_index=True)[1]]


def _groups(keys: Sequence[np.ndarray | pa.DictionaryArray], count: int) -> np.ndarray:
    groups = np.zeros(count, np.int64)
    for cells in keys:
        codes = (
            pa.array(cells).dictionary_encode() if isinstance(cells, np.ndarray) else cells
        ).indices.to_numpy()
        groups = groups * (int(codes.max()) + 1) + codes
    return pa.array(groups).dictionary_encode().indices.to_numpy().astype(np.int64)
