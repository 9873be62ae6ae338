"""Handles to a run's sales panel."""

from dataclasses import dataclass, field
from functools import lru_cache
from threading import Lock

from endcap.data.arrays import ArrayFile
from endcap.data.screening.report import ScreeningReport
from endcap.data.workspace.snapshot import Snapshot
from endcap.features.context import FeatureContext
from endcap.features.decided_rows import span_rows, week_rows
from endcap.features.rows import FeatureRows
from endcap.panel.as_of import AsOf
from endcap.panel.network import NetworkTotals
from endcap.panel.sales_panel import SalesPanel
from endcap.panel.totals import PanelTotals


@dataclass(frozen=True)
class PanelPart:
    """One partition of the stores."""

    panel: ArrayFile[SalesPanel]
    totals: ArrayFile[PanelTotals]


@dataclass(frozen=True)
class PanelFiles:
    """`parts` are in the order of the snapshot's partitions, and `network` is their sum."""

    snapshot: Snapshot
    as_of: AsOf
    parts: tuple[PanelPart, ...]
    network: ArrayFile[NetworkTotals]
    report: ScreeningReport = field(compare=False)

    @property
    def partitions(self) -> range:
        return range(len(self.parts))

    @property
    def context(self) -> FeatureContext:
        with _opening:
            return _open_context(self.snapshot, self.as_of, self.network)

    def load(self, partition: int) -> tuple[SalesPanel, PanelTotals]:
        return self.parts[partition].panel.load(), self.parts[partition].totals.load()

    def rows_in_range(self, partition: int, week: int) -> FeatureRows:
        return week_rows(self.context, *self.load(partition), week)

    def rows_in_span(self, partition: int, week: int) -> FeatureRows:
        return span_rows(self.context, *self.load(partition), week)


_opening = Lock()


@lru_cache(maxsize=1)
def _open_context(snapshot: Snapshot, as_of: AsOf, network: ArrayFile[NetworkTotals]) -> FeatureContext:
    """Every step of a run needs it, and its tables are slow to line up."""
    return FeatureContext(snapshot, as_of, network.load())
