"""Training rows: a sample of each shelf week's history, capped so that it does not grow with the network."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from endcap.features.context import FeatureContext
from endcap.features.matrix import FeatureMatrix
from endcap.features.rows import FeatureRows
from endcap.features.shelf_weeks import STEADY, Hashes, find_phases, find_thresholds, key_pairs, rank_rows
from endcap.numerics.arrays import Bools, Floats, Ints
from endcap.panel.flags import IN_RANGE, INFORMATIVE, LISTED, RECORDED, SALES_ONLY
from endcap.panel.ranges import CANDIDATE_MEMORY
from endcap.panel.sales_panel import SalesPanel
from endcap.panel.totals import PanelTotals


@dataclass(frozen=True)
class TrainingSet:
    """Every row that some week of the run learns from, by shelf week, week, store and item."""

    store: Ints
    item: Ints
    week: Ints
    lead: Ints
    shelf_week: Ints
    sales: Floats  # or their estimated demand, where days or availability give one
    sold_out: NDArray[np.bool_]  # censored
    till_sales: Floats  # never estimated
    last_used: Ints  # the last decided week whose sample holds the row
    features: FeatureMatrix

    @classmethod
    def join(cls, parts: Sequence["TrainingSet"]) -> "TrainingSet":
        keys = [field.name for field in fields(cls) if field.name != "features"]
        columns = {key: np.concatenate([getattr(part, key) for part in parts]) for key in keys}
        order = np.lexsort([columns[key] for key in ("lead", "item", "store", "week", "shelf_week")])
        values = np.concatenate([part.features.values for part in parts])[order]
        features = FeatureMatrix(parts[0].features.names, parts[0].features.families, values)
        return cls(**{key: column[order] for key, column in columns.items()}, features=features)

    def take(self, rows: Ints) -> "TrainingSet":
        """Without their features."""
        columns = {key: column[rows] for key, column in vars(self).items() if key != "features"}
        return TrainingSet(**columns, features=self.features.take(rows[:0]))

    def used_for(self, context: FeatureContext, week: int) -> NDArray[np.bool_]:
        return (self.week <= context.as_of.seen(week)) & (week <= self.last_used)


def sampling_thresholds(context: FeatureContext, caps: Floats) -> Floats:
    """Thresholds, as decided weeks by shelf weeks, that keep about `caps` rows of each shelf week."""
    as_of, rows = context.as_of, context.rows_by_shelf_week
    ends = as_of.seen(np.arange(as_of.first, as_of.last + 1)) - as_of.begin + 1
    return np.array([find_thresholds(rows[:, :end], caps) for end in ends])


def informative_rows(context: FeatureContext, panel: SalesPanel, totals: PanelTotals) -> FeatureRows:
    """The weeks that say something about demand, and that some week of the run may see."""
    weeks = panel.layout.weeks()
    usable = panel.has(INFORMATIVE) & (weeks <= context.as_of.seen(context.as_of.last))
    return FeatureRows(context, panel, totals, panel.layout.series()[usable], weeks[usable])


def in_range(rows: FeatureRows) -> FeatureRows:
    """Out of range, a file of sales alone shows only the weeks that sold, which would teach that all do.

    An item's very first weeks stay, as they may be all that there is to learn releases from.
    """
    flags = rows.panel.flags[rows.cells] & (SALES_ONLY | (IN_RANGE if rows.leads is None else LISTED))
    kept = flags != SALES_ONLY
    doubted = rows.take(~kept)
    if rows.leads is None:
        kept[~kept] = doubted.unsold
    else:  # The panel's range is that of the run's lead time.
        recorded = doubted.past_flag(RECORDED, CANDIDATE_MEMORY).any(axis=1)
        kept[~kept] = recorded | (doubted.unsold & (doubted.lead == 0))
    return rows if kept.all() else rows.take(kept)


def first_seen_by(rows: FeatureRows) -> Ints:
    """The first of the run's decided weeks, counted from 0, that may learn from each row."""
    as_of = rows.context.as_of
    return np.maximum(rows.week - as_of.seen(as_of.first), 0)


def draw_sample(
    rows: FeatureRows,
    thresholds: Floats,
    seed: int,
    describe: Callable[[FeatureRows], FeatureMatrix],
    bands: Sequence[range] = (),
) -> TrainingSet:
    """Rows are forecast with the run's lead time, or else drawn anew for each of the `bands` of lead times.

    There a pair's weeks are cut into blocks, each forecast from one origin, and `thresholds` are by band.
    """
    panel = rows.panel
    stores, items = (pd.util.hash_array(names.astype(object)) for names in (panel.stores, panel.items))
    names, pairs = (stores[panel.pair_store], items[panel.pair_item]), np.arange(len(panel.pair_store))
    item = FeatureRows(rows.context, panel, rows.totals, pairs, pairs).item
    young = rows.context.shelf_week(item, rows.context.as_of.begin) < STEADY
    if bands:
        drawn = [
            _draw(rows, own, key_pairs(*names, seed + band.start), young, band)
            for own, band in zip(thresholds, bands, strict=True)
        ]
    else:
        drawn = [_draw(in_range(rows), thresholds, key_pairs(*names, seed), young)]
    columns = zip(*((own.pair, own.week, own.lead, last) for own, last in drawn), strict=True)
    pair, week, lead, last_used = map(np.concatenate, columns)
    rows = FeatureRows(rows.context, panel, rows.totals, pair, week, lead)
    return TrainingSet(
        store=rows.store,
        item=rows.item,
        week=rows.week,
        lead=rows.lead,
        shelf_week=rows.shelf_week,
        sales=panel.lower_bound(rows.cells),
        sold_out=panel.censored(rows.cells),
        till_sales=panel.lower_bound(rows.cells, estimated=False),
        last_used=last_used,
        features=describe(rows),
    )


def _draw(
    rows: FeatureRows, thresholds: Floats, keys: Hashes, young: Bools, band: range | None = None
) -> tuple[FeatureRows, Ints]:
    """The chosen rows, each with the last decided week whose sample holds it. `young` is by pair."""
    as_of, width = rows.context.as_of, len(band) if band else 1

    def rank(own: FeatureRows) -> Floats:
        return rank_rows(keys, width, own.pair, own.week, as_of.begin)

    # In a large network few rows are under any threshold, and only they need their week on the shelf.
    highest = np.where(young, thresholds[:, 1:].max(), thresholds[:, STEADY].max())
    rows = rows.take(np.flatnonzero(rank(rows) < highest[rows.pair]))
    if band:
        rows = replace(rows, leads=band.start + (rows.week + find_phases(keys, width)[rows.pair]) % width)
    rows = rows.take(rank(rows) < thresholds[first_seen_by(rows), rows.shelf_week])
    if band:
        # When records begin every item looks new.
        rows = in_range(rows.take(rows.seen >= as_of.begin))
    return rows, as_of.first - 1 + (rank(rows) < thresholds[:, rows.shelf_week]).sum(axis=0)
