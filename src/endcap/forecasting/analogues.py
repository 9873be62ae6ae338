"""The past items that a release's forecast leans on most."""

import numpy as np
import pandas as pd

from endcap.forecasting.base import FittedModel, Model, TrainedModel
from endcap.panel.totals import ROWS, SALES

STORES_ASKED = 8
MOST_SHOWN = 5


def find_analogues(model: Model, trained: TrainedModel) -> pd.DataFrame:
    """Each past item's share of a release's weights in a few stores.

    The columns are item, like, weight, and `opening`: what that item sold in a store in its first week.
    """
    panel, context, week = trained.training.panel, trained.context, trained.run.as_of.last
    found = [pd.DataFrame({"item": [], "like": [], "weight": []}).astype({"item": "str", "like": "str"})]
    waiting = np.flatnonzero((context.release <= week) & (context.release > trained.run.as_of.last_outcome))
    for partition in panel.partitions:
        if len(waiting) == 0 or not isinstance(model, FittedModel):
            break
        rows = panel.rows_in_range(partition, week)
        asked = np.isin(rows.item, waiting) & (
            pd.Series(rows.item).groupby(rows.item).cumcount() < STORES_ASKED
        )
        if not asked.any():
            continue
        rows = rows.take(asked.to_numpy())
        own, names = model.analogues(trained, rows), context.network.items
        found.append(own.assign(item=names[own["item"]], like=names[own["like"]]))
        waiting = np.setdiff1d(waiting, rows.item)
    totals = pd.concat(found).groupby(["item", "like"], as_index=False)["weight"].sum()
    totals["weight"] /= totals.groupby("item")["weight"].transform("sum")
    ranked = totals.sort_values(["item", "weight"], ascending=[True, False], kind="stable")
    shown = ranked.groupby("item").head(MOST_SHOWN).reset_index(drop=True)
    network, past = context.network, context.items.index.get_indexer(shown["like"])
    sales, stores = (
        network.item_layout.window(network.item_totals[total], past, context.openings.start[past], 1)[:, 0]
        for total in (SALES, ROWS)
    )
    return shown.assign(opening=sales / np.where(stores > 0, stores, np.nan))
