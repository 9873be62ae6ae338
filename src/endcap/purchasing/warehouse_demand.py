"""The demand on each warehouse: its stores' sample paths, summed, less what only one store can use."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from endcap.distributions.demand import PARTS
from endcap.forecasting.paths import DemandPaths
from endcap.numerics.arrays import Floats, Ints, Singles
from endcap.numerics.threads import chunks
from endcap.ordering.network_terms import NetworkTerms
from endcap.ordering.sampling import LineDemand

_DRAWS_AT_ONCE = 2**22
# A store's stock is as good as the warehouse's, unless it exceeds this quantile of its coming demand.
_IN_USE = 0.99


@dataclass(frozen=True)
class StoreLines:
    """One partition's. `rows` has, in the order of the paths: its warehouse's `line`, or -1; `held`, which
    is NaN if unknown; `minimum`; `start` and `end`, as in `LineDemand`; `lead`, `cycle`, `life` and `pack`.
    """

    paths: Callable[[], DemandPaths]
    rows: pd.DataFrame


@dataclass(frozen=True)
class WarehouseDemand:
    """Lines by weeks by paths, as in `Outlook`. `pooled` is the stores' stock that is not netted off."""

    demand: Singles
    peak: Singles
    pooled: Floats
    parts: Floats  # lines by weeks by PARTS, of the whole demand


def describe_store_lines(
    paths: DemandPaths, stock: pd.DataFrame, stores: pd.DataFrame, terms: NetworkTerms, now: int
) -> pd.DataFrame:
    """All of `StoreLines.rows` but `line`, with each one's warehouse, item and mean weekly demand, `rate`."""
    rows = pd.DataFrame({"store": paths.store, "item": paths.item}, dtype="str")
    rows = rows.merge(stock, on=["store", "item"], how="left", indicator=True).join(stores, on="store")
    timing, items = terms.stores.timing(rows["store"], now), terms.items.terms(rows["item"])
    first_day = terms.calendar.first_day(now)
    return rows[["warehouse", "item", "minimum"]].assign(
        held=rows["held"].mask((rows["_merge"] == "left_only") & rows["counted"], 0),
        start=np.maximum(1 - rows["week_left"], terms.stores.weeks_until_open(rows["store"], first_day)),
        end=terms.items.weeks_on_sale(rows["item"], first_day),
        lead=timing.lead,
        cycle=timing.cycle,
        life=items.shelf_life,
        pack=items.pack,
        rate=paths.means().mean(axis=1),
    )


def sum_demand(
    parts: Sequence[StoreLines], lines: slice, now: int, weeks: int, paths: int, seed: int
) -> WarehouseDemand:
    """Stock that has left the warehouse cannot help another store. So to serve them all takes the sum of
    their quantiles over their lead times and cycles, and not the quantile of their sum.
    """
    count = lines.stop - lines.start
    demand, window, ranked = np.zeros((3, count, weeks, paths), np.float32)
    pooled, means = np.zeros(count), np.zeros((count, weeks, len(PARTS)))
    for part in parts:
        own = np.flatnonzero(part.rows["line"].between(lines.start, lines.stop - 1))
        own = own[np.argsort(part.rows["line"].to_numpy()[own], kind="stable")]
        whole = part.paths() if len(own) else None
        for piece in chunks(len(own), max(_DRAWS_AT_ONCE // (weeks * paths), 1)):
            assert whole is not None
            rows, every = part.rows.iloc[own[piece]], np.arange(len(own[piece]))
            ends = rows["start"].to_numpy(), rows["end"].to_numpy()
            stores = LineDemand(
                whole.take(own[piece]), every, np.full(len(every), -1), now, *ends, paths, seed
            )
            drawn, reach = stores.draw(every, weeks)[0], (rows["lead"] + rows["cycle"]).to_numpy()
            line = rows["line"].to_numpy() - lines.start
            pooled += np.bincount(line, _net_off(drawn, rows, reach), count)
            _add(means, line, stores.parts(weeks) * stores.shares(every, weeks)[..., None])
            _add(demand, line, drawn)
            # A store whose stock is unknown is taken to hold its own safety stock.
            known = rows["held"].notna().to_numpy()
            sums = _trailing_sums(drawn[known], reach[known])
            _add(window, line[known], sums)
            sums.sort(axis=2)
            _add(ranked, line[known], sums)
    rank, spread = np.argsort(window, axis=2), np.empty_like(window)
    np.put_along_axis(spread, rank, ranked - np.take_along_axis(window, rank, axis=2), axis=2)
    return WarehouseDemand(demand, np.maximum(demand + spread, 0), pooled, means)


def _net_off(drawn: Singles, rows: pd.DataFrame, reach: Ints) -> Floats:
    """Take ample stock off its store's own demand, and add what a minimum lacks. Return the other stock."""
    weeks, paths = drawn.shape[1:]
    coming = np.einsum("lwp,lw->lp", drawn, (np.arange(weeks) < reach[:, None]).astype(np.float32))
    in_use = np.sort(coming, axis=1)[:, int(_IN_USE * paths)]
    idle = np.fmax(rows["minimum"].to_numpy() - in_use, 0) + (rows["pack"].to_numpy() - 1) // 2 * (in_use > 0)
    free = np.nan_to_num(rows["held"].to_numpy() - idle)
    if len(own := np.flatnonzero(free > in_use)):
        used = np.minimum(np.cumsum(drawn[own], axis=1), free[own, None, None].astype(np.float32))
        fresh = np.arange(weeks) < rows["life"].to_numpy()[own, None]
        drawn[own] -= np.diff(used, axis=1, prepend=np.float32(0)) * fresh[..., None]
    own = np.flatnonzero(free < 0)
    drawn[own, np.minimum(rows["lead"].to_numpy()[own], weeks - 1)] -= free[own, None]
    return np.where(free > in_use, 0, free.clip(0))


def _trailing_sums(drawn: Singles, reach: Ints) -> Singles:
    for weeks in np.unique(reach[reach > 1]):
        total = np.cumsum(drawn[reach == weeks], axis=1)
        total[:, weeks:] -= total[:, :-weeks].copy()
        drawn[reach == weeks] = total
    return drawn


def _add(sums: np.ndarray, line: Ints, values: np.ndarray) -> None:
    if len(line):
        own, place = np.unique(line, return_inverse=True)
        member = sparse.csr_array((np.ones(len(line), np.float32), (place, np.arange(len(line)))))
        sums[own] += (member @ values.reshape(len(line), -1)).reshape(len(own), *sums.shape[1:])
