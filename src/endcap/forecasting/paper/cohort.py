"""A cohort: the trees of every shelf week's forest that were grown in the same week."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from endcap.distributions.censoring import Outcomes
from endcap.distributions.curves import Curves
from endcap.distributions.forest import Forest, grow_tree, varying_columns
from endcap.features.shelf_weeks import STEADY, pool_shelf_weeks
from endcap.forecasting.paper.forest_demand import forest_demand
from endcap.numerics.arrays import Floats, Int32s, Ints, Singles

LEAST_ROWS = 300
# A tree is grown on a share of its forest's rows, within bounds, and its leaves are filled from all of them.
SAMPLED_SHARE, FEWEST_SAMPLED, MOST_SAMPLED = 0.25, 400, 25_000
LEAF_ROWS = 2
# Half the trees take the best cut of this share of their features. The others cut each feature at random.
SEARCHED_SHARE = 1 / 6
THIN_TAIL = 0.1
# Most features only tell one film from another, and would crowd out the few that follow its sales.
# So every tree is offered those few, and a random share of the others.
OFFERED_SHARE, FEWEST_OFFERED = 0.25, 24


@dataclass(frozen=True)
class Cohort:
    """One forest for each band of shelf weeks, end to end in `all`. Members are rows of the whole sample."""

    bands: Ints
    bounds: Ints  # bands + 1 by (roots, nodes, members, training rows)
    all: Forest

    def forest(self, shelf_week: int) -> Forest:
        (a, b, c, _), (x, y, z, _) = self.bounds[self.bands[shelf_week] :][:2]
        return Forest(self.all.roots[a:x], self.all.nodes[b:y], self.all.members[c:z])

    def rows(self, shelf_week: int) -> Ints:
        """The first training row that this shelf week's forest may hold, and the end of them."""
        return self.bounds[self.bands[shelf_week] :, 3][:2]


def grow_sampled_tree(
    X: Singles, y: Floats, rows: Int32s, columns: Ints, rng: np.random.Generator
) -> tuple[Int32s, Int32s]:
    """A flat tree, and the sample of `rows` that it was grown on."""
    size = min(len(rows), int(np.clip(SAMPLED_SHARE * len(rows), FEWEST_SAMPLED, MOST_SAMPLED)))
    chosen = np.sort(rng.choice(rows, size, replace=False, shuffle=False))
    seed = int(rng.integers(2**31))
    extra = seed % 2 == 1
    options = {"min_samples_leaf": LEAF_ROWS, "max_features": None if extra else SEARCHED_SHARE}
    return grow_tree(X, y, chosen, columns, seed, extra=extra, missing_lowest=True, **options), chosen


def grow_cohort(
    X: Singles,
    y: Floats,
    shelf_week: Ints,
    week: Ints,
    now: NDArray[np.bool_],
    later: NDArray[np.bool_],
    columns: Ints,
    always: NDArray[np.bool_],
    trees: int,
    seed: Sequence[int],
) -> Cohort:
    """Grow on the rows marked `now`, which are sorted by shelf week.

    Rows marked `later` arrive while the cohort is in use. They shape no tree, and they are placed in
    the leaves in order of `week`, where each counts only once its outcome is known.
    """
    bands = pool_shelf_weeks(np.bincount(shelf_week[now], minlength=STEADY + 1), LEAST_ROWS)
    edges = np.searchsorted(bands[shelf_week], np.arange(bands[-1] + 2))
    forests = []
    for band in range(bands[-1] + 1):
        own = np.arange(edges[band], edges[band + 1], dtype=np.int32)
        grown_on, held = own[now[own]], own[now[own] | later[own]]
        usable = np.intersect1d(columns, varying_columns(X, grown_on))
        rng = np.random.default_rng([*seed, band])
        kept, others = usable[always[usable]], usable[~always[usable]]
        offered = max(FEWEST_OFFERED, int(OFFERED_SHARE * len(others)))
        offers = (np.append(kept, rng.permutation(others)[:offered]) for _ in range(trees))
        grown = [grow_sampled_tree(X, y, grown_on, offer, rng)[0] for offer in offers]
        forests.append(Forest.of_nodes(grown, X, held[np.argsort(week[held], kind="stable")]))
    parts = [[getattr(forest, name) for forest in forests] for name in ("roots", "nodes", "members")]
    bounds = np.column_stack([*(np.cumsum([0, *map(len, part)]) for part in parts), edges])
    return Cohort(bands, bounds, Forest(*map(np.concatenate, parts)))


def cohort_demand(
    cohorts: Sequence[tuple[Cohort, Singles]],
    shelf_week: Ints,
    scale: Floats,
    sales: Floats,
    sold_out: NDArray[np.bool_],
    till_sales: Floats,
    row_scale: Floats,
    readings: Sequence[bool],
    threads: int | None = 1,
) -> list[tuple[Curves, Floats]]:
    """Curves and means for each of `readings`: with the correction for sell-outs, or without.

    Each cohort comes with the queries as it encodes them. `sales` is NaN for rows that are not known yet.
    `till_sales` are the same without the demand that was estimated within weeks.
    """
    pieces, by_weight = [], bool((till_sales % 1 > 0).any())
    for each in np.unique(shelf_week):
        queries = np.flatnonzero(shelf_week == each)
        spans = np.array([cohort.rows(each) for cohort, _ in cohorts])
        rows = slice(spans.min(), spans.max())
        censored = sold_out[rows].any() or (sales[rows] > till_sales[rows]).any()
        distinct = sorted({corrected and censored for corrected in readings})
        outcomes = [
            Outcomes.of_sales((sales if flag else till_sales)[rows], sold_out[rows] & flag, row_scale[rows])
            for flag in distinct
        ]
        chosen = {id(X): X[queries] for X in {id(X): X for _, X in cohorts}.values()}
        forests = [(cohort.forest(each), chosen[id(X)]) for cohort, X in cohorts]
        found = forest_demand(
            forests, outcomes, scale[queries], int(rows.start), threads, THIN_TAIL, by_weight
        )
        pieces.append([found[distinct.index(corrected and censored)] for corrected in readings])
    back = np.argsort(np.argsort(shelf_week, kind="stable"))
    return [
        (
            Curves.join([piece[at][0] for piece in pieces]).take(back),
            np.concatenate([np.empty(0), *(piece[at][1] for piece in pieces)])[back],
        )
        for at in range(len(readings))
    ]
