"""Whether a file brings a day's receipts again, or further ones.

A stored figure keeps the key of one of its receipts, and a second if a later file added to it. A file that
has those receipts replaces the figure, and one that has none of them adds to it.
"""

from dataclasses import dataclass

import numpy as np

from endcap.data.reading.receipt_keys import MINUTES

ADDED_RECEIPT = "#added receipt"


@dataclass(frozen=True)
class Joined:
    """`adds` and `mixed` are by group. `first`, `added` and `adds_to_stored` are by figure."""

    adds: np.ndarray
    mixed: np.ndarray
    first: np.ndarray
    added: np.ndarray
    adds_to_stored: np.ndarray
    compared: int  # How many groups had earlier receipts to be set beside.


def join_receipts(
    receipts: np.ndarray,
    starts: np.ndarray,
    figures: np.ndarray,
    store_days: np.ndarray,
    files: np.ndarray,
    stored: np.ndarray,
) -> Joined:
    """A group is one file's rows of one day, store and item, and so of one figure.

    `receipts` has a key for each row, and `starts` the first row of each group. `figures`, `store_days` and
    `files` number the groups; a file of -1 has no sales there. `stored` has two keys for each figure.
    """
    known, own = stored.copy(), np.fmin.reduceat(receipts, starts)
    sizes = np.diff(starts, append=len(receipts))
    adds, mixed = np.zeros((2, len(starts)), bool)
    adds_to_stored, compared = np.ones(len(known), bool), 0
    for file in np.unique(files[files >= 0]):
        groups = np.flatnonzero(files == file)
        before, mine = known[figures[groups]], own[groups]
        # A time cannot be set beside a number.
        comparable = ~np.isnan(before + mine[:, None]) & ((before < MINUTES) == (mine < MINUTES)[:, None])
        if comparable.any():
            firsts = np.cumsum(sizes[groups]) - sizes[groups]
            rows = np.arange(sizes[groups].sum()) + np.repeat(starts[groups] - firsts, sizes[groups])
            same = receipts[rows, None] == np.repeat(before, sizes[groups], axis=0)
            found, sought = np.logical_or.reduceat(same, firsts).sum(axis=1), comparable.sum(axis=1)
            days, compared = store_days[groups], compared + int(np.count_nonzero(sought))
            day_found, day_sought = np.bincount(days, found)[days], np.bincount(days, sought)[days]
            adds[groups] = (sought > 0) & (day_found == 0)
            # A correction may lack a receipt here and there, but not those of a whole earlier file.
            lacks_a_file = np.bincount(days, (sought == 2) & (found < 2)) > np.bincount(days, sought == 2) / 2
            mixed[groups] = (
                (found < sought) & (day_found > 0) & ((3 * day_found < day_sought) | lacks_a_file[days])
            )
        adding, replacing = groups[adds[groups]], groups[~adds[groups]]
        known[figures[adding], 1] = own[adding]
        known[figures[replacing], 0], known[figures[replacing], 1] = own[replacing], np.nan
        adds_to_stored[figures[replacing]] = False
    adds_to_stored &= np.bincount(figures, adds, len(known)) > 0
    return Joined(adds, mixed, known[:, 0], known[:, 1], adds_to_stored, compared)
