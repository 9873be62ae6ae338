"""Each covariate's value in every cell: from the sales, from the events, or else as usual.

A *switch*, such as a promotion, is off wherever nothing turns it on. A *level*, such as a price, stays
where it was.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from endcap.data.calendar import day_numbers
from endcap.data.tables import TABLES
from endcap.numerics.arrays import Bools, Floats, Ints, Singles
from endcap.numerics.compiled import kernel
from endcap.panel.as_of import NEVER, AsOf
from endcap.panel.grouped_array import GroupedArray

# The covariate that an event with no values of its own turns on.
EVENT = "event"
# A level that was cut, and has no plan, goes back to its median of this many weeks.
USUAL_WEEKS = 7
_PLACES = ["country", "store", "item"]


def with_values(events: pd.DataFrame) -> pd.DataFrame:
    own = events.columns.difference(TABLES["events"].names)
    bare = events[own].isna().all(axis=1)
    return (
        events.assign(**{EVENT: bare.map({True: 1.0, False: np.nan})})
        if bare.any() and EVENT not in own
        else events
    )


def covariate_names(of_sales: tuple[str, ...], events: pd.DataFrame) -> tuple[str, ...]:
    return tuple(dict.fromkeys([*of_sales, *with_values(events).columns.difference(TABLES["events"].names)]))


def fill_covariate(
    given: Singles,
    sold: Bools,
    name: str,
    events: pd.DataFrame,
    pairs: pd.DataFrame,
    layout: GroupedArray,
    as_of: AsOf,
) -> Singles:
    """`given` are the values in the sales, which win. `pairs` has each series' country, store and item."""
    weeks, events = layout.weeks(), with_values(events)
    events = events[events[name].notna()] if name in events else events[:0].assign(**{name: 0.0})
    switch = _is_switch(given[sold & (weeks <= as_of.seen(as_of.first))], events[name].to_numpy(), events)
    values, stated, level = _fill_blanks(np.array(given), sold, np.array(layout.offset), switch)
    given = values.copy()
    unplanned = np.flatnonzero(level & ~stated & (weeks > as_of.last_outcome))
    series = np.searchsorted(layout.offset, unplanned, side="right") - 1
    lately = np.sort(layout.window(values, series, as_of.last_outcome, USUAL_WEEKS), axis=1)
    median = lately[np.arange(len(lately)), (~np.isnan(lately)).sum(axis=1) // 2 % USUAL_WEEKS]
    values[unplanned] = np.fmax(values[unplanned], median)
    if len(events):
        start = day_numbers(events["start"])
        # With no end, a level holds until further notice, a switch for a week and a bare event for its day.
        lasts = 0 if name == EVENT else 6 if switch else 7 * NEVER
        end = np.where(
            events["end"].isna(), start + lasts, day_numbers(events["end"].fillna(events["start"]))
        )
        origin = day_numbers(as_of.calendar.first_day(0))
        dated = events[_PLACES].assign(first=start - origin, last=end - origin, value=events[name])
        for own in _by_series(dated.assign(open_ended=events["end"].isna()), pairs):
            series, first, last = (
                own[column].to_numpy(np.int64, copy=True) for column in ("series", "first", "last")
            )
            _paint(
                values,
                layout.start,
                layout.offset,
                series,
                first,
                last,
                own["value"].to_numpy(np.float64, copy=True),
            )
    return np.where(stated, given, values)


@kernel
def _fill_blanks(given: Singles, sold: Bools, offset: Ints, switch: bool) -> tuple[Singles, Bools, Bools]:
    """Values, whether each was stated, and whether its line had behaved as a level by then.

    A line's covariate is a switch once it has sold at 0, or with a blank where it was only ever 1.
    Until then a 0 in a price is a blank, as exports write it for a week with no sale.
    """
    values, stated, level = given.copy(), ~np.isnan(given), np.zeros(len(given), np.bool_)
    for series in range(len(offset) - 1):
        latest, priced, off = np.nan, False, False
        for cell in range(offset[series], offset[series + 1]):
            value = given[cell]
            stated[cell] &= value != 0 or off or switch or not (priced or np.isnan(latest))
            level[cell] = not (off or (switch and not priced))
            if stated[cell]:
                latest, priced = value, priced or not (value == 0 or value == 1)
            else:
                values[cell] = latest if level[cell] else 0
            off |= sold[cell] and (value == 0 or (np.isnan(value) and switch and not priced))
    return values, stated, level


def _is_switch(of_sales: Singles, of_events: Floats, events: pd.DataFrame) -> bool:
    """What to assume of a line that has shown nothing else. `of_sales` are the values of weeks that sold."""
    blanks, of_sales = np.isnan(of_sales).any(), of_sales[~np.isnan(of_sales)]
    values = of_sales if len(of_sales) else of_events
    if len(values) and (
        (values == 0).mean() >= 0.05 or ((values == 1).all() and (blanks or not len(of_sales)))
    ):
        return True
    if len(of_sales) or not len(events) or events["end"].isna().any():
        return False
    # Events that leave most days uncovered, such as discounts in percent, are exceptions to nothing.
    groups = events.assign(days=events["end"] - events["start"]).groupby(_PLACES, dropna=False)["days"]
    covered = groups.sum().dt.days + groups.size()
    return bool(covered.median() < 0.5 * (events["end"].max() - events["start"].min()).days)


def _by_series(events: pd.DataFrame, pairs: pd.DataFrame) -> Iterator[pd.DataFrame]:
    """Each event beside the series that it names. A later one overrules an earlier one."""
    pairs = pairs.assign(series=np.arange(len(pairs)), country=pairs["country"].str.upper())
    events = events.assign(country=events["country"].str.upper()).sort_values("first", kind="stable")
    named = events[_PLACES].notna()
    kinds = [~events["open_ended"], named["item"], named["store"], named["country"]]
    for (_, *flags), own in events.groupby([kind.to_numpy() for kind in kinds]):
        keys = [key for key, flag in zip(("item", "store", "country"), flags, strict=True) if flag]
        yield own.merge(pairs, on=keys) if keys else own.merge(pairs[["series"]], how="cross")


@kernel
def _paint(
    values: Singles, start: Ints, offset: Ints, series: Ints, first: Ints, last: Ints, value: Floats
) -> None:
    """Days count from week 0. A week that an event covers in part moves that far towards its value."""
    for row in range(len(series)):
        own = series[row]
        final = start[own] + offset[own + 1] - offset[own] - 1
        for week in range(max(first[row] // 7, start[own]), min(last[row] // 7, final) + 1):
            cell = offset[own] + week - start[own]
            share = (min(last[row], 7 * week + 6) - max(first[row], 7 * week) + 1) / 7
            before = value[row] if np.isnan(values[cell]) else values[cell]
            values[cell] = before + share * (value[row] - before)
