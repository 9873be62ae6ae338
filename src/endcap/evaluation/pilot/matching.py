"""Choosing a pilot's stores, and saying beforehand what effect it could show."""

import numpy as np
import pandas as pd
from scipy import special

from endcap.data.calendar import YEAR
from endcap.data.pilot_groups import CONTROL, PILOT
from endcap.evaluation.pilot.effects import WEEKS_BEFORE, measure_effect
from endcap.numerics.arrays import Floats, Ints
from endcap.numerics.threads import chunks

FEWEST_WEEKS = 4
REHEARSALS, _WEEKS_APART = 8, 4
_LEAST_OPEN, _POWER = 0.75, 0.8


def find_candidates(sales: pd.DataFrame) -> pd.DataFrame:
    """The last year of the stores that have traded in most of their latest weeks, and still do."""
    is_open = sales.notna().loc[:, sales.notna().any()]
    steady = is_open.iloc[:, -WEEKS_BEFORE:].mean(axis=1) >= _LEAST_OPEN
    return sales[steady & is_open.iloc[:, -2:].any(axis=1)].iloc[:, -YEAR:].dropna(axis=1, how="all")


def choose_pairs(candidates: pd.DataFrame, count: int, seed: int) -> pd.DataFrame:
    """The `count` closest pairs, each as a pilot store and then its control. Which is which is drawn."""
    points, free = _describe(candidates), np.arange(len(candidates))
    pairs: list[tuple[float, int, int]] = []
    # Stores that are each other's nearest are those that taking the closest pair first would take.
    while len(free) > 1:
        distance, nearest = _find_nearest(points[free])
        if sum(pair[0] <= distance.min() for pair in pairs) >= count:
            break
        taken = np.zeros(len(free), bool)
        for one in np.argsort(distance, kind="stable"):
            other = nearest[one]
            if not (taken[one] or taken[other]) and distance[other] >= distance[one] - 1e-6:
                taken[[one, other]] = True
                pairs.append((distance[one], *sorted(free[[one, other]])))
        free = free[~taken]
    chosen = np.array([pair[1:] for pair in sorted(pairs)[:count]])
    stores = candidates.index[np.random.default_rng(seed).permuted(chosen, axis=1).ravel()]
    return pd.DataFrame({"store": stores, "group": [PILOT, CONTROL] * len(chosen)})


def _find_nearest(points: Floats) -> tuple[Floats, Ints]:
    """The squared distance to each point's nearest other one, and that one."""
    squares, nearest = (points**2).sum(axis=1), np.empty(len(points), np.int64)
    for own in chunks(len(points), 500):
        distances = squares - 2 * points[own] @ points.T
        np.fill_diagonal(distances[:, own], np.inf)
        nearest[own] = distances.argmin(axis=1)
    return ((points - points[nearest]) ** 2).sum(axis=1), nearest


def _describe(sales: pd.DataFrame) -> Floats:
    """Each store's ups and downs against the chain's, and its size, which counts as much as all of those."""
    logs = np.log(sales.to_numpy(np.float64))
    logs -= np.nanmean(logs - np.nanmean(logs, axis=1, keepdims=True), axis=0)
    size = np.nanmean(logs, axis=1, keepdims=True)
    shape = np.nan_to_num(logs - size)
    return np.hstack([part / max(np.sqrt(part.var(axis=0).sum()), 1e-9) for part in (shape, size)])


def find_detectable(sales: pd.DataFrame, count: int, weeks: int) -> tuple[float, int] | None:
    """The rise in sales that such a pilot would show four times in five, and the rehearsals that say so.

    Each chooses its pairs anew at an earlier date: the weeks that made a pair would flatter it.
    """
    errors = []
    for start in range(sales.shape[1] - weeks, FEWEST_WEEKS - 1, -_WEEKS_APART)[:REHEARSALS]:
        past, during = sales.iloc[:, :start], sales.iloc[:, start : start + weeks]
        if len(candidates := find_candidates(past)) >= 4:
            groups = choose_pairs(candidates, count, start)
            if effect := measure_effect(past.iloc[:, -WEEKS_BEFORE:], during, groups):
                errors.append(effect.error**2 * len(effect.stores) / (2 * count))
    if not errors:
        return None
    reach = special.stdtrit(count - 1, 0.975) + special.stdtrit(count - 1, _POWER)
    return float(np.expm1(reach * np.sqrt(np.mean(errors)))), len(errors)
