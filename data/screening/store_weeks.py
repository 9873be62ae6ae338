"""Which weeks of a store lie far from its own past."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from endcap.data.calendar import YEAR
from endcap.numerics.arrays import Floats
from endcap.numerics.compiled import kernel

# Weeks up to VOUCHED are believed. An UNJUDGED one lies outside the dates on which the store traded.
SOUND, VOUCHED, HIGH, LOW, MISSING, UNJUDGED = range(6)
WINDOW, LEAST_WEEKS = 13, 4
LASTING = 3  # The third such figure in a row is a new level.
_LEAST_SLIP = 10


class StoreWeeks(NamedTuple):
    """Stores by weeks. `units` and `lines` are what sold, with empty shelves counted at their usual."""

    verdict: NDArray[np.int8]
    units: Floats
    lines: Floats
    usual: Floats


@kernel
def has_soared(table: StoreWeeks, store: int, week: int, since: int) -> bool:
    totals = _sorted_past(table.units[store], table.verdict[store], week, since)
    return len(totals) > 0 and table.units[store, week] > 2 * totals[len(totals) // 2]


@kernel
def has_precedent(table: StoreWeeks, store: int, week: int, since: int) -> bool:
    """Whether a soaring week goes on with a rise that is believed, or is back at a level of the past year.

    A wrong unit does neither: it comes at once, and leads where the store has never been.
    """
    units, verdicts = table.units[store], table.verdict[store]
    rising = verdicts[week - 1] <= VOUCHED and has_soared(table, store, week - 1, since)
    alike = 0
    for then in range(max(week - YEAR, 0), week):
        alike += verdicts[then] <= VOUCHED and 2 * units[then] > units[week]
    return alike >= LASTING or (rising and units[week] < _LEAST_SLIP * units[week - 1])


@kernel
def judge_week(table: StoreWeeks, store: int, week: int, since: int, lines_soared: bool) -> int:
    """Set the verdict, and return the week from which the store has been at its present level."""
    verdicts, units, lines = table.verdict[store], table.units[store], table.lines[store]
    totals, counts = _sorted_past(units, verdicts, week, since), _sorted_past(lines, verdicts, week, since)
    if len(totals) == 0 and units[week] == 0:  # It has yet to sell anything.
        verdicts[week] = UNJUDGED
    if verdicts[week] == VOUCHED and verdicts[week - 1] == VOUCHED:
        return week - 1
    if verdicts[week] != SOUND or len(totals) == 0:
        return since
    table.usual[store, week] = totals[(len(totals) - 1) // 2]
    spare = len(totals) // 8  # In a long enough past, one poor week does not set the floor.
    fell = _falls_short(units[week], totals[spare], 0.5 if spare else 0.35, 4.0)
    fell |= _falls_short(lines[week], counts[spare], 0.65 if spare else 0.5, 2.0)
    fell |= units[week] == 0 and spare > 0 and totals[0] > 0 and table.usual[store, week] >= 5
    if not lines_soared and not (fell and len(totals) >= LEAST_WEEKS):
        return since
    verdict = HIGH if lines_soared else LOW if units[week] > 0 else MISSING
    run = 1
    for earlier in range(week - 1, since - 1, -1):  # A store that has all but stopped has empty weeks too.
        if run == LASTING or (verdicts[earlier] != verdict and verdicts[earlier] != MISSING):
            break
        run += verdicts[earlier] == verdict
    if verdict != MISSING and run == LASTING:
        return week
    if verdict == MISSING or not _is_seasonal(units, verdicts, week):
        verdicts[week] = verdict
    return since


@kernel
def _sorted_past(figures: Floats, verdicts: NDArray[np.int8], week: int, since: int) -> Floats:
    """The latest believed figures before `week`. Sorting by insertion saves seconds of compiling."""
    past, count = np.empty(WINDOW), 0
    for earlier in range(week - 1, since - 1, -1):
        if count == WINDOW:
            break
        if verdicts[earlier] <= VOUCHED:
            at, count = count, count + 1
            while at and past[at - 1] > figures[earlier]:
                past[at], at = past[at - 1], at - 1
            past[at] = figures[earlier]
    return past[:count]


@kernel
def _falls_short(figure: float, floor: float, share: float, deviations: float) -> bool:
    """Below a share of the floor, and by more than chance: twice a count's root has a deviation of 1."""
    return figure < share * floor and 2 * (np.sqrt(floor) - np.sqrt(figure)) > deviations


@kernel
def _is_seasonal(units: Floats, verdicts: NDArray[np.int8], week: int) -> bool:
    """Whether the same time last year stood out alike from the weeks before it."""
    for then in range(max(week - YEAR - 1, 1), week - YEAR + 2):
        before = _sorted_past(units, verdicts, then, then - WINDOW if then > WINDOW else 0)
        if len(before) and 0.5 * units[week] < units[then] < 2 * units[week]:
            usual = before[len(before) // 2]
            if units[then] > 3 * usual or units[then] < 0.6 * usual:
                return True
    return False
