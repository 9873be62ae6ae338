"""When a supplier's open and coming purchases reach the shelves, on each sample path."""

import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from endcap.numerics.arrays import Floats, Ints, Singles
from endcap.purchasing.lead_times import LeadTime
from endcap.purchasing.warehouse_demand import WarehouseDemand

_LATEST = 0.98  # the quantile of the lead time that the played weeks reach
_REPEATED_WEEKS = 4


class Supply(NamedTuple):
    """Lines by weeks by paths, with a last week for all that comes later."""

    units: Singles
    waiting: Singles  # the units, times the share of their week that passes before they arrive


@dataclass(frozen=True)
class Outlook:
    """Lines by weeks by paths. `peak` is the stock that it takes to meet the week's `demand` in every store.

    `arrivals` is in weeks from now, as purchases by paths: this one, and then one every `cycle` weeks.
    `in_turn` has the same times as they would be if no order overtook another. The weeks of `supply` are
    played, and demand goes on for as long as their purchases have to last.
    """

    demand: Singles
    peak: Singles
    supply: Supply
    arrivals: Floats
    in_turn: Floats
    cycle: int


@dataclass(frozen=True)
class Route:
    """From one supplier to the shelves. `delay` is the weeks from the warehouse on, or None if it sells."""

    supplier: str
    lead_times: Mapping[str, LeadTime]  # of the others too, with whom an item may still be on order
    cycle: int
    delay: int | None
    day: int  # of the week, on which this purchase is placed

    @property
    def lead_time(self) -> LeadTime:
        return self.lead_times[self.supplier]

    def weeks(self, days: Ints | Floats) -> Floats:
        """From the week's beginning until what arrives in so many days is on sale. Stores order weekly."""
        exact = (np.asarray(days, np.float64) + self.day) / 7
        return exact if self.delay is None else np.ceil(exact) + self.delay


def look_ahead(
    route: Route, summed: WarehouseDemand, stock: Floats, open_orders: pd.DataFrame, end: Floats, seed: int
) -> Outlook:
    """For lines with this `stock` in the warehouse, which are delisted in `end` weeks.

    `open_orders` has each one's `line`, `supplier`, `units`, `age` and `promised` lead time.
    """
    (lines, span, paths), cycle = summed.demand.shape, route.cycle

    def levels(count: int, *order: object) -> Floats:
        random = np.random.default_rng([seed, zlib.crc32(" ".join(map(str, order)).encode())])
        return random.permuted(np.tile((np.arange(paths) + 0.5) / paths, (count, 1)), axis=1)

    longest = int(np.ceil(route.weeks(route.lead_time.quantile(_LATEST))))
    weeks = max(span, longest + 2 * cycle + 1, _REPEATED_WEEKS)
    count, beside = -(-weeks // cycle) + 1, longest // cycle + 1
    lead = route.weeks(
        route.lead_time.quantile(np.minimum(levels(count + 2 * beside, route.supplier), _LATEST))
    )
    arrivals = lead + cycle * (np.arange(len(lead))[:, None] - beside)
    in_turn = np.sort(arrivals, axis=0)[beside:-beside]

    units, waiting = np.zeros((2, lines, weeks + 1, paths), np.float32)
    units[:, 0] += summed.pooled[:, None]
    units[:, min(route.delay or 0, weeks)] += stock[:, None]
    alike = open_orders.groupby(["supplier", "age", "promised"], dropna=False).indices
    for (supplier, age, promised), rows in alike.items():
        own = open_orders.iloc[rows]
        [level] = levels(1, supplier, int(age))
        left = route.lead_times.get(supplier, route.lead_time).remaining(int(age), promised, level)
        when = np.minimum(route.weeks(left), weeks)
        line, place = np.unique(own["line"], return_inverse=True)
        cells, more = (
            (line[:, None], when.astype(np.int64), np.arange(paths)),
            np.bincount(place, own["units"]),
        )
        units[cells] += more[:, None]
        waiting[cells] += more[:, None] * (when % 1)
    reach = int(np.ceil(in_turn.max()))
    demand, peak = (_extend(each, max(reach, weeks), end) for each in (summed.demand, summed.peak))
    return Outlook(demand, peak, Supply(units, waiting), arrivals[beside:-beside], in_turn, cycle)


def _extend(drawn: Singles, weeks: int, end: Floats) -> Singles:
    """Past the forecast, its last weeks come again, each time from other paths."""
    span = drawn.shape[1]
    longer = np.empty((len(drawn), weeks, drawn.shape[2]), np.float32)
    longer[:, :span] = drawn
    for week in range(span, weeks):
        earlier = np.roll(drawn[:, -1 - (week - span) % min(_REPEATED_WEEKS, span)], week, axis=1)
        longer[:, week] = earlier * (week < end)[:, None]
    return longer
