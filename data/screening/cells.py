"""Which cells lie far above their own past, judged week by week together with their stores.

Only figures above zero count, so a file gets the same verdicts with and without its rows of zeros.
A verdict uses its own week and earlier ones, and nothing that is suspect becomes part of the past.
"""

from typing import NamedTuple

import numpy as np

from endcap.data.calendar import YEAR
from endcap.data.screening.store_weeks import (
    LASTING,
    LEAST_WEEKS,
    VOUCHED,
    WINDOW,
    StoreWeeks,
    has_precedent,
    has_soared,
    judge_week,
)
from endcap.numerics.arrays import Bools, Floats, Ints
from endcap.numerics.compiled import kernel

WILD = 8.0  # Times the line's peak.
EXPLAINED = 5.0  # A promotion, an event or a like jump in other stores allows this much more.
SMALLEST_WILD = 30.0
_WEEKLY_FADE = 0.5 ** (1 / 26)


class LineState(NamedTuple):
    """What is remembered of each pair of store and item. `level` is a weighted mean of log sales."""

    peak: Floats
    level: Floats
    latest: Floats
    first_week: Ints
    last_week: Ints
    streak: Ints
    wild: Floats
    wild_week: Ints
    wild_streak: Ints

    @classmethod
    def empty(cls, count: int) -> "LineState":
        peak, level, latest, wild = np.zeros((4, count))
        first, last, streak, wild_week, wild_streak = np.zeros((5, count), np.int64)
        return cls(peak, level, latest, first, last, streak, wild, wild_week, wild_streak)


@kernel
def judge_levels(
    bounds: Ints,
    pair: Ints,
    sales: Floats,
    capped: Bools,
    allowance: Floats,
    state: LineState,
    table: StoreWeeks,
) -> tuple[Bools, Floats, Floats]:
    """For each row: whether it is wild, its multiple of the line's peak, and the usual figure if it is wild.

    Rows are in order of week and store, whose groups `bounds` delimits. `table` and `state` are filled in.
    """
    stores, weeks = table.verdict.shape
    wild, jump, usual = np.zeros(len(pair), np.bool_), np.zeros(len(pair)), np.zeros(len(pair))
    best_seller, since = np.zeros(stores), np.zeros(stores, np.int64)
    for week in range(weeks):
        for store in range(stores):
            begin, end = bounds[week * stores + store], bounds[week * stores + store + 1]
            for row in range(begin, end):
                sold = sales[row] if sales[row] > 0 else 0.0
                if capped[row] and state.peak[pair[row]] > 0:
                    sold = max(sold, np.exp(state.level[pair[row]]))
                table.units[store, week] += sold
                table.lines[store, week] += sold > 0
            rise = 1.0
            if has_soared(table, store, week, since[store]):
                rise = _typical_rise(pair[begin:end], sales[begin:end], state)
            odd = rise > 1 and not has_precedent(table, store, week, since[store])
            since[store] = judge_week(table, store, week, since[store], odd)
            if table.verdict[store, week] > VOUCHED:
                continue
            best = best_seller[store] * _WEEKLY_FADE**0.5
            newcomer = best if best > 0 else 10 * _second_largest(sales[begin:end])
            for row in range(begin, end):
                line, sold = pair[row], sales[row]
                if not sold > 0:
                    continue
                gap = week - state.last_week[line]
                peak = state.peak[line] * (_WEEKLY_FADE if gap == 1 else _WEEKLY_FADE ** min(gap, YEAR))
                young = peak == 0 or week - state.first_week[line] < LEAST_WEEKS
                jump[row] = sold / (rise * max(peak, newcomer if young else 0) + 1)
                far = jump[row] > WILD * allowance[row] and sold >= SMALLEST_WILD
                if far and not _recurs(state, line, week, sold):
                    wild[row], usual[row] = True, np.exp(state.level[line]) if peak > 0 else 0.0
                    table.units[store, week] += usual[row] - sold
                    continue
                if peak == 0:
                    state.first_week[line], state.level[line] = week, np.log(sold)
                state.level[line] += 0.25 * (np.log(sold) - state.level[line])
                state.streak[line] = state.streak[line] + 1 if gap == 1 else 1
                state.peak[line], state.latest[line], state.last_week[line] = max(peak, sold), sold, week
                best = max(best, sold)
            best_seller[store] = best
    return wild, jump, usual


@kernel
def _recurs(state: LineState, line: int, week: int, sold: float) -> bool:
    """Remember a wild figure, and say whether it has come often enough, or a year apart, to be believed."""
    gap, alike = week - state.wild_week[line], state.wild[line] / 4 < sold < state.wild[line] * 4
    state.wild_streak[line] = state.wild_streak[line] + 1 if alike and gap <= WINDOW else 1
    state.wild[line], state.wild_week[line] = sold, week
    return state.wild_streak[line] >= LASTING or (alike and abs(gap - YEAR) <= 4)


@kernel
def _second_largest(sales: Floats) -> float:
    """With fewer than three figures there is nothing to judge by."""
    first, second, count = 0.0, 0.0, 0
    for sold in sales:
        if sold > 0:
            first, second, count = max(first, sold), max(second, min(first, sold)), count + 1
    return second if count >= 3 else np.inf


@kernel
def _typical_rise(pair: Ints, sales: Floats, state: LineState) -> float:
    """The typical line's multiple of its usual, or 1 unless most lines rose more than in any good week.

    A promotion or a launch lifts a few lines. A wrong unit lifts them all.
    """
    known, risen, logs = 0, 0, 0.0
    for row in range(len(pair)):
        known += sales[row] > 0 and state.peak[pair[row]] > 0
    for row in range(len(pair)):
        if sales[row] > 0 and state.peak[pair[row]] > 0:
            rise = np.log(sales[row]) - state.level[pair[row]]
            if rise > np.log(4) + 1 / np.sqrt(known):
                risen, logs = risen + 1, logs + rise
    return np.exp(logs / risen) if known >= 2 and 2 * risen > known else 1.0
