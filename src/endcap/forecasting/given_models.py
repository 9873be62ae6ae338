"""Models that lay a forecast from outside over the default one, which supplies whatever that lacks."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from endcap.data.errors import InputError
from endcap.distributions.demand import Demand
from endcap.features.panel_files import PanelFiles
from endcap.features.rows import FeatureRows
from endcap.features.training_set import informative_rows
from endcap.forecasting.base import Fit, TrainedModel
from endcap.forecasting.default.model import DefaultModel
from endcap.forecasting.forecaster import Forecaster
from endcap.forecasting.given_table import GivenForecast
from endcap.forecasting.run import Run


@dataclass(frozen=True, kw_only=True)
class TableModel(DefaultModel):
    """The user's `rows`, and the same as a `table`. `digest` stands for both."""

    digest: str
    rows: pd.DataFrame = field(compare=False)
    table: GivenForecast = field(compare=False)

    @property
    def lines(self) -> pd.DataFrame:
        return self.rows.loc[self.rows["mean"] > 0, ["store", "item"]].drop_duplicates()

    def predict(
        self, trained: TrainedModel, rows: FeatureRows, week: int, outputs: Sequence[str]
    ) -> dict[str, Demand]:
        ours = super().predict(trained, rows, week, outputs)[outputs[0]]
        return dict.fromkeys(outputs, self.table.overlay(rows, ours))


@dataclass(frozen=True, kw_only=True)
class ForecasterModel(DefaultModel):
    """It asks a `Forecaster` once for each decided week, about the whole network."""

    name: str
    make: Callable[[], Forecaster] = field(compare=False)

    def fits_for(self, run: Run, week: int) -> list[Fit]:
        [default] = super().fits_for(run, week)
        return [default, Fit(week, 0, default.encoded, self.name)]

    def type_of(self, which: Fit) -> Any:
        return GivenForecast if which.source else super().type_of(which)

    def fit(self, trained: TrainedModel, which: Fit) -> object:
        if not which.source:
            return super().fit(trained, which)
        forecaster, files = self.make(), trained.training.panel
        forecaster.fit(tabulate_history(files, which.week))
        found, source = forecaster.predict(tabulate_future(files, which.week)), f"The forecast of {self.name}"
        if not isinstance(found, pd.DataFrame):
            raise InputError(f"{source} is a {type(found).__name__}. Let predict return a DataFrame.")
        return GivenForecast.of(found.reset_index(drop=True), files.as_of.calendar, source)

    def predict(
        self, trained: TrainedModel, rows: FeatureRows, week: int, outputs: Sequence[str]
    ) -> dict[str, Demand]:
        ours = super().predict(trained, rows, week, outputs)[outputs[0]]
        return dict.fromkeys(
            outputs, trained.fits[self.fits_for(trained.run, week)[1]].shared().overlay(rows, ours)
        )


def tabulate_history(files: PanelFiles, week: int) -> pd.DataFrame:
    """What the decision for `week` may see. A series of successors is named as the one then on sale."""
    parts, seen = [], files.as_of.seen(week)
    for partition in files.partitions:
        rows = informative_rows(files.context, *files.load(partition))
        rows = rows.take(rows.week <= seen)
        series = rows.panel.items[rows.panel.pair_item[rows.pair]]
        names = files.context.successors.names(series, np.full(len(rows), seen + 1))
        outcomes = {"sales": rows.panel.lower_bound(rows.cells), "sold_out": rows.panel.censored(rows.cells)}
        parts.append(_tabulate(rows, np.where(names == "", series, names), outcomes))
    return _join(parts)


def tabulate_future(files: PanelFiles, week: int) -> pd.DataFrame:
    rows_in = files.rows_in_span if files.as_of.span else files.rows_in_range
    return _join(
        [_tabulate(rows, rows.item_names, {}) for rows in (rows_in(n, week) for n in files.partitions)]
    )


def _tabulate(rows: FeatureRows, items: np.ndarray, outcomes: dict[str, np.ndarray]) -> pd.DataFrame:
    keys = {
        "week": rows.context.as_of.calendar.label(rows.week).astype("datetime64[s]"),
        "store": pd.array(rows.panel.stores, dtype="str").take(rows.local_store),
        "item": pd.array(items, dtype="str"),
    }
    return pd.DataFrame(keys | outcomes | dict(zip(rows.context.covariates, rows.planned, strict=True)))


def _join(parts: list[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(parts).sort_values(["store", "item", "week"], ignore_index=True)
