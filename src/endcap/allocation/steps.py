"""A line's units in a bounded number of steps, however much it sells."""

import numpy as np

from endcap.distributions.curves import Curves
from endcap.numerics.arrays import Floats, Ints, Singles
from endcap.numerics.compiled import kernel

# Steps over the likely need, and over stock beyond it.
_FINE, _COARSE = 128, 24
MOST_STEPS = _FINE + _COARSE + 3
_NEVER_SOLD = 2**44


def as_curves(units: Ints, values: Floats) -> Curves:
    """Equal neighbours become one step, and a tail of zeros none."""
    values = np.where(units > 0, values, 0)
    following = np.c_[values[:, 1:], np.zeros(len(values))]
    kept = (units > 0) & (values != following)
    return Curves(np.r_[0, np.cumsum(kept.sum(axis=1))].astype(np.int64), units[kept], values[kept])


@kernel
def lay_steps(first: Singles, last: Singles, held: int, units: Ints, middle: Floats) -> tuple[int, int]:
    """Fill in each step's last unit of the target, and its `middle` unit of the order.

    Step 0 holds the units that surely sell. Then come steps of one width, with an edge at `held`, and
    wider ones through any stock that is left. Returns the number of steps, and the last of one width.
    """
    low, high = np.inf, -np.inf
    for path in range(len(first)):
        low, high = min(low, first[path]), max(high, last[path])
    start = max(int(low), -held)
    stop = max(int(high), start) + 1
    width = (stop - start) // (_FINE - 1) + 1
    start -= start % width
    fine = (stop - start + width - 1) // width
    for step in range(fine + 1):
        units[step] = max(held + start + step * width, 0)
        middle[step] = start + step * width - (width - 1) // 2
    steps, end = fine + 1, start + fine * width
    for coarse in range(_COARSE):
        if end < 0:
            rise = min(-end if coarse == _COARSE - 1 else width * int(1.25 ** (coarse + 3)), -end)
            units[steps], middle[steps] = held + end + rise, end + rise - (rise - 1) // 2
            steps, end = steps + 1, end + rise
    units[steps], middle[steps] = held + end + _NEVER_SOLD, end + 1
    return steps + 1, fine


@kernel
def share_reaching(need: Floats, middle: Floats, steps: int, fine: int, share: Floats) -> None:
    """The share of paths whose need reaches each step."""
    for step in range(steps):
        share[step] = 0.0
    first, width = middle[0], middle[1] - middle[0]
    for path in range(len(need)):
        step = int(min(max((need[path] - first) / width, 0.0), fine))
        while fine <= step < steps - 1 and need[path] >= middle[step + 1]:
            step += 1
        share[step] += 1
    for step in range(steps - 2, -1, -1):
        share[step] += share[step + 1]
    for step in range(steps):
        share[step] /= len(need)
