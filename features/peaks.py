"""Each item's own peaks and troughs of earlier years, over the whole network."""

from dataclasses import dataclass

import numpy as np

from endcap.features.holidays import Holidays
from endcap.numerics.arrays import Bools, Ints, Singles
from endcap.numerics.compiled import kernel
from endcap.panel.network import NetworkTotals
from endcap.panel.totals import DEMAND, SIZE

# A week is set against the median of the weeks this near to it. A release's first weeks are no season.
AROUND = 6
# A peak stands out by this much in logarithms, by this many standard errors of a count, and by this many
# of the item's usual swings, which are wide if it is often promoted.
LEAST_LIFT, LEAST_ERRORS, LEAST_SWINGS = 0.3, 3.0, 3.5
# One year's peak may have been a promotion. It returns only at a festive time, and then by this much.
ONE_YEAR_SHARE = 0.7


@dataclass(frozen=True)
class Peaks:
    """Logarithms, as countries by the cells of the network's items. Each rests on earlier years."""

    usual: Singles  # how the like weeks stood out on average, or NaN
    returning: Singles  # how far they all did, where that was beyond doubt, and otherwise 0

    @classmethod
    def find(cls, network: NetworkTotals, holidays: Holidays, launch: Ints) -> "Peaks":
        layout, totals = network.item_layout, network.item_totals
        start, offset = np.array(layout.start), np.array(layout.offset)
        lift, clear = _stand_out(start, offset, np.array(totals[DEMAND]), np.array(totals[SIZE]), launch)
        usual, returning = np.zeros((2, len(holidays.earlier), layout.size), dtype=np.float32)
        for country in np.unique(holidays.store_country):
            own = holidays.earlier[country], holidays.festive[country]
            _look_back(start, offset, lift, clear, holidays.begin, *own, usual[country], returning[country])
        return cls(usual, returning)


@kernel
def _stand_out(
    start: Ints, offset: Ints, demand: Singles, size: Singles, launch: Ints
) -> tuple[Singles, Bools]:
    lift, clear = np.full(len(demand), np.nan, np.float32), np.zeros(len(demand), np.bool_)
    near = np.empty(2 * AROUND)
    for item in range(len(start)):
        swings, weeks = 0.0, 1.0
        for cell in range(offset[item] + max(0, launch[item] + AROUND - start[item]), offset[item + 1]):
            count = 0
            for other in range(max(offset[item], cell - AROUND), min(offset[item + 1], cell + AROUND + 1)):
                if other != cell and size[other] > 0:
                    level, place = demand[other] / size[other], count
                    while place and near[place - 1] > level:
                        near[place], place = near[place - 1], place - 1
                    near[place], count = level, count + 1
            if size[cell] > 0 and count >= AROUND:
                expected = size[cell] * (near[count // 2] + near[(count - 1) // 2]) / 2
                lift[cell] = np.log((demand[cell] + 2) / (expected + 2))
                errors = 2 * abs(np.sqrt(demand[cell] + 0.4) - np.sqrt(expected + 0.4))
                least = max(LEAST_LIFT, LEAST_SWINGS * swings / weeks)
                clear[cell] = abs(lift[cell]) > least and errors > LEAST_ERRORS
                swings, weeks = 0.98 * swings + abs(lift[cell]), 0.98 * weeks + 1
    return lift, clear


@kernel
def _look_back(
    start: Ints,
    offset: Ints,
    lift: Singles,
    clear: Bools,
    begin: int,
    earlier: Ints,
    festive: Bools,
    usual: Singles,
    returning: Singles,
) -> None:
    for item in range(len(start)):
        for cell in range(offset[item], offset[item + 1]):
            week = start[item] + cell - offset[item] - begin
            years, total, up, down, rise, fall = 0, 0.0, 0, 0, 0.0, 0.0
            for like in earlier[week]:
                then = offset[item] + like - start[item]
                if then >= offset[item] and not np.isnan(lift[then]):
                    years, total = years + 1, total + lift[then]
                    if clear[then] and lift[then] > 0:
                        up, rise = up + 1, rise + lift[then]
                    elif clear[then]:
                        down, fall = down + 1, fall + lift[then]
            usual[cell] = total / (years + 0.5) if years else np.nan
            if max(up, down) >= 2:
                returning[cell] = rise / up if up > down else fall / down
            elif years == 1 and festive[week]:
                returning[cell] = ONE_YEAR_SHARE * rise
