"""A forecast that comes as a table: from the user's file, or from her own forecaster."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from endcap.data.calendar import Calendar
from endcap.data.errors import InputError
from endcap.data.tables import Column, Table
from endcap.distributions.counts import count_curves
from endcap.distributions.curves import Curves
from endcap.distributions.demand import Demand
from endcap.distributions.quantiles import quantile_curves
from endcap.features.rows import FeatureRows
from endcap.numerics.arrays import Floats, Ints

KEY = ["week", "store", "item"]
_KEYS = Column("week", "date", required=True), *(Column(name, "id", required=True) for name in KEY[1:])
FORECAST = Table(
    "forecast", tuple(KEY), (*_KEYS, Column("mean", "number", required=True, low=0)), attributes=True
)
_QUANTILE = re.compile(r"q(\d\d+)", re.IGNORECASE)
_MOST_UNITS = 2.0**40


@dataclass(frozen=True)
class GivenForecast:
    """Rows, sorted by store. `quantiles` are by `levels` too, and NaN where there is none."""

    week: Ints
    store: NDArray[np.str_]
    item: NDArray[np.str_]
    mean: Floats
    levels: Floats
    quantiles: Floats

    @classmethod
    def of(cls, table: pd.DataFrame, calendar: Calendar, source: str) -> "GivenForecast":
        """The table's index numbers its rows, for messages."""

        def refuse(wrong: pd.Series, fault: str) -> None:
            if wrong.any():
                raise InputError(f"{source}, row {wrong.idxmax()}: {fault}")

        if missing := [name for name in FORECAST.names if name not in table]:
            raise InputError(f"{source} lacks the column {missing[0]}. Give week, store, item and mean.")
        named = {name: float(f"0.{match[1]}") for name in table if (match := _QUANTILE.fullmatch(name))}
        named = {name: named[name] for name in sorted(named, key=named.__getitem__) if named[name] > 0}
        figures = table[["mean", *named]].apply(pd.to_numeric, errors="coerce").astype(np.float64)
        for name, values in figures.items():
            wrong = ~values.between(0 if name == "mean" else -np.inf, _MOST_UNITS)
            refuse(
                wrong & (table[name].notna() | (name == "mean")),
                f"{name} is no number of units. Give 0 or more.",
            )
        quantiles = figures[list(named)].clip(lower=0)
        refuse(
            (quantiles < quantiles.cummax(axis=1)).any(axis=1), "a quantile is below a lower one. Sort them."
        )
        keys = table[KEY].astype({"store": "str", "item": "str"})
        keys["week"] = calendar.week_of(pd.to_datetime(table["week"]).to_numpy())
        refuse(
            keys.duplicated(), "an earlier row has the same week, store and item. Give one row for each week."
        )
        order = np.argsort(keys["store"].to_numpy(str), kind="stable")
        store, item = (keys[name].to_numpy(str)[order] for name in KEY[1:])
        mean, levels = figures["mean"].to_numpy()[order], np.array(list(named.values()))
        return cls(
            keys["week"].to_numpy(np.int64)[order], store, item, mean, levels, quantiles.to_numpy()[order]
        )

    def overlay(self, rows: FeatureRows, demand: Demand) -> Demand:
        """The `demand` of the rows, with this forecast wherever it has one."""
        stores = rows.panel.stores
        near = np.flatnonzero(np.isin(self.store, stores))
        keys = pd.MultiIndex.from_arrays([self.week[near], self.store[near], self.item[near]])
        found = keys.get_indexer(
            pd.MultiIndex.from_arrays([rows.week, stores[rows.local_store], rows.item_names])
        )
        given, source = np.flatnonzero(found >= 0), near[found[found >= 0]]
        spread = (~np.isnan(self.quantiles[source])).any(axis=1)
        ours = demand.curves.take(given[~spread])
        # What lies beyond a count's own noise. A line that has hardly sold says little of a larger mean.
        low, middle, high = ours.quantiles([0.05, 0.5, 0.95]).T
        excess = ((((high - low) / 3.29) ** 2 - middle) / (middle**2 + 1)).clip(0, 1)
        curves = [
            count_curves(self.mean[source[~spread]], excess),
            quantile_curves(self.quantiles[source[spread]], self.levels, self.mean[source[spread]]),
        ]
        place = np.arange(len(rows))
        place[np.r_[given[~spread], given[spread]]] = len(rows) + np.arange(len(given))
        return Demand.join([demand, Demand(Curves.join(curves))]).take(place)
