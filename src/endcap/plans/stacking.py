"""What holds where several changes reach one line.

A fixed target replaces all before it. A minimum or a maximum replaces a fixed target, its own kind, and
the other kind where the two contradict. A percentage replaces nothing: it comes on top.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

KEY = ["store", "item"]
KINDS = ["minimum", "maximum", "fixed", "factor"]  # A change's row has one of them.
FIGURES = [*KINDS, "first_own"]  # With a factor: endcap's own target when the change was made.
_TYPES = dict.fromkeys(KEY, "str") | dict.fromkeys(FIGURES, "float64") | {"change": "int64"}


def join_rows(layers: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """The rows of several changes, each with the number of its `change`."""
    columns = [layer.reindex(columns=list(_TYPES)).astype(_TYPES) for layer in layers or [pd.DataFrame()]]
    return pd.concat(columns, ignore_index=True)


def find_replacers(rows: pd.DataFrame) -> pd.Series:
    """For each row, the number of the change that holds in its place, or 0."""
    shared = rows[rows.duplicated(KEY, keep=False)].sort_values("change", kind="stable")
    line, number = shared.groupby(KEY, sort=False).ngroup(), shared["change"]
    numbers = {kind: number.where(shared[kind].notna()) for kind in KINDS}
    last = pd.DataFrame(numbers).groupby(line).transform("last")
    # The highest minimum and the lowest maximum from each row on.
    highest = shared["minimum"].fillna(-np.inf).iloc[::-1].groupby(line).cummax().iloc[::-1]
    lowest = shared["maximum"].fillna(np.inf).iloc[::-1].groupby(line).cummin().iloc[::-1]
    has = shared[KINDS].notna()
    rivals = {
        "fixed": last["fixed"],
        "minimum": last["minimum"].where(has["fixed"] | has["minimum"] | (highest > shared["maximum"])),
        "maximum": last["maximum"].where(has["fixed"] | has["maximum"] | (lowest < shared["minimum"])),
    }
    latest = pd.DataFrame(rivals).max(axis=1)
    return latest.where(latest > number).reindex(rows.index).fillna(0).astype(np.int64)


def stack_limits(layers: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """A row for each changed line, with all that holds, and the latest `change` among that."""
    rows = join_rows(layers)
    rows = rows[find_replacers(rows) == 0]
    lines = rows.assign(scaled_by=rows["change"].where(rows["factor"].notna())).groupby(KEY)
    limits = lines.max().assign(factor=lines["factor"].prod(min_count=1), first_own=lines["first_own"].min())
    return limits.reset_index()
