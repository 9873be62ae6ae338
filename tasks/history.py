"""The first pass over the sales: lay out each partition, then add up the network."""

import shutil

import numpy as np
import pandas as pd

from endcap.data.arrays import save_arrays
from endcap.data.errors import InputError
from endcap.features.layout import read_history
from endcap.features.network import add_tallies
from endcap.features.new_stores import carried_pairs, range_new_stores
from endcap.tasks.running import fan_out, step
from endcap.tasks.study import Study


def read_sales(study: Study) -> None:
    snapshot = study.snapshot
    if not study.path("network").is_dir():
        carried = fan_out(lay_out_partition, snapshot.partitions, "Reading sales", study=study)
        if study.as_of.live:
            added = range_new_stores(snapshot, carried)
            again = [
                part for part in snapshot.partitions if added["store"].isin(snapshot.stores_of(part)).any()
            ]
            fan_out(lay_out_partition, again, None, study=study, added=added)
        add_up_network(study)
    if np.isnan(study.world.network.mean_sales[:, 0]).all():
        week = snapshot.calendar.label(study.as_of.first)
        raise InputError(
            f"{snapshot.root} has no week with stock on a shelf before {week}, "
            "so there is nothing to learn from. Check the stock and sold_out columns, or choose later weeks."
        )


@step
def lay_out_partition(partition: int, study: Study, added: pd.DataFrame | None = None) -> pd.DataFrame:
    """Store the partition's history and tally. For orders, also say which pairs its stores carry."""
    history, tally = read_history(study.snapshot, partition, study.as_of, added)
    for name, value in (("history", history), ("tally", tally)):
        shutil.rmtree(study.path(name, partition), ignore_errors=True)
        save_arrays(value, study.path(name, partition))
    return carried_pairs(history, study.as_of) if study.as_of.live else pd.DataFrame()


@step
def add_up_network(study: Study) -> None:
    save_arrays(add_tallies(lambda: map(study.tally, study.snapshot.partitions)), study.path("network"))
