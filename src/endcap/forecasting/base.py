"""What every model of demand offers, and the handles to one that has been trained."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from endcap.data.arrays import ArrayFile
from endcap.data.settings import ModelSettings
from endcap.distributions.demand import PARTS, Demand
from endcap.features.context import FeatureContext
from endcap.features.encoding import Encoding
from endcap.features.families import describe_panel
from endcap.features.matrix import FeatureMatrix
from endcap.features.panel_files import PanelFiles
from endcap.features.rows import FeatureRows
from endcap.features.training_set import TrainingSet, draw_sample, sampling_thresholds
from endcap.forecasting.paths import USUAL_SHARES, DemandPaths
from endcap.forecasting.run import Run
from endcap.numerics.arrays import Floats


@dataclass(frozen=True, order=True)
class Fit:
    """One part of a model: the week that it is fitted for, its number, and the week of its encoding."""

    week: int
    number: int
    encoded: int
    source: str = ""  # the name of a forecast that comes from outside the model


@dataclass(frozen=True)
class EncodedSet:
    """An encoding, and all features of the training set under it."""

    encoding: ArrayFile[Encoding]
    design: ArrayFile[FeatureMatrix]


@dataclass(frozen=True)
class TrainingFiles:
    """What the models learn from, by their `kind`."""

    run: Run
    panel: PanelFiles
    sets: Mapping[str, ArrayFile[Any]]


@dataclass(frozen=True)
class TrainedModel:
    """The files of one model for some weeks: its encodings by their week, and its fits."""

    training: TrainingFiles
    kind: str
    encoded: Mapping[int, EncodedSet] = field(default_factory=dict)
    fits: Mapping[Fit, ArrayFile[Any]] = field(default_factory=dict)

    @property
    def run(self) -> Run:
        return self.training.run

    @property
    def context(self) -> FeatureContext:
        return self.training.panel.context

    @property
    def training_set(self) -> Any:
        return self.training.sets[self.kind].shared()

    def design(self, encoded: int | None = None) -> FeatureMatrix:
        """Under the encoding of that week, or the latest."""
        return self.encoded[max(self.encoded) if encoded is None else encoded].design.load()


@dataclass(frozen=True)
class Model(ABC):
    """A way to forecast, perhaps `without` one source of data. It depends on earlier weeks alone."""

    without: str | None = None

    kind: ClassVar[str]
    # The dataclass of arrays that `draw` gives, with a `join` for the partitions'. None if it learns nothing.
    training_type: ClassVar[Any] = None

    @property
    def lines(self) -> pd.DataFrame | None:
        """Stores and items that it forecasts even if they have never sold."""
        return None

    def thresholds(self, context: FeatureContext, settings: ModelSettings) -> Floats:
        """Whatever `draw` needs to know of the whole network."""
        return np.empty(0)

    def draw(self, rows: FeatureRows, thresholds: Floats, seed: int) -> object:
        """What to learn from, of one partition's informative rows."""
        return None

    @abstractmethod
    def predict(
        self, trained: TrainedModel, rows: FeatureRows, week: int, outputs: Sequence[str]
    ) -> Mapping[str, Demand]:
        """Each of the `outputs` that its policies order from."""

    def predict_paths(self, trained: TrainedModel, rows: FeatureRows, week: int, output: str) -> DemandPaths:
        """The rows of a span, as the decision for `week` sees them. By default each is like that week."""
        pairs, place = np.unique(rows.pair, return_inverse=True)
        layout = rows.panel.layout
        nearest = np.clip(week, layout.start[pairs], layout.last[pairs])
        lead = nearest - trained.run.as_of.seen(week) - 1
        planned = FeatureRows(rows.context, rows.panel, rows.totals, pairs, nearest, lead)
        return gather_paths(rows, week, self.predict(trained, planned, week, [output])[output].take(place))


@dataclass(frozen=True)
class FittedModel(Model):
    """A model that is fitted to a sample of rows and their features."""

    shuffled: tuple[str, ...] = ()  # families whose rows are shuffled when it predicts, to weigh them

    training_type = TrainingSet
    feature_set: ClassVar[str]
    fit_type: ClassVar[Any]
    activity: ClassVar[str]  # what the user is told while it is fitted

    @abstractmethod
    def caps(self, settings: ModelSettings) -> Floats:
        """The most training rows for each shelf week."""

    @abstractmethod
    def fits_for(self, run: Run, week: int) -> list[Fit]:
        """The fits that forecast `week`."""

    @abstractmethod
    def fit(self, trained: TrainedModel, which: Fit) -> object:
        """`trained` has its encodings by then."""

    @abstractmethod
    def analogues(self, trained: TrainedModel, rows: FeatureRows) -> pd.DataFrame:
        """For `rows` in their first week on the shelf: each `item`'s `weight` on a past one, `like`."""

    def type_of(self, which: Fit) -> Any:
        """The dataclass of arrays that `fit` gives."""
        return self.fit_type

    def thresholds(self, context: FeatureContext, settings: ModelSettings) -> Floats:
        return sampling_thresholds(context, self.caps(settings))

    def draw(self, rows: FeatureRows, thresholds: Floats, seed: int) -> TrainingSet:
        return draw_sample(rows, thresholds, seed, self.describe)

    def describe(self, rows: FeatureRows) -> FeatureMatrix:
        """The features that come from the sales panel."""
        return describe_panel(rows, self.feature_set)

    def complete(
        self, context: FeatureContext, encoding: Encoding, rows: FeatureRows | TrainingSet, own: FeatureMatrix
    ) -> FeatureMatrix:
        """The rows' `own` features from the panel, and those from the small tables."""
        tables = encoding.describe(context, rows.store, rows.item, rows.week, rows.lead)
        design = FeatureMatrix.beside([own, *tables])
        if self.shuffled:
            columns = np.isin(design.families, self.shuffled)
            design.values[:, columns] = np.random.default_rng(0).permutation(design.values[:, columns])
        return design

    def outline(self, training: TrainingFiles) -> FeatureMatrix:
        """The last week's columns, with no rows."""
        context, run, none = training.panel.context, training.run, np.empty(0, dtype=np.int64)
        encoding = Encoding.fit(context, run.as_of.last, run.model.seed, self.feature_set)
        own = training.sets[self.kind].shared().features.take(none)
        return FeatureMatrix.beside([own, *encoding.describe(context, none, none, none, none)])


Trained = Mapping[Model, TrainedModel]


def gather_paths(rows: FeatureRows, week: int, demand: Demand, shares: Floats = USUAL_SHARES) -> DemandPaths:
    """From the demand of each of the rows of a span. A line has no demand in the weeks that it lacks."""
    as_of, (names, item) = rows.context.as_of, np.unique(rows.item_names, return_inverse=True)
    _, first, line = np.unique(rows.local_store * len(names) + item, return_index=True, return_inverse=True)
    table = np.full((len(first), as_of.span), -1)
    table[line, rows.lead] = np.arange(len(rows))
    demand = demand.take(table.ravel())
    return DemandPaths(
        store=rows.panel.stores[rows.local_store[first]],
        item=names[item[first]],
        first_week=as_of.seen(week) + 1,
        weeks=as_of.span,
        curves=demand.curves,
        unsold=rows.unsold[first],
        shares=shares,
        parts=demand.parts.reshape(*table.shape, len(PARTS)),
    )
