"""Suspects that an adjustment of demand has foretold."""

from collections.abc import Sequence

import numpy as np

from endcap.data.adjustments import Adjustments
from endcap.data.screening.alarms import Suspect
from endcap.data.workspace.snapshot import Snapshot
from endcap.numerics.arrays import Bools

_OF_SALES = ("wild_cell", "high_week", "low_week", "lagging_week", "missing_week", "missing_item")


def is_foretold(snapshot: Snapshot, suspects: Sequence[Suspect]) -> Bools:
    """Whether each figure is within twice or half of what the adjustments made of the usual one."""
    if not suspects or "adjustments" not in dict(snapshot.table_files):
        return np.zeros(len(suspects), bool)
    kind, week, store, item, figure, usual = map(np.array, list(zip(*suspects, strict=True))[:6])
    adjustments = Adjustments.of(snapshot)
    reach = adjustments.reach(store, item, week, week)
    factor, units = adjustments.combine(reach.row, reach.line, len(suspects))
    expected = (factor * usual + units).clip(0)
    near = np.where(figure > usual, figure <= 2 * expected, expected <= 2 * figure + 0.05 * usual)
    return near & np.isin(kind, _OF_SALES) & ((figure - usual) * (expected - usual) > 0)
