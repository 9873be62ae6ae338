"""Subtotals that fill every key column, and so look like any other row."""

from collections.abc import Sequence

import numpy as np

from endcap.data.reading.findings import Findings
from endcap.data.reading.non_data_rows import TOTAL_LABEL, Read
from endcap.data.reading.texts import matches

_SURE = r"(?i)\b(sub|grand)[ -]?totals?\b|\b(zwischen|gesamt)summe\b"
_PERHAPS = rf"{TOTAL_LABEL}|^\W*all( (stores|shops|locations|items|products))?\W*$|^totals? "


class Subtotals:
    """Subtotal is no one's name. Total is a brand, so its rows must also be the sums of the rows above."""

    def __init__(self, findings: Findings) -> None:
        self._findings = findings
        self._open_sum, self._open_rows, self._grand_sum = 0.0, 0, 0.0
        self._confirmed = False

    def find(
        self, rows: np.ndarray, keys: Sequence[Read], figures: np.ndarray | None, dropped: np.ndarray
    ) -> np.ndarray:
        """A mask of the rows to leave out. Without `figures`, only the sure ones are."""
        named = [key for key in keys if not isinstance(key.parsed.values, np.ndarray)]
        found = _labelled(named, _SURE, dropped)
        if figures is not None:
            figures = np.where(dropped | found | np.isnan(figures), 0, figures)
            perhaps = _labelled(named, _PERHAPS, dropped | found)
            unlabelled = any(key.parsed.blank.any() for key in keys)
            # Whatever its label, a spreadsheet's subtotal leaves the other keys blank.
            bare = sum(key.blank | key.faulty for key in keys) >= 2 if unlabelled else False
            found |= self._sums(np.flatnonzero(perhaps | (bare & ~dropped & ~found)), figures)
            text = "Named like totals, but kept, as they are not the sum of the rows above: {rows}"
            self._findings.remark(text, rows[perhaps & ~found])
        self._findings.remark("Left out as totals: {rows}", rows[found])
        return found

    def _sums(self, places: np.ndarray, figures: np.ndarray) -> np.ndarray:
        if not len(places):
            total = figures.sum()
            self._open_sum, self._grand_sum = self._open_sum + total, self._grand_sum + total
            self._open_rows += len(figures)
            return np.zeros(len(figures), bool)
        running = np.cumsum(figures) + self._open_sum
        fitting: list[int] = []
        misfits, start, base, taken = 0, -1 - self._open_rows, 0.0, 0.0
        for at in places.tolist():
            above = running[at] - figures[at]
            sums = (above - base, self._grand_sum + above - self._open_sum - taken)
            if (at > start + 1 and _close(figures[at], sums[0])) or (
                fitting and _close(figures[at], sums[1])
            ):
                self._confirmed |= at > start + 2 and figures[at] != 0
                fitting.append(at)
                start, base, taken = at, running[at], taken + figures[at]
            else:
                misfits += 1
        # A brand's row may equal a sum by chance, but most of them will not.
        self._confirmed &= len(fitting) >= misfits
        found = np.zeros(len(figures), bool)
        found[fitting] = self._confirmed
        self._grand_sum += figures[~found].sum()
        self._open_sum, self._open_rows = running[-1] - base, len(figures) - 1 - start
        return found


def _labelled(keys: Sequence[Read], pattern: str, dropped: np.ndarray) -> np.ndarray:
    mask = np.zeros(len(dropped), bool)
    for key in keys:
        if (found := matches(key.parsed.values, pattern)).any():
            mask |= key.per_row(found)
    return mask & ~dropped


def _close(figure: float, total: float) -> bool:
    return abs(figure - total) <= 0.011
