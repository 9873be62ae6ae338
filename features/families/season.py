"""The time of year: how the same weeks went in earlier years, and the holidays."""

import numpy as np

from endcap.data.calendar import YEAR
from endcap.features.families.base import BOOSTED, FeatureColumns, KeyFamily, PanelFamily, RowKeys
from endcap.features.peaks import AROUND
from endcap.features.rows import WIDTH, FeatureRows, log_ratio
from endcap.numerics.arrays import Ints, Singles
from endcap.panel.grouped_array import GroupedArray, mean_of_known

# The column that a model adds to its offset.
RETURNING_PEAK = "item_returning_peak"
# A moving feast may have been as little as this long ago, and judging its peak takes later weeks too.
_FURTHEST_PEAK = YEAR - 5 - AROUND - 2


def _describe(rows: FeatureRows) -> FeatureColumns:
    context, origin = rows.context, rows.origin
    days = context.as_of.calendar.first_day(rows.week)
    angle = 2 * np.pi * (days - days.astype("datetime64[Y]")).astype(np.float64) / 365.25
    weeks, place = np.unique(rows.seen, return_inverse=True)
    own = rows.from_origin(np.arange(len(origin)))
    item = _last_year(origin.item_level, own, rows.lead, 2)
    pair = _last_year(origin.demand / origin.sizes[:, :1], own, rows.lead, 2)
    usual, returning = (rows.peak(table, rows.week, 1)[:, 0] for table in vars(context.peaks).values())
    near = rows.lead <= _FURTHEST_PEAK
    return {
        "season_sine": np.sin(angle),
        "season_cosine": np.cos(angle),
        "market_last_year": _last_year(context.market_past(weeks, WIDTH), place, rows.lead, 0),
        "item_last_year": item,
        "pair_last_year": np.where(np.isnan(pair), item, pair),
        "item_usual_peak": np.where(near, np.nan_to_num(usual - returning), 0),
        RETURNING_PEAK: np.where(near, returning, 0),
    }


def _last_year(windows: Singles, row: Ints, lead: Ints, reach: int) -> Singles:
    """How the weeks around this one stood a year ago, against the weeks that are now the latest seen."""
    table = GroupedArray.table(0, windows.shape)
    around = mean_of_known(table.window(windows.ravel(), row, YEAR - 1 - lead + reach, 2 * reach + 1))
    return log_ratio(around) - log_ratio(mean_of_known(windows[:, YEAR:]))[row]


def _holidays(keys: RowKeys) -> FeatureColumns:
    table = keys.context.holidays
    country, week = table.store_country[keys.store], keys.week - table.begin
    shifts = {"last_week": -1, "this_week": 0, "next_week": 1}
    return {
        f"{name}_{when}": counts[country, week + shift].clip(max=3)
        for name, counts in (("holidays", table.days), ("moving_feasts", table.moving))
        for when, shift in shifts.items()
    }


SEASON = PanelFamily(
    name="season", label="The time of year", describe=_describe, sets=(BOOSTED,), weekly=True
)
HOLIDAYS = KeyFamily(
    name="holidays",
    label="Holidays",
    describe=_holidays,
    has_data=lambda known: bool(known.context.holidays.days.any()),
    sets=(BOOSTED,),
    weekly=True,
)
