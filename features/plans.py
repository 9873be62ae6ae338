"""Each covariate against its own past and against the rest of the shelf."""

import numpy as np

from endcap.features.block import Block
from endcap.features.rivals import change
from endcap.features.rows import Rows
from endcap.features.timelines import Singles, fading, mean_of_known, sum_of_known, weeks_since

# A covariate is unusual, as in a promotion, when it is this far from its usual value.
UNUSUAL = 0.12
OWN_CHANGE = "_against_usual"


def describe_plans(rows: Rows, surprises: Singles) -> Block:
    """`surprises` are the logarithms of the pair's demand in the weeks seen, less their mean."""
    history, rivals, width = rows.history, rows.tally.rivals, surprises.shape[1]
    shelf = (rows.local_store, rows.week - history.begin)
    columns: dict[str, Singles] = {}
    for number, name in enumerate(rows.world.snapshot.covariates):
        values = history.covariates[number]
        value, usual = values[rows.cells], rivals.usual[number, rows.cells]
        # Covariates are planned ahead, so they are known also for the weeks of the lead time.
        before = history.lines.window(values, rows.pair, rows.week - 1, 26)
        shifts, own = change(before, usual[:, None]), change(value, usual)
        others = rivals.items[number][shelf] - 1
        others = np.where(others > 0, others, np.float32(np.nan))
        found = {
            "": value,
            OWN_CHANGE: own,
            "_usual": usual,
            "_step": change(value, before[:, 0]),
            "_against_usual_1": shifts[:, 0],
            "_against_usual_2": shifts[:, 1],
            "_rank": mean_of_known(np.sign(value[:, None] - before)),
            "_weeks_since_low": np.log1p(weeks_since(shifts < -UNUSUAL)),
            "_weeks_since_high": np.log1p(weeks_since(shifts > UNUSUAL)),
            "_against_rivals": change(value, (rivals.value[number][shelf] - value) / others),
            "_rivals_change": (rivals.change[number][shelf] - own) / others,
            "_above_lowest": own - rivals.lowest_change[number][shelf],
            "_response": _response(value, rows.past(values, width), surprises),
        }
        columns |= {name + suffix: column for suffix, column in found.items()}
    return Block.of("covariates", columns, len(rows))


def _response(value: Singles, past: Singles, surprises: Singles) -> Singles:
    """What the planned value would add to log demand, by a line through the pair's own past weeks."""
    weights = fading(26, past.shape[1])
    past = np.where(np.isnan(surprises), np.nan, past)
    mean = mean_of_known(past, weights)
    apart = past - mean[:, None]
    spread = sum_of_known(apart**2, weights)[0] + (value - mean) ** 2
    return (value - mean) * sum_of_known(apart * surprises, weights)[0] / np.where(spread > 0, spread, np.inf)
