"""The default policy's second stage: forest weights and Kaplan-Meier on the ratio of sales to forecast."""

from dataclasses import dataclass

import numpy as np

from endcap.distributions.censoring import Outcomes, write_curve
from endcap.distributions.curves import Curves
from endcap.distributions.forest import CHILD, END, FIRST, Forest, grow_tree
from endcap.distributions.sell_outs import estimate_shape, fill_sell_outs
from endcap.forecasting.log_linear import Observed
from endcap.numerics.arrays import Bools, Floats, Int32s, Ints, Singles, read_only
from endcap.numerics.compiled import kernel
from endcap.numerics.threads import chunks, thread_map

# The ratio's mean is 1 everywhere, so the trees are grown to tell on which side of these it falls.
CUTS = np.array([0.01, 0.4, 0.7, 1, 1.4, 2.2])
SAMPLED_ROWS = 10_000
LEAF_ROWS = 14
TAIL_SPREAD = 0.8
# Ratios are grouped into levels, 2% apart near 1 and wider in the tails, so a leaf is a short histogram.
_FINE_SPREAD, _LEVEL_STEP = 0.3, 0.07
_QUERIES = 4096


@dataclass(frozen=True)
class Dispersion:
    """A leaf's histogram holds the shares of its members on each level. `histogram_of` is by node."""

    forest: Forest
    histogram_of: Int32s
    histograms: Singles
    outcomes: Outcomes
    shape: float

    def curves(self, X: Singles, mean: Floats) -> Curves:
        return Curves.join([self._curves(X[own], mean[own]) for own in chunks(len(mean), _QUERIES)])

    def _curves(self, X: Singles, mean: Floats) -> Curves:
        # Beyond what any neighbour was stocked for, demand falls away as a negative binomial's does.
        decay = TAIL_SPREAD * np.sqrt(mean + mean**2 / self.shape)
        leaves = self.histogram_of[self.forest.leaves(_with_mean(X, mean)) + self.forest.roots[:, None]]
        value, censored = read_only(self.outcomes.value, np.float64), read_only(self.outcomes.censored, bool)
        offsets, units, chance = room = self.outcomes.room_for_steps(mean)
        _weigh(leaves, read_only(self.histograms, np.float32), value, censored, np.array(mean), decay, room)
        return Curves(offsets, units[: offsets[-1]].copy(), chance[: offsets[-1]].copy())


def fit_dispersion(
    X: Singles, seen: Observed, mean: Floats, trees: int, seed: int, threads: int | None
) -> Dispersion:
    """`mean` holds forecasts that were made without their own rows, and `X` what tells how far they err."""
    inputs = _with_mean(X, mean)
    shape = estimate_shape(seen.sales, seen.sold_out, mean)
    ratio = fill_sell_outs(seen.sales, seen.sold_out, mean, shape) / mean
    sides, columns = (ratio[:, None] < CUTS).astype(np.float64), np.arange(inputs.shape[1])

    def grow(number: int) -> np.ndarray:
        rng = np.random.default_rng([seed, number])
        rows = np.sort(rng.choice(len(mean), min(len(mean), SAMPLED_ROWS), replace=False))
        options = {"min_samples_leaf": LEAF_ROWS, "max_features": 0.6}
        drawn = int(rng.integers(2**31))
        return grow_tree(inputs, sides, rows, columns, drawn, extra=True, missing_lowest=True, **options)

    forest = Forest.of_nodes(thread_map(grow, range(trees), threads), inputs, threads=threads)
    exact = Outcomes.of_sales(seen.sales, seen.sold_out, mean)
    outcomes = _group_ratios(exact.value[exact.level], seen.sold_out)
    return Dispersion(forest, *_count_leaves(forest, outcomes), outcomes, shape)


def _group_ratios(ratio: Floats, censored: Bools) -> Outcomes:
    """A level is the mean of its rows. Those of the sell-outs lie halfway between the others."""
    with np.errstate(divide="ignore"):
        place = np.arcsinh(np.log(ratio) / _FINE_SPREAD) / _LEVEL_STEP
    _, level = np.unique(np.where(censored, np.floor(place) + 0.5, np.rint(place)), return_inverse=True)
    return Outcomes.rank((np.bincount(level, ratio) / np.bincount(level))[level], censored)


def _count_leaves(forest: Forest, outcomes: Outcomes) -> tuple[Int32s, Singles]:
    is_leaf, levels = forest.nodes[:, CHILD] < 0, len(outcomes.value)
    sizes = forest.nodes[is_leaf, END] - forest.nodes[is_leaf, FIRST]
    cells = np.repeat(np.arange(len(sizes)) * levels, sizes) + outcomes.level[forest.members]
    counts = np.bincount(cells, minlength=len(sizes) * levels).reshape(-1, levels)
    return np.cumsum(is_leaf, dtype=np.int32) - 1, (counts / np.maximum(sizes, 1)[:, None]).astype(np.float32)


def _with_mean(X: Singles, mean: Floats) -> Singles:
    # Counts scatter by their size above all, so a split has two chances to draw it.
    size = np.log(mean)[:, None]
    return np.concatenate([size, size, X], axis=1, dtype=np.float32)


@kernel
def _weigh(
    leaves: Int32s,
    histograms: Singles,
    value: Floats,
    censored: Bools,
    mean: Floats,
    decay: Floats,
    room: tuple[Ints, Ints, Floats],
) -> None:
    (offsets, units, chance), count = room, len(value)
    total, levels = np.zeros(count, dtype=np.float32), np.empty(count, dtype=np.int32)
    weight, above = np.empty(count), np.empty(count)
    for query in range(len(mean)):
        for tree in range(len(leaves)):
            leaf = leaves[tree, query]
            for level in range(count):
                total[level] += histograms[leaf, level]
        used = 0
        for level in range(count):
            levels[used], weight[used] = level, total[level]
            used += total[level] > 0
            total[level] = 0
        offsets[query + 1] = write_curve(
            levels[:used],
            weight[:used],
            value,
            censored,
            mean[query],
            above,
            units,
            chance,
            offsets[query],
            True,
            decay[query],
        )
