"""What holds where several changes reach one line.

A fixed target replaces all before it. A minimum or a maximum replaces a fixed target, its own kind, and
the other kind where the two contradict. A percentage replaces nothing: it comes on top.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from endcap.numerics.arrays import Floats, Ints

KEY = ["store", "item"]
KINDS = ["minimum", "maximum", "fixed", "factor"]  # A change's row has one of them.
FIGURES = [*KINDS, "first_own"]  # With a factor: endcap's own target when the change was made.
_TYPES = dict.fromkeys(KEY, "str") | dict.fromkeys(FIGURES, "float64") | {"change": "int64"}
NO_ROWS = pd.DataFrame(columns=list(_TYPES)).astype(_TYPES)


def join_rows(layers: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """The rows of several changes, each with the number of its `change`. A figure may be absent."""
    return pd.concat([NO_ROWS, *layers], ignore_index=True)[list(NO_ROWS)]


def find_replacers(rows: pd.DataFrame) -> Ints:
    """For each row, the number of the change that holds in its place, or 0. The rows are oldest first."""
    line, number = _number_lines(rows), rows["change"].to_numpy()
    minimum, maximum, fixed = (rows[kind].to_numpy() for kind in ("minimum", "maximum", "fixed"))

    def last_with(figures: Floats) -> Ints:
        last = np.zeros(len(line), dtype=np.int64)
        np.maximum.at(last, line, number * ~np.isnan(figures))
        return last[line]

    def highest_later(figures: Floats) -> Floats:
        backwards = pd.Series(np.nan_to_num(figures, nan=-np.inf)[::-1])
        return np.asarray(backwards.groupby(line[::-1]).cummax())[::-1]

    by_minimum = ~np.isnan(fixed) | ~np.isnan(minimum) | (highest_later(minimum) > maximum)
    by_maximum = ~np.isnan(fixed) | ~np.isnan(maximum) | (-highest_later(-maximum) < minimum)
    latest = np.max([last_with(fixed), last_with(minimum) * by_minimum, last_with(maximum) * by_maximum], 0)
    return np.where(latest > number, latest, 0)


def stack_limits(layers: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """A row for each changed line, with all that holds, and the latest `change` among that."""
    rows = join_rows(layers)
    rows = rows[find_replacers(rows) == 0]
    _, first, line = np.unique(_number_lines(rows), return_index=True, return_inverse=True)

    def over_lines(combine: np.ufunc, values: pd.Series, start: float = np.nan) -> Floats:
        combine.at(found := np.full(len(first), start), line, values.to_numpy(np.float64))
        return found

    scaled_by = over_lines(np.fmax, rows["change"].where(rows["factor"].notna()))
    limits = {name: rows[name].array[first] for name in KEY}
    limits |= {name: over_lines(np.fmax, rows[name]) for name in ("minimum", "maximum", "fixed")}
    limits |= {
        "factor": np.where(scaled_by > 0, over_lines(np.multiply, rows["factor"].fillna(1), 1.0), np.nan),
        "first_own": over_lines(np.fmin, rows["first_own"]),
        "change": over_lines(np.fmax, rows["change"]).astype(np.int64),
        "scaled_by": scaled_by,
    }
    return pd.DataFrame(limits)


def _number_lines(rows: pd.DataFrame) -> Ints:
    """From 0, in the order of store and item."""
    (store, _), (item, items) = (pd.factorize(rows[name], sort=True) for name in KEY)
    return np.unique(store * len(items) + item, return_inverse=True)[1]
