"""Kaplan-Meier (equation 24): from weights on past sales to the distribution of demand."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from endcap.distributions.curves import Curves
from endcap.numerics.arrays import Floats, Ints
from endcap.numerics.compiled import kernel

# Mass that is left beyond a largest value that sold out decays exponentially, with half that value
# as its scale. It ends after TAIL_SCALES scales, so an item that always sells out grows by a bounded step.
TAIL_SCALES = 4.0
TAIL_STEPS = 64
_LEAST_PART = 1e-5


@dataclass(frozen=True)
class Outcomes:
    """Training outcomes, ranked once so that no query has to sort.

    Rows with the same value and the same flag share a level. `level` is -1 for a row that is not known yet.
    """

    level: NDArray[np.int32]
    value: Floats
    censored: NDArray[np.bool_]

    @classmethod
    def rank(cls, value: ArrayLike, censored: ArrayLike | None = None) -> "Outcomes":
        """Rank values as they are. NaN marks a row that is not known yet."""
        values = np.asarray(value, dtype=np.float64)
        known = ~np.isnan(values)
        flags = np.zeros(len(values), dtype=bool) if censored is None else np.asarray(censored, dtype=bool)
        distinct, place = np.unique(values[known], return_inverse=True)
        # Selling all v units shows demand >= v, so sell-outs leave the risk set first.
        slot = 2 * place + ~flags[known]
        used = np.zeros(2 * len(distinct), dtype=bool)
        used[slot] = True
        level = np.full(len(values), -1, dtype=np.int32)
        level[known] = (np.cumsum(used) - 1)[slot]
        slots = np.flatnonzero(used)
        return cls(level, distinct[slots // 2], slots % 2 == 0)

    @classmethod
    def of_sales(
        cls, sales: ArrayLike, sold_out: ArrayLike | None = None, scale: ArrayLike = 1.0
    ) -> "Outcomes":
        """Rank sales over `scale`.

        Scaling parts the ties between a sell-out and an equal count, so a sell-out is censored
        half a unit lower, where it leaves the risk set first in a store of any size.
        """
        units = np.asarray(sales, dtype=np.float64)
        if sold_out is not None:
            units = np.where(np.asarray(sold_out, dtype=bool), np.maximum(units - 0.5, units / 2), units)
        return cls.rank(units / np.asarray(scale, dtype=np.float64), sold_out)

    def room_for_steps(self, scale: Floats) -> tuple[Ints, Ints, Floats]:
        """Empty offsets, units and chances that are long enough for one curve at each `scale`."""
        top = self.value[-1] if len(self.value) else 0.0
        size = int((np.clip(top * scale + 1, 0, 2 * len(self.value)) + TAIL_STEPS + 2).sum())
        return np.zeros(len(scale) + 1, dtype=np.int64), np.empty(size, dtype=np.int64), np.empty(size)


def weighted_curves(
    weights: sparse.csr_array, outcomes: Outcomes, scale: ArrayLike = 1.0, in_parts: bool = False
) -> Curves:
    """One curve for each row of non-negative `weights`: corrected, scaled back and rounded to whole units."""
    by_level = _by_level(weights, outcomes)
    scales = np.broadcast_to(np.asarray(scale, dtype=np.float64), weights.shape[0]).copy()
    offsets, units, chance = outcomes.room_for_steps(scales)
    _write_curves(
        by_level.indptr.astype(np.int64),
        by_level.indices.astype(np.int32),
        by_level.data,
        outcomes.value,
        outcomes.censored,
        scales,
        offsets,
        units,
        chance,
        in_parts,
    )
    return Curves(offsets, units[: offsets[-1]].copy(), chance[: offsets[-1]].copy())


def corrected_weights(weights: sparse.csr_array, outcomes: Outcomes) -> sparse.csr_array:
    """Equation 24 itself. A row sums to less than 1 where its largest value is a sell-out."""
    order = np.argsort(outcomes.level, kind="stable")
    ranked = sparse.csr_array(weights[:, order], dtype=np.float64)
    ranked.eliminate_zeros()
    ranked.sort_indices()
    flags = outcomes.censored[outcomes.level[order]]
    _correct_rows(ranked.indptr.astype(np.int64), ranked.indices.astype(np.int32), ranked.data, flags)
    ranked.eliminate_zeros()
    return sparse.csr_array(ranked[:, np.argsort(order)])


def _by_level(weights: sparse.csr_array, outcomes: Outcomes) -> sparse.csr_array:
    rows = np.flatnonzero(outcomes.level >= 0)
    shape = (len(outcomes.level), len(outcomes.value))
    merged = sparse.csr_array(
        weights @ sparse.csr_array((np.ones(len(rows)), (rows, outcomes.level[rows])), shape)
    )
    merged.eliminate_zeros()
    merged.sort_indices()
    return merged


@kernel
def _product_limit(
    levels: NDArray[np.int32], weight: Floats, censored: NDArray[np.bool_], above: Floats
) -> None:
    """Turn positive `weight` on rising `levels` into each level's mass, and put P(reaching it) in `above`."""
    at_risk = 0.0
    for i in range(len(levels) - 1, -1, -1):
        at_risk += weight[i]
        above[i] = at_risk
    # The product in equation 24 telescopes between sell-outs, which hand their mass to the larger values.
    factor = 1.0 / at_risk
    for i in range(len(levels)):
        at_risk = above[i]
        above[i] = factor * at_risk
        if not censored[np.uint32(levels[i])]:
            weight[i] *= factor
        else:
            weight[i] = 0.0
            if i + 1 < len(levels):
                factor *= at_risk / above[i + 1]


@kernel
def cut_thin_tail(
    levels: NDArray[np.int32], weight: Floats, censored: NDArray[np.bool_], least: float
) -> int:
    """End the levels at the lowest sell-out with less than `least` weight above it, and return their number.

    The few rows up there are distant neighbours that were stocked far more deeply. Kaplan-Meier would
    hand them the mass of every sell-out below, so the tail rule takes over instead.
    """
    count, above, moved = len(levels), 0.0, 0.0
    for i in range(len(levels) - 1, -1, -1):
        if above >= least:
            break
        if censored[levels[i]]:
            count, moved = i + 1, above
        above += weight[i]
    if count:
        weight[count - 1] += moved
    return count


@kernel
def write_curve(
    levels: NDArray[np.int32],
    weight: Floats,
    value: Floats,
    censored: NDArray[np.bool_],
    scale: float,
    above: Floats,
    units: Ints,
    chance: Floats,
    at: int,
    in_parts: bool,
) -> int:
    """Write one query's steps from place `at`, and return the place after them. `above` is scratch.

    Demand is rounded to the nearest unit, or with `in_parts` a unit is worth the part of it that sells.
    """
    if len(levels) == 0:
        return at
    _product_limit(levels, weight, censored, above)
    reached, last, position, part = 0, 1.0, 0.0, 0.0
    for i in range(len(levels)):
        amount = value[np.uint32(levels[i])] * scale
        if censored[np.uint32(levels[i])] and i + 1 < len(levels):
            continue
        whole = int(amount + 1e-9) if in_parts and not censored[np.uint32(levels[i])] else int(amount + 0.5)
        if in_parts and whole > reached:
            last = min(last, max(part + above[i] * (reached + 1 - position), 1e-12))
            reached, position, part = reached + 1, float(whole), 0.0
            units[at], chance[at] = reached, last
            at += 1
        if whole > reached:
            # Rounding keeps equal chances equal, whatever order they were summed in.
            last = min(last, max(np.rint(above[i] * 1e12) / 1e12, 1e-12))
            reached = whole
            units[at], chance[at] = whole, last
            at += 1
        if in_parts and amount > position:
            part, position = part + above[i] * (amount - position), amount
    if part > _LEAST_PART and not censored[levels[-1]]:
        units[at], chance[at] = reached + 1, min(last, part)
        at += 1
    if censored[levels[-1]]:
        largest = value[levels[-1]] * scale
        left = min(last, above[len(levels) - 1])
        decay = (largest + 0.5) / 2
        end = int(largest + 0.5 + TAIL_SCALES * decay + 1e-9)
        stride = 1 + (end - reached - 1) // TAIL_STEPS
        while reached < end:
            units[at] = reached + stride
            chance[at] = left * np.exp(min(0.0, (largest - reached - stride / 2) / decay))
            reached += stride
            at += 1
    return at


@kernel
def _write_curves(
    starts: Ints,
    levels: NDArray[np.int32],
    weight: Floats,
    value: Floats,
    censored: NDArray[np.bool_],
    scale: Floats,
    offsets: Ints,
    units: Ints,
    chance: Floats,
    in_parts: bool,
) -> None:
    above = np.empty(len(value))
    for query in range(len(scale)):
        a, b = starts[query], starts[query + 1]
        offsets[query + 1] = write_curve(
            levels[a:b],
            weight[a:b],
            value,
            censored,
            scale[query],
            above,
            units,
            chance,
            offsets[query],
            in_parts,
        )


@kernel
def _correct_rows(starts: Ints, rows: NDArray[np.int32], weight: Floats, censored: NDArray[np.bool_]) -> None:
    above = np.empty(len(censored))
    for query in range(len(starts) - 1):
        a, b = starts[query], starts[query + 1]
        if b > a:
            _product_limit(rows[a:b], weight[a:b], censored, above)
