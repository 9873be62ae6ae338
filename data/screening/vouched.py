"""Suspects that the user has said are right."""

from collections.abc import Iterable, Sequence
from functools import lru_cache

import numpy as np
import pandas as pd

from endcap.data.screening.alarms import Suspect
from endcap.data.screening.foretold import is_foretold
from endcap.data.workspace.snapshot import Snapshot
from endcap.numerics.arrays import Bools

# The user's word holds for the figure that she saw, and lapses when a later file changes it.
_BY_FIGURE = ("wild_cell", "high_week", "low_week", "absurd_plan", "absurd_event")


def as_vouched(snapshot: Snapshot, suspects: Iterable[Suspect]) -> pd.DataFrame:
    """Rows for the table `vouched`."""
    rows = pd.DataFrame(map(_identify, suspects), columns=list(Suspect._fields)).drop(columns="usual")
    weeks = pd.Series(snapshot.calendar.label(rows["week"].to_numpy()), dtype="datetime64[s]")
    return rows.assign(week=weeks.mask(rows["kind"] == "lookalike"))


def is_vouched(snapshot: Snapshot, suspects: Sequence[Suspect]) -> Bools:
    """An adjustment of demand vouches for the figures that it foretold."""
    foretold = is_foretold(snapshot, suspects)
    if not suspects or "vouched" not in dict(snapshot.table_files):
        return foretold
    given = _read_vouched(snapshot)
    return foretold | np.array([_identify(suspect) in given for suspect in suspects])


def _identify(suspect: Suspect) -> Suspect:
    """A spelling is vouched for in all weeks."""
    return suspect._replace(
        week=0 if suspect.kind == "lookalike" else suspect.week,
        figure=float(f"{suspect.figure:.3g}") if suspect.kind in _BY_FIGURE else 0.0,
        usual=0.0,
    )


@lru_cache(maxsize=1)
def _read_vouched(snapshot: Snapshot) -> set[Suspect]:
    rows = snapshot.stored_table("vouched").fillna(
        {"week": pd.Timestamp(0), "store": "", "item": "", "detail": ""}
    )
    rows = rows.assign(week=snapshot.calendar.week_of(rows["week"].to_numpy()), usual=0.0)
    return {_identify(Suspect(*row)) for row in rows[list(Suspect._fields)].itertuples(index=False)}
