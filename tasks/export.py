"""The coming week's features, from the same panel that the models read."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from endcap.data.settings import ModelSettings, read_settings
from endcap.data.workspace.snapshot import Snapshot
from endcap.features.encoding import Encoding
from endcap.features.export import tabulate_features
from endcap.features.families.base import PAPER
from endcap.forecasting.run import Run
from endcap.panel.horizon import as_of_one_week
from endcap.tasks.prepare import build_panel


def export_features(snapshot: Snapshot) -> Iterator[pd.DataFrame]:
    """A partition at a time. The panel is kept outside the workspace, which may be read-only."""
    model = read_settings(snapshot.root, "model", ModelSettings)
    as_of = as_of_one_week(snapshot, model, None)
    with tempfile.TemporaryDirectory(prefix="endcap-", ignore_cleanup_errors=True) as folder:
        panel = build_panel(Run(Path(folder), snapshot, as_of, model))
        encoding = Encoding.fit(panel.context, as_of.last, model.seed, PAPER)
        for partition in panel.partitions:
            yield tabulate_features(panel.rows_in_range(partition, as_of.last), encoding)
