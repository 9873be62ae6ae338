"""Means and medians of past weeks, with a line in each lane. The latest week is first, and NaN is unknown."""

import numpy as np

from endcap.numerics.compiled import kernel
from endcap.numerics.lanes import (
    Lanes,
    Vectors,
    in_any,
    is_known,
    maximum,
    minimum,
    single,
    vectors,
    where,
    whole,
)

LEAST_WEIGHT = 0.01  # Earlier weeks are left out.


@kernel
def weighted_mean(values: Vectors, keep: float) -> Lanes:
    """Each known week weighs `keep` times the one after it. NaN if there is none."""
    total, weights, weight = 0.0, 0.0, single(1)
    for back in range(len(values)):
        counts = is_known(values[back]) & (weight >= LEAST_WEIGHT)
        total, weights = total + where(counts, weight * values[back], 0), weights + where(counts, weight, 0)
        weight = where(counts, weight * keep, weight)
        if not in_any(weight >= LEAST_WEIGHT):
            break
    return total / weights


@kernel
def shared_sums(one: Vectors, other: Vectors, keep: float) -> tuple[Lanes, Lanes]:
    """Exponentially weighted sums over the weeks that both have."""
    first, second, weight = 0.0, 0.0, single(1)
    for back in range(min(len(one), len(other))):
        counts = is_known(one[back] + other[back]) & (weight >= LEAST_WEIGHT)
        first, second = (
            first + where(counts, weight * one[back], 0),
            second + where(counts, weight * other[back], 0),
        )
        weight = where(counts, weight * keep, weight)
        if not in_any(weight >= LEAST_WEIGHT):
            break
    return first, second


@kernel
def count_known(values: Vectors) -> Lanes:
    count = whole(0)
    for back in range(len(values)):
        count += is_known(values[back])
    return count


@kernel
def highest(values: Vectors) -> Lanes:
    """At least zero."""
    peak = 0.0
    for back in range(len(values)):
        peak = maximum(peak, values[back])
    return peak


@kernel
def sort_known(values: Vectors, ordered: Vectors) -> None:
    """For a few values. The unknown ones come last, as infinity."""
    for place in range(len(values)):
        value = where(is_known(values[place]), values[place], np.inf)
        for at in range(place):
            ordered[at], value = minimum(ordered[at], value), maximum(ordered[at], value)
        ordered[place] = value


@kernel
def median(values: Vectors) -> Lanes:
    """Zero if none is known."""
    ordered, count = vectors(len(values)), count_known(values)
    sort_known(values, ordered)
    return where(count > 0, (ordered[count >> 1] + ordered[maximum(count - 1, 0) >> 1]) / 2, 0)


@kernel
def gather_selling(values: Vectors, out: Vectors) -> None:
    """The weeks that sold, and then NaN."""
    count = whole(0)
    for back in range(len(out)):
        out[back] = np.nan
    for back in range(len(values)):
        out[count] = where(values[back] > 0, values[back], np.nan)
        count += values[back] > 0
