"""Two passes over the sales: the panel, and then the training sets that are drawn from it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd
import pyarrow as pa

from endcap.data.arrays import ArrayFile
from endcap.data.screening.partition import Evidence
from endcap.data.screening.report import report_on
from endcap.features.panel_files import PanelFiles, PanelPart
from endcap.features.training_set import informative_rows
from endcap.forecasting.base import Model, TrainingFiles
from endcap.forecasting.run import Run
from endcap.numerics.arrays import Floats
from endcap.panel.layout import read_panel
from endcap.panel.limits import check_stored_size
from endcap.panel.network import NetworkTotals, add_totals
from endcap.panel.new_stores import carried_pairs, range_new_items, range_new_stores
from endcap.panel.sales_panel import SalesPanel
from endcap.panel.totals import PanelTotals
from endcap.runtime.steps import fan_out, step


@dataclass(frozen=True)
class LaidOut:
    part: PanelPart
    evidence: Evidence
    carried: pd.DataFrame  # for orders, the pairs that its stores carry


def build_panel(run: Run, lines: pd.DataFrame | None = None) -> PanelFiles:
    """Lay out each partition, then add up the network. The stores and items of `lines` are put in range."""
    snapshot, as_of, network = run.snapshot, run.as_of, ArrayFile(NetworkTotals, run.folder / "network")
    check_stored_size(snapshot, as_of)
    laid_out = fan_out(lay_out_partition, snapshot.partitions, "Reading sales", run=run)
    evidence = [each.evidence for each in laid_out]
    report = report_on(snapshot, evidence, as_of.last_outcome, as_of.last if as_of.live else None)
    if as_of.live:
        carried = pd.concat([each.carried for each in laid_out], ignore_index=True)
        new = (
            range_new_stores(snapshot, carried, report.unordered, as_of.last_outcome),
            range_new_items(snapshot, carried, report.sold_items),
        )
        named = [] if lines is None else [lines.merge(carried[["store", "item"]], how="left_anti")]
        added = pd.concat([*new, *named], ignore_index=True).drop_duplicates(["store", "item"])
        again = [n for n in snapshot.partitions if added["store"].isin(snapshot.stores_of(n)).any()]
        fan_out(lay_out_partition, again, None, run=run, added=added)
    parts = [each.part for each in laid_out]
    panel = PanelFiles(snapshot, as_of, tuple(parts), add_up_network(run, parts, network), report)
    panel.context.check_informative()
    return panel


def build_training_sets(run: Run, panel: PanelFiles, models: Sequence[Model]) -> TrainingFiles:
    """Models of one kind share a training set."""
    kinds = {model.kind: model for model in models if model.training_type}
    sets = {kind: ArrayFile(own.training_type, run.folder / "training" / kind) for kind, own in kinds.items()}
    missing = [model for kind, model in kinds.items() if not sets[kind].exists()]
    if missing:
        draws = [(model, model.thresholds(panel.context, run.model)) for model in missing]
        drawn = fan_out(
            draw_partition, panel.partitions, "Building features", run=run, panel=panel, draws=draws
        )
        fan_out(join_draws, [model.kind for model in missing], None, drawn=drawn, sets=sets)
    return TrainingFiles(run, panel, sets)


@step(task_run_name="Lay out sales: {run.title}, partition {partition}")
def lay_out_partition(partition: int, run: Run, added: pd.DataFrame | None = None) -> LaidOut:
    panel, totals, evidence = read_panel(run.snapshot, partition, run.as_of, added)
    part = _part(run, partition)
    part.panel.remove()
    part.totals.remove()
    part = PanelPart(part.panel.save(panel), part.totals.save(totals))
    carried = carried_pairs(panel, run.as_of) if run.as_of.live else pd.DataFrame()
    del panel, totals
    _return_memory()
    return LaidOut(part, evidence, carried)


@step(task_run_name="Add up the network: {run.title}")
def add_up_network(
    run: Run, parts: list[PanelPart], out: ArrayFile[NetworkTotals]
) -> ArrayFile[NetworkTotals]:
    _return_memory()
    out.save(add_totals(lambda: (part.totals.load() for part in parts)))
    _return_memory()
    return out


@step(task_run_name="Build features: {run.title}, partition {partition}")
def draw_partition(
    partition: int, run: Run, panel: PanelFiles, draws: list[tuple[Model, Floats]]
) -> dict[str, ArrayFile[Any]]:
    rows, folder = informative_rows(panel.context, *panel.load(partition)), run.folder / "draws"
    return {
        model.kind: ArrayFile(model.training_type, folder / f"{model.kind}-{partition}").save(
            model.draw(rows, thresholds, run.model.seed)
        )
        for model, thresholds in draws
    }


@step(task_run_name="Join the training set: {kind}")
def join_draws(
    kind: str, drawn: list[dict[str, ArrayFile[Any]]], sets: dict[str, ArrayFile[Any]]
) -> ArrayFile[Any]:
    if not sets[kind].exists():
        # Read whole rather than left mapped: thousands of maps would run out of file handles.
        sets[kind].save(sets[kind].kind.join([files[kind].load(mapped=False) for files in drawn]))
    for files in drawn:
        files[kind].remove()
    return sets[kind]


def _return_memory() -> None:
    """Arrow's allocator and the system's each keep what a wide store has freed."""
    pa.default_memory_pool().release_unused()
    pa.system_memory_pool().release_unused()


def _part(run: Run, partition: int) -> PanelPart:
    folder = run.folder / "panel" / str(partition)
    return PanelPart(ArrayFile(SalesPanel, folder / "cells"), ArrayFile(PanelTotals, folder / "totals"))
