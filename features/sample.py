"""Training rows: a sample of each shelf week's history, capped so that it does not grow with the network."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from endcap._shelf_weeks import STEADY, Floats, draw, find_thresholds, priority
from endcap.features.block import Block
from endcap.features.cells import INFORMATIVE, SOLD_OUT
from endcap.features.history import History
from endcap.features.rows import Rows
from endcap.features.tally import ROWS, Tally
from endcap.features.timelines import Ints
from endcap.features.world import World


@dataclass(frozen=True)
class Sample:
    """Every row that some week of the run learns from, by shelf week, week, store and item."""

    store: Ints
    item: Ints
    week: Ints
    shelf_week: Ints
    sales: Floats
    sold_out: NDArray[np.bool_]
    last_used: Ints  # the last decided week whose sample holds the row
    features: Block

    @classmethod
    def join(cls, parts: Sequence["Sample"]) -> "Sample":
        keys = ("store", "item", "week", "shelf_week", "sales", "sold_out", "last_used")
        columns = {key: np.concatenate([getattr(part, key) for part in parts]) for key in keys}
        order = np.lexsort([columns[key] for key in ("item", "store", "week", "shelf_week")])
        values = np.concatenate([part.features.values for part in parts])[order]
        features = Block(parts[0].features.names, parts[0].features.families, values)
        return cls(**{key: column[order] for key, column in columns.items()}, features=features)

    def used_for(self, world: World, week: int) -> NDArray[np.bool_]:
        return (self.week <= world.as_of.seen(week)) & (week <= self.last_used)


def plan_sample(world: World, caps: Floats) -> Floats:
    """Thresholds, as decided weeks by shelf weeks, that keep about `caps` rows of each shelf week."""
    as_of, lines = world.as_of, world.network.item_lines
    item, week = lines.series(), lines.weeks()
    rows = np.zeros((STEADY + 1, as_of.last - as_of.begin + 1))
    np.add.at(rows, (world.shelf_week(item, week), week - as_of.begin), world.network.item_totals[ROWS])
    ends = as_of.seen(np.arange(as_of.first, as_of.last + 1)) - as_of.begin + 1
    return np.array([find_thresholds(rows[:, :end], caps) for end in ends])


def informative_rows(world: World, history: History, tally: Tally) -> Rows:
    """The weeks that say something about demand, and that some week of the run may see."""
    weeks = history.lines.weeks()
    usable = history.has(INFORMATIVE) & (weeks <= world.as_of.seen(world.as_of.last))
    return Rows(world, history, tally, history.lines.series()[usable], weeks[usable])


def first_seen_by(rows: Rows) -> Ints:
    """The first of the run's decided weeks, counted from 0, that may learn from each row."""
    as_of = rows.world.as_of
    return np.maximum(rows.week - as_of.seen(as_of.first), 0)


def draw_sample(rows: Rows, thresholds: Floats, seed: int, describe: Callable[[Rows], Block]) -> Sample:
    history, as_of = rows.history, rows.world.as_of
    stores, items = (pd.util.hash_array(names.astype(object)) for names in (history.stores, history.items))
    drawn = draw(stores[rows.local_store], items[history.pair_item[rows.pair]], rows.week, seed)
    rank = priority(drawn, rows.week - as_of.begin)
    chosen = np.flatnonzero(rank < thresholds[first_seen_by(rows), rows.shelf_week])
    rows, rank = rows.take(chosen), rank[chosen]
    last_used = np.full(len(rows), as_of.first - 1)
    for weekly in thresholds:
        last_used += rank < weekly[rows.shelf_week]
    sales, sold_out = history.lower_bound(rows.cells), history.has(SOLD_OUT, rows.cells)
    return Sample(
        rows.store, rows.item, rows.week, rows.shelf_week, sales, sold_out, last_used, describe(rows)
    )
