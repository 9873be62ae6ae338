"""Any model's forecast, with the planners' adjustments. A backtest has none: they may be hindsight."""

from dataclasses import replace

import numpy as np
import pandas as pd

from endcap.data.adjustments import Adjustments
from endcap.distributions.curves import Curves
from endcap.distributions.demand import PARTS, Demand
from endcap.distributions.rescaling import rescale
from endcap.features.panel_files import PanelFiles
from endcap.features.rows import FeatureRows
from endcap.forecasting.paths import DemandPaths
from endcap.numerics.arrays import Floats, Ints


def adjust_demand(demand: Demand, rows: FeatureRows) -> Demand:
    """`demand` is of the `rows`."""
    changed, factor, units = _find_changes(rows)
    adjusted = _apply(demand, changed, factor, units)
    if not demand.proportional:
        return adjusted
    shares = demand.shares.copy()
    shares[changed] = (factor * shares[changed] + units).clip(0)
    return replace(adjusted, shares=shares)


def adjust_paths(paths: DemandPaths, rows: FeatureRows) -> DemandPaths:
    """`paths` were predicted for the `rows`. A line gains nothing in a week in which it is not on sale."""
    changed, factor, units = _find_changes(rows)
    if not len(changed):
        return paths
    names = [rows.panel.stores[rows.local_store[changed]], rows.item_names[changed]]
    line = pd.MultiIndex.from_arrays([paths.store, paths.item]).get_indexer(pd.MultiIndex.from_arrays(names))
    weekly = Demand(paths.curves, parts=paths.parts.reshape(-1, len(PARTS)))
    weekly = _apply(weekly, line * paths.weeks + rows.week[changed] - paths.first_week, factor, units)
    return replace(paths, curves=weekly.curves, parts=weekly.parts.reshape(paths.parts.shape))


def _find_changes(rows: FeatureRows) -> tuple[Ints, Floats, Floats]:
    """The rows that are adjusted, with their factors and units."""
    as_of = rows.context.as_of
    if not (as_of.live and len(adjustments := Adjustments.of(rows.context.snapshot))):
        return np.empty(0, np.int64), np.empty(0), np.empty(0)
    adjustments = adjustments.between(as_of.last_outcome + 1, as_of.end)
    reach = adjustments.reach(rows.panel.stores[rows.local_store], rows.item_names, rows.week, rows.week)
    changed, place = np.unique(reach.line, return_inverse=True)
    return changed, *adjustments.combine(reach.row, place, len(changed))


def _apply(demand: Demand, changed: Ints, factor: Floats, units: Floats) -> Demand:
    if not len(changed):
        return demand
    before = demand.curves.take(changed)
    after, parts, place = rescale(before, factor, units), demand.parts.copy(), np.arange(len(demand.curves))
    parts[changed, PARTS.index("adjustments")] += after.mean() - before.mean()
    place[changed] = len(place) + np.arange(len(changed))
    return Demand(Curves.join([demand.curves, after]).take(place), demand.shares, parts)


def with_adjusted_sales(sold: pd.DataFrame, files: PanelFiles, key: str) -> pd.DataFrame:
    """The panel's last weeks by store or by item, earliest first, with what it put down to adjustments."""
    first = files.as_of.last_outcome + 1 - sold.shape[1]
    for part in files.parts if len(Adjustments.of(files.snapshot)) else ():
        removed = part.panel.load().list_removed().query(f"week >= {first}")
        sums = removed.groupby([key, removed["week"] - first])["units"].sum().unstack()
        sold = sold.add(sums.reindex_like(sold), fill_value=0)
    return sold
