"""A line's units in a bounded number of steps, however much it sells.

Steps follow the paths' own quantiles, so a long tail takes nothing from the body. They count units of the
order: unit 0 is the last that is held. A `ranked` array holds the paths' needs in rising order.
"""

import numpy as np

from endcap.distributions.curves import Curves
from endcap.numerics.arrays import Floats, Ints, Singles
from endcap.numerics.compiled import kernel

# A step holds at most this share of the paths, and of those in its own tail.
_SHARE, _SHARE_OF_TAIL = 1 / 64, 1 / 8
_FINE, _COARSE = 160, 24
MOST_STEPS = _FINE + 2 * _COARSE + 16
NEVER_SOLD = 2**44


def as_curves(units: Ints, values: Floats) -> Curves:
    """Equal neighbours become one step, and a tail of zeros none."""
    values = np.where(units > 0, values, 0)
    following = np.c_[values[:, 1:], np.zeros(len(values))]
    kept = (units > 0) & (values != following)
    return Curves(np.r_[0, np.cumsum(kept.sum(axis=1))].astype(np.int64), units[kept], values[kept])


@kernel
def add_edge(edges: Ints, count: int, unit: int) -> int:
    """Insert `unit` among the first `count` of the rising `edges`, if above the first. Returns the count."""
    at = count
    while at > 0 and edges[at - 1] > unit:
        at -= 1
    if at == 0 or edges[at - 1] == unit:
        return count
    for moved in range(count, at, -1):
        edges[moved] = edges[moved - 1]
    edges[at] = unit
    return count + 1


@kernel
def lay_steps(first: Singles, last: Singles, final: Singles, held: int, edges: Ints) -> int:
    """From the ranked needs of a cycle's `first` and `last` weeks, and of the unit's `final` one.

    Step `k` holds the units above `edges[k - 1]`, up to `edges[k]`. Returns the number of edges.
    """
    paths, distinct = len(last), 1
    for path in range(1, paths):
        distinct += last[path] > last[path - 1]
    edges[0], count, passed = -held, 1, 0
    for path in range(paths):
        if path and last[path] == last[path - 1]:
            continue
        enough = min(_SHARE * paths, _SHARE_OF_TAIL * min(path, paths - path))
        if (distinct < _FINE or path - passed >= enough) and count < _FINE:
            count, passed = add_edge(edges, count, int(last[path])), path
    for eighth in range(9):
        path = eighth * (paths - 1) // 8
        count = add_edge(edges, count, int(first[path]))
        count = add_edge(edges, count, int(min(final[path], max(last[-1], 0.0))))
    top = max(int(last[-1]), -held)
    for coarse in range(_COARSE + 1):  # Through the stock that outlasts the cycle on every path.
        count = add_edge(edges, count, top + int(max(-top, 0) * (coarse / _COARSE) ** 2))
    count = add_edge(edges, count, 0)
    return add_edge(edges, count, NEVER_SOLD)


@kernel
def share_reaching(ranked: Singles, totals: Floats, below: int, last: int) -> float:
    """The share of paths whose need reaches a unit, as the mean over the units `below < k <= last`.

    `totals` are the running sums of `ranked`, from 0.
    """
    start, stop = _count_up_to(ranked, below), _count_up_to(ranked, last - 1)
    within = totals[stop] - totals[start] - below * float(stop - start)
    return (within / (last - below) + len(ranked) - stop) / len(ranked)


@kernel
def _count_up_to(ranked: Singles, unit: int) -> int:
    low, high = 0, len(ranked)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if float(ranked[middle]) <= unit else (low, middle)
    return low


@kernel
def rank_exactly(offsets: Ints, units: Ints, chance: Floats, held: Ints, ranked: Singles) -> None:
    """Put the even quantiles of a line's curve, less what is `held`, in the place of its sampled needs."""
    paths = ranked.shape[1]
    for line in range(len(held)):
        if offsets[line] == offsets[line + 1]:
            continue
        step, reached = offsets[line], 0
        for path in range(paths):
            while step < offsets[line + 1] and chance[step] * paths > paths - path - 0.5:
                step, reached = step + 1, units[step]
            ranked[line, path] = reached - held[line]
