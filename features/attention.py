"""Searches for each film, lined up with the stores' regions and the workspace's weeks."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from endcap.data.calendar import day_numbers
from endcap.numerics.arrays import Ints, Singles
from endcap.panel.as_of import NEVER, AsOf
from endcap.panel.grouped_array import GroupedArray

SCOPES = ("world", "country", "subdivision")


@dataclass(frozen=True)
class Attention:
    """A series for each film and region, by the workspace's week in which each of its own weeks ends."""

    as_of: AsOf
    codes: pd.Index  # film * regions + region, for each series
    regions: int
    layout: GroupedArray
    values: Singles
    first_day: Ints  # of each series, which fixes the weekday of its weeks
    item_film: Ints
    store_regions: Ints  # scopes by stores

    @classmethod
    def read(
        cls, table: pd.DataFrame, item_films: pd.Series, stores: pd.DataFrame, as_of: AsOf
    ) -> "Attention":
        table = table[table["film"].isin(item_films)].sort_values("week", kind="stable")
        film, films = pd.factorize(table["film"])
        region, regions = pd.factorize(table["region"].str.upper())
        series, codes = pd.factorize(film * len(regions) + region)
        days = table["week"].to_numpy("datetime64[D]")
        week = as_of.attention_seen_in(days)
        layout = GroupedArray.covering(len(codes), series, week, week)
        values = np.full(layout.size, np.nan, dtype=np.float32)
        values[layout.cells(series, week)] = table["attention"].to_numpy()
        first_day = np.append(day_numbers(days[np.unique(series, return_index=True)[1]]), 0)
        country, part = stores["country"].str.upper(), stores["subdivision"].str.upper()
        part = part.where(part.str.contains("-"), country + "-" + part)
        places = [regions.get_indexer(each) for each in (["WORLD"] * len(stores), country, part)]
        return cls(
            as_of,
            pd.Index(codes),
            len(regions),
            layout,
            values,
            first_day,
            films.get_indexer(item_films),
            np.array(places),
        )

    @property
    def first_week(self) -> int:
        return int(self.layout.start.min(initial=NEVER))
