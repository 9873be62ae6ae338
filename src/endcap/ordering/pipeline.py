"""What each line has, and gets week by week, whatever is ordered now."""

import numpy as np
import pandas as pd

from endcap.allocation.run_down import Pipeline
from endcap.numerics.arrays import Bools, Floats, Ints
from endcap.ordering.network_terms import NetworkTerms
from endcap.ordering.store_terms import Timing

_KEEPS = 10**6  # weeks


def find_lines(lines: pd.DataFrame, stores: object, items: object) -> Ints:
    """The place of each store and item among the `lines`, or -1."""
    known = pd.MultiIndex.from_arrays([lines["store"].array, lines["item"].array])
    return known.get_indexer(pd.MultiIndex.from_arrays([stores, items])).astype(np.int64)


def lay_out_pipeline(
    lines: pd.DataFrame,
    deliveries: pd.DataFrame | None,
    timing: Timing,
    life: Floats,
    now: int,
    weeks: int,
) -> Pipeline:
    """For `weeks` from `now`, and a last one that gathers all later deliveries. Overdue ones arrive now.

    Units on order beyond the dated ones are undated. They are spread over the earlier orders that can still
    be on their way.
    """
    arriving = np.zeros((len(lines), weeks + 1))
    if deliveries is not None and len(deliveries):
        line = find_lines(lines, deliveries["store"].array, deliveries["item"].array)
        week, units = np.clip(deliveries["week"].to_numpy() - now, 0, weeks), deliveries["units"].to_numpy()
        np.add.at(arriving, (line[line >= 0], week[line >= 0]), units[line >= 0])
    # The week of the first delivery that the store's own cycle brings.
    first = (timing.lead + timing.wait) % timing.cycle
    if "on_order" in lines:
        undated = np.maximum(lines["on_order"].to_numpy(np.float64) - arriving.sum(axis=1), 0)
        orders = (timing.lead + timing.wait) // timing.cycle
        start = np.where(orders > 0, first, 0)
        due = np.clip((np.arange(weeks + 1) - start[:, None]) // timing.cycle[:, None] + 1, 0, None)
        share = np.minimum(due / np.maximum(orders, 1)[:, None], 1)
        arriving += np.diff(np.ceil(undated[:, None] * share - 1e-9), axis=1, prepend=0)
    # The oldest sells first, so what is on hand is taken to be from the last delivery.
    lasts, age = np.minimum(life, _KEEPS).astype(np.int64), timing.cycle - first
    on_hand = np.array(lines["on_hand"], dtype=np.float64)
    return Pipeline(on_hand, arriving, np.maximum(lasts - age, 1), lasts, timing.lead)


def find_heirs(lines: pd.DataFrame, terms: NetworkTerms, selling: Bools, arrives: Ints) -> Ints:
    """For each line, the store's `selling` line that has replaced it by the week that `arrives`, or -1."""
    items, heir = terms.items.rows, np.full(len(lines), -1)
    if items["replaces"].isna().all():
        return heir
    release = items["release"].reindex(lines["item"]).to_numpy()
    line = np.flatnonzero(selling & ~(release >= terms.calendar.first_day(arrives + 1)))
    earlier, links = lines["item"].to_numpy()[line], items["replaces"].dropna().str.split("|").explode()
    # Each turn goes one item further back, so the last of a chain inherits from all.
    for _ in range(len(links)):
        pairs = pd.DataFrame({"line": line, "item": earlier}).join(links, on="item", how="inner")
        pairs = pairs[pairs["replaces"] != lines["item"].to_numpy()[pairs["line"]]]
        pairs = pairs.drop_duplicates(["line", "replaces"])
        line, earlier = pairs["line"].to_numpy(), pairs["replaces"].to_numpy()
        if not len(line):
            break
        found = find_lines(lines, lines["store"].array[line], earlier)
        heir[found[found >= 0]] = line[found >= 0]
    # Items that replace each other in a circle inherit nothing.
    return np.where(heir[heir] >= 0, -1, heir)
