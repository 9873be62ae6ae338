"""The coming week's features as a table."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from endcap.data.settings import ModelSettings, read_settings
from endcap.data.snapshot import Snapshot
from endcap.features.block import Block
from endcap.features.encoding import PAPER_FAMILIES, Encoding
from endcap.features.horizon import plan_one_week
from endcap.features.layout import read_history
from endcap.features.network import add_tallies
from endcap.features.new_stores import carried_pairs, range_new_stores
from endcap.features.rows import Rows
from endcap.features.sales import paper_history
from endcap.features.world import World


def coming_week(snapshot: Snapshot) -> Iterator[pd.DataFrame]:
    """Week, store, item and the paper's features, a partition at a time."""
    model = read_settings(snapshot.root, "model", ModelSettings)
    as_of = plan_one_week(snapshot, model, None)
    carried = [carried_pairs(read_history(snapshot, part, as_of)[0], as_of) for part in snapshot.partitions]
    added = range_new_stores(snapshot, carried)
    network = add_tallies(
        lambda: (read_history(snapshot, part, as_of, added)[1] for part in snapshot.partitions)
    )
    world = World(snapshot, as_of, network)
    encoding = Encoding.fit(world, as_of.last, model.seed)
    for partition in snapshot.partitions:
        history, tally = read_history(snapshot, partition, as_of, added)
        pairs = history.pairs_in_range(as_of.last)
        rows = Rows(world, history, tally, pairs, np.full(len(pairs), as_of.last))
        block = Block.beside(
            [paper_history(rows), *encoding.describe(world, rows.store, rows.item, rows.week)]
        )
        columns = np.concatenate([np.flatnonzero(block.families == family) for family in PAPER_FAMILIES])
        keys = {
            "week": as_of.calendar.label(rows.week),
            "store": network.stores[rows.store],
            "item": network.items[rows.item],
        }
        yield pd.concat(
            [pd.DataFrame(keys), pd.DataFrame(block.values[:, columns], columns=block.names[columns])], axis=1
        )
