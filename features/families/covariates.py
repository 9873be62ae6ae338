"""The user's covariates as planned for the week, against their own past, and against the other items'."""

import numpy as np

from endcap.features.families.base import BOOSTED, PAPER, FeatureColumns, PanelFamily
from endcap.features.rows import WIDTH, FeatureRows
from endcap.numerics.arrays import Singles
from endcap.panel.cross_item import UNUSUAL, change
from endcap.panel.grouped_array import exponential_weights, mean_of_known, sum_of_known, weeks_since

OWN_CHANGE = "_against_usual"


def _values(rows: FeatureRows) -> FeatureColumns:
    return dict(zip(rows.context.covariates, rows.planned, strict=True))


def _changes(rows: FeatureRows) -> FeatureColumns:
    panel, cross_item = rows.panel, rows.totals.cross_item
    shelf = (rows.local_store, rows.week - panel.begin)
    columns: dict[str, Singles] = {}
    for number, name in enumerate(rows.context.covariates):
        values = panel.covariates[number]
        value, usual = rows.planned[number], cross_item.usual[number, rows.cells]
        # Covariates are planned ahead, so they are known also for the weeks of the lead time.
        before = panel.layout.window(values, rows.pair, rows.week - 1, 26)
        shifts, own = change(before, usual[:, None]), change(value, usual)
        stated = values[rows.cells]
        others = cross_item.items[number][shelf] - 1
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
            "_against_other_items": change(value, (cross_item.value[number][shelf] - stated) / others),
            "_other_items_change": (cross_item.change[number][shelf] - change(stated, usual)) / others,
            "_above_lowest": own - cross_item.lowest_change[number][shelf],
            "_response": _response(value, rows, values),
        }
        columns |= {name + suffix: column for suffix, column in found.items()}
    return columns


def _response(value: Singles, rows: FeatureRows, values: Singles) -> Singles:
    """What the planned value would add to log demand, by a line through the pair's own past weeks."""
    weights, surprises = exponential_weights(26, WIDTH), rows.origin.surprises
    past = np.where(np.isnan(surprises), np.nan, rows.origin.past(values, WIDTH))
    mean = mean_of_known(past, weights)
    apart = past - mean[:, None]
    squares, products = (
        rows.from_origin(sum_of_known(apart * each, weights)[0]) for each in (apart, surprises)
    )
    planned = value - rows.from_origin(mean)
    spread = squares + planned**2
    return planned * products / np.where(spread > 0, spread, np.inf)


VALUES = PanelFamily(
    name="covariates",
    label="Prices and promotions",
    describe=_values,
    sets=(PAPER,),
    source="covariates",
    weekly=True,
    in_every_tree=True,
)
CHANGES = PanelFamily(
    name="covariate_changes",
    label="Prices and promotions",
    describe=_changes,
    sets=(BOOSTED,),
    source="covariates",
    weekly=True,
)
