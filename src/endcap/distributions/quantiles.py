"""Curves through given quantiles."""

import numpy as np
from scipy import special

from endcap.distributions.curves import Curves
from endcap.numerics.arrays import Floats

_SCORES = np.linspace(-3.3, 3.3, 100)
_ROWS_AT_ONCE = 20_000


def quantile_curves(quantiles: Floats, levels: Floats, mean: Floats) -> Curves:
    """Straight between the quantiles in normal scores. The upper tail is stretched to come near the `mean`.

    A row's blank quantiles are passed over.
    """
    patterns, kind = np.unique(~np.isnan(quantiles), axis=0, return_inverse=True)
    parts, order = [], np.argsort(kind, kind="stable")
    for number, given in enumerate(patterns):
        rows = np.flatnonzero(kind == number)
        for own in np.array_split(rows, 1 + len(rows) // _ROWS_AT_ONCE):
            parts.append(_through(quantiles[own][:, given], special.ndtri(levels[given]), mean[own]))
    return Curves.join(parts).take(np.argsort(order))


def _through(knots: Floats, scores: Floats, mean: Floats) -> Curves:
    if len(scores) == 1:  # One quantile shows no spread by itself, unless it is set against the mean.
        slope = np.abs(knots[:, 0] - mean) / abs(scores[0]) if scores[0] else np.sqrt(mean)
        knots, scores = np.c_[knots[:, 0] - slope, knots], np.r_[scores - 1, scores]
    grid = np.union1d(_SCORES, scores)
    below = np.searchsorted(scores, grid).clip(1, len(scores) - 1) - 1
    slopes = np.diff(knots, axis=1) / np.diff(scores)
    values = (knots[:, below] + slopes[:, below] * (np.minimum(grid, scores[-1]) - scores[below])).clip(0)
    weights, beyond = (
        np.diff(np.r_[0, special.ndtr((grid[1:] + grid[:-1]) / 2), 1]),
        (grid - scores[-1]).clip(0),
    )
    stretch = (mean - values @ weights) / max(beyond @ weights, 1e-9)
    values += np.clip(stretch, slopes[:, -1] / 2, 4 * slopes[:, -1] + 2 * mean)[:, None] * beyond
    # Demand is the nearest whole number, so a step is reached where the values pass its middle unit.
    units = np.rint(values)
    before = np.c_[np.zeros(len(units)), units[:, :-1]]
    start, rise = np.c_[values[:, :1], values[:, :-1]], np.diff(values, axis=1, prepend=values[:, :1])
    share = (((before + units) / 2 - start) / np.maximum(rise, 1e-9)).clip(0.001, 0.999)
    reached = special.ndtr(-(grid - (1 - share) * np.diff(grid, prepend=grid[0])))
    reached[:, 0] = 1
    return Curves.from_table(reached, units.astype(np.int64))
