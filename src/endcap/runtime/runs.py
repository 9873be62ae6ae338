"""Opening a run for the coming weeks."""

from collections.abc import Iterator
from contextlib import contextmanager

from endcap.data.settings import ComputeSettings, ModelSettings
from endcap.data.workspace.snapshot import Snapshot
from endcap.forecasting.run import Run
from endcap.panel.horizon import as_of_one_week
from endcap.runtime.scratch import scratch_folder
from endcap.runtime.steps import computing


@contextmanager
def open_run(
    snapshot: Snapshot,
    model: ModelSettings,
    compute: ComputeSettings,
    week: int | None = None,
    ahead: int | None = None,
) -> Iterator[Run]:
    """It learns afresh from what was known before `week`, by default the next one that an order can reach."""
    as_of = as_of_one_week(snapshot, model, week, ahead)
    with computing(compute, snapshot.root), scratch_folder(snapshot.root) as folder:
        yield Run(folder, snapshot, as_of, model, compute.threads)
