"""A forecast in blocks of some stores and some items, so that neither's sums are ever held whole."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from math import ceil
from pathlib import Path

import numpy as np
import pandas as pd

from endcap.data.arrays import ArrayFile
from endcap.data.writing import whole_file
from endcap.distributions.demand import PARTS
from endcap.features.decided_rows import span_rows
from endcap.features.lines import has_unknown_lift, name_lines
from endcap.features.panel_files import PanelFiles
from endcap.features.rows import FeatureRows
from endcap.forecasting.adjusting import adjust_paths
from endcap.forecasting.base import TrainedModel
from endcap.forecasting.factors import ITEMS, Factors
from endcap.forecasting.paths import DemandPaths
from endcap.forecasting.policies.base import Policy
from endcap.forecasting.request import ForecastSettings
from endcap.forecasting.sums import PATHS, PathSums, tabulate_lines
from endcap.numerics.threads import chunks
from endcap.report.fan_charts import MOST_LINES

# The weeks of lines that are forecast at once, and the weeks of items that a block sums.
WEEKS_AT_ONCE = 20_000
# Partitions are grouped to make about this many blocks.
BLOCKS = 32


@dataclass(frozen=True)
class Block:
    number: int
    partitions: range
    items: range  # their places among the network's


@dataclass(frozen=True)
class SummedBlock:
    """Stores and lines are there only if they were asked for."""

    block: Block
    items: ArrayFile[PathSums]
    stores: ArrayFile[PathSums]
    lines: dict[int, list[Path]]  # by partition, as Feather
    largest: pd.DataFrame  # see `keep_largest`


def cut_blocks(panel: PanelFiles) -> list[Block]:
    items = range(len(panel.context.network.items))
    columns = _cut(items, ceil(len(items) * panel.as_of.span / WEEKS_AT_ONCE))
    rows = _cut(panel.partitions, ceil(BLOCKS / len(columns)))
    return [Block(number, *own) for number, own in enumerate(product(rows, columns))]


def _cut(whole: range, count: int) -> list[range]:
    return [whole[part] for part in chunks(len(whole), ceil(len(whole) / count))]


def sum_block(block: Block, trained: TrainedModel, policy: Policy, settings: ForecastSettings) -> SummedBlock:
    run, panel, context = trained.run, trained.training.panel, trained.context
    series, members = context.network.items[block.items], context.successors.members
    items = PathSums.zeros([*series, *members.index[members["last"].isin(series)]], run.as_of.span)
    factors = Factors.draw(items.names, ITEMS, run.as_of.span, PATHS, run.model.seed)
    named = (store for partition in block.partitions for store in run.snapshot.stores_of(partition))
    stores = PathSums.zeros(() if settings.by == "item" else named, run.as_of.span)
    folder, largest = run.folder / "sums" / str(block.number), list[pd.DataFrame]()
    lines: dict[int, list[Path]] = {partition: [] for partition in block.partitions}
    for partition, files in lines.items():
        for rows in _batches(panel, partition, series, settings):
            paths = adjust_paths(
                policy.model.predict_paths(trained, rows, run.as_of.last, policy.output), rows
            )
            drawn, parts = paths.sample(PATHS, run.model.seed, factors), paths.parts.astype(np.float64)
            items.add(paths.item, parts, drawn)
            largest = [keep_largest([*largest, _describe_lines(paths, rows)])]
            if settings.by != "item":
                stores.add(paths.store, parts, drawn)
            if settings.by == "store-item":
                files.append(folder / f"{partition}-{len(files)}.arrow")
                with whole_file(files[-1]) as temporary:
                    tabulate_lines(paths, drawn).to_feather(temporary)
    return SummedBlock(
        block,
        ArrayFile(PathSums, folder / "items").save(items.take(items.added)),
        ArrayFile(PathSums, folder / "stores").save(stores.take(stores.added)),
        lines,
        largest[0],
    )


def _batches(
    panel: PanelFiles, partition: int, series: np.ndarray, settings: ForecastSettings
) -> Iterator[FeatureRows]:
    """The rows to forecast, with all weeks of a line together. There is at least one batch."""
    (cells, totals), as_of, unordered = panel.load(partition), panel.as_of, panel.report.unordered
    pairs = np.flatnonzero(((cells.items >= series[0]) & (cells.items <= series[-1]))[cells.pair_item])
    stopped = unordered["store"][unordered["item"] == ""].tolist()
    pairs = pairs[~np.isin(cells.stores, stopped)[cells.pair_store[pairs]]]
    for part in chunks(len(pairs), WEEKS_AT_ONCE // as_of.span) or [slice(0)]:
        rows = span_rows(panel.context, cells, totals, as_of.last, pairs[part])
        if len(unordered):
            rows = rows.take(
                ~pd.MultiIndex.from_arrays([*name_lines(rows).values()]).isin(
                    pd.MultiIndex.from_frame(unordered)
                )
            )
        yield rows.take(np.isin(rows.item_names, settings.items)) if settings.items else rows


def _describe_lines(paths: DemandPaths, rows: FeatureRows) -> pd.DataFrame:
    """With the PARTS of all their weeks."""
    keys, unknown = {"store": paths.store, "item": paths.item}, np.zeros(len(paths), bool)
    if (lifted := has_unknown_lift(rows)).any():
        theirs = pd.MultiIndex.from_arrays([*name_lines(rows.take(lifted)).values()])
        unknown = pd.MultiIndex.from_arrays([*keys.values()]).isin(theirs)
    parts = paths.parts.sum(axis=1)
    return pd.DataFrame(
        keys | dict(zip(PARTS, parts.T, strict=True)) | {"mean": parts.sum(axis=1), "unknown_lift": unknown}
    )


def keep_largest(lines: list[pd.DataFrame]) -> pd.DataFrame:
    """The lines for the page. Those with an unknown lift come first."""
    order = {"unknown_lift": False, "mean": False, "store": True, "item": True}
    return pd.concat(lines).sort_values([*order], ascending=[*order.values()]).head(MOST_LINES)
