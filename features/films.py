"""Film facts as they stood at each date."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from endcap.numerics.arrays import Ints
from endcap.panel.as_of import ALWAYS, NEVER, AsOf

GROWING = ("imdb_votes", "awards_won", "awards_nominated", "rt_user_votes", "box_office")
_SPAN = NEVER - ALWAYS


@dataclass(frozen=True)
class Films:
    """Every version of the items' films, by film and date. A blank keeps the version before's value."""

    versions: pd.DataFrame
    film: Ints  # of each version
    seen_in: Ints  # of each version
    released: NDArray[np.datetime64]  # of each version, and NaT for version -1
    item_film: Ints  # -1 for an item with no facts

    @classmethod
    def read(cls, table: pd.DataFrame, item_films: pd.Series, as_of: AsOf) -> "Films":
        table = table[table["film"].isin(item_films)].sort_values(["film", "as_of"], na_position="first")
        # Weeks before a film's first version are described by it, less the figures that have grown since.
        first = table.drop_duplicates("film").dropna(subset="as_of")
        table = pd.concat([first.assign(**dict.fromkeys(GROWING, np.nan)), table])
        table = table.sort_values("film", kind="stable")
        film, names = pd.factorize(table["film"])
        versions = table.groupby("film").ffill().reset_index(drop=True)
        released = np.append(versions["released"].to_numpy("datetime64[D]"), np.datetime64("NaT", "D"))
        return cls(
            versions, film, as_of.facts_seen_in(table["as_of"]), released, names.get_indexer(item_films)
        )

    def version(self, item: Ints, seen: Any, fitted: int) -> Ints:
        """The latest version known by the end of week `seen`, or -1.

        A row from before a film's first version takes its backdated copy, if it was known at training time
        (`fitted`). Otherwise facts gathered today would describe no past week, and teach nothing.
        """
        film = self.item_film[item]
        keys = np.append(self.film * _SPAN + self.seen_in, np.iinfo(np.int64).max)
        first = np.searchsorted(keys, film * _SPAN + ALWAYS)
        latest = np.searchsorted(keys, film * _SPAN + seen, side="right") - 1
        usable = (film >= 0) & (keys[first] <= film * _SPAN + np.maximum(seen, fitted))
        return np.where(usable, np.maximum(latest, first), -1)
