"""The planners' changes, laid over the limits that the files give."""

import numpy as np
import pandas as pd

from endcap.numerics.arrays import Ints

_KEY, _LIMITS = ["store", "item"], ["minimum", "maximum", "fixed"]


def apply_changes(lines: pd.DataFrame, changes: pd.DataFrame) -> pd.DataFrame:
    """In place of any that were applied before. The files' own limits stay, as `given_minimum` and so on."""
    own = _align(lines, changes)
    given = {name: lines.get(f"given_{name}", lines[name]) for name in _LIMITS}
    return lines.assign(
        **{f"given_{name}": given[name] for name in _LIMITS},
        **{name: own[name].fillna(given[name]) for name in _LIMITS},
        changed=own["change"].notna(),
        factor=own["factor"],
    )


def name_changes(lines: pd.DataFrame, changes: pd.DataFrame) -> Ints:
    """The number of the change to each line, or 0."""
    return _align(lines, changes)["change"].fillna(0).to_numpy(np.int64)


def _align(lines: pd.DataFrame, changes: pd.DataFrame) -> pd.DataFrame:
    near = lines.loc[lines["store"].isin(changes["store"].unique()), _KEY]
    return near.merge(changes, on=_KEY, how="left").set_axis(near.index).reindex(lines.index)
