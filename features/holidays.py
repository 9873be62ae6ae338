"""Public holidays by place and week, and the weeks of earlier years that each week is like."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import product

import numpy as np
import pandas as pd

from endcap.data.calendar import DAY, YEAR
from endcap.numerics.arrays import Bools, Ints, Singles
from endcap.panel.as_of import AsOf

YEARS = 3
# A moving feast takes these weeks with it: its own, then those before and after it.
_WEEKS_FROM_FEAST = (0, -1, 1, -2)
# A holiday such as the fourth Thursday of November wanders by up to six days, and is no moving feast.
_WANDER = 7


@dataclass(frozen=True)
class Holidays:
    """Tables are calendars by the weeks from `begin`. There is one for each country and subdivision."""

    begin: int
    store_calendar: Ints
    days: Singles
    moving: Singles  # the days that are moving feasts
    festive: Bools  # a holiday falls in the week or the next, or the year is ending
    earlier: Ints  # by years back too: the like week

    @classmethod
    def read(cls, stores: pd.DataFrame, as_of: AsOf) -> "Holidays":
        places = stores[["country", "subdivision"]].fillna("").apply(lambda names: names.str.upper())
        codes, names = pd.MultiIndex.from_frame(places).factorize()
        # As far as any run forecasts, so that all of them find the same feasts.
        weeks = np.arange(as_of.begin - 1, max(as_of.seen(as_of.last) + YEAR + 1, as_of.end) + 3)
        middle = pd.DatetimeIndex(as_of.calendar.first_day(weeks) + 3 * DAY)
        by_date = [as_of.calendar.week_of(middle - pd.DateOffset(years=back + 1)) for back in range(YEARS)]
        earlier = np.tile(np.transpose(by_date), (len(names), 1, 1))
        days, moving = np.zeros((2, len(names), len(weeks)), dtype=np.float32)
        years = range(middle.year[0] - YEARS, middle.year[-1] + 1)
        # The year's busiest week is the one that holds the last full day of shopping before Christmas.
        christmas = {year: int(as_of.calendar.week_of(date(year, 12, 23))) for year in years}
        for place, (country, subdivision) in enumerate(names):
            dated = _list_holidays(country, subdivision, years)
            feasts: dict[bool, list[dict[int, int]]] = {False: [christmas], True: []}
            for own in dated.values():
                first = {day.year: day for day in sorted(own, reverse=True)}
                drift = np.ptp([(day - date(year, 3, 1)).days for year, day in first.items()])
                falls = as_of.calendar.week_of(np.array(own, "datetime64[D]"))
                for table in (days, moving)[: 1 + (drift > _WANDER)]:
                    np.add.at(table[place], falls[np.isin(falls, weeks)] - weeks[0], 1)
                if drift > 1:
                    feasts[drift > _WANDER].append(
                        {y: int(as_of.calendar.week_of(day)) for y, day in first.items()}
                    )
            _follow_feasts(earlier[place], weeks, feasts[False], feasts[True])
        festive = (days + np.roll(days, -1, axis=1) > 0) | ((middle.month == 12) & (middle.day >= 8))
        return cls(int(weeks[0]), codes, days, moving, festive, earlier)


def _list_holidays(country: str, subdivision: str, years: range) -> dict[str, list[date]]:
    """Each holiday's days. Shoppers keep Easter wherever they keep Christmas, be it a day off or not."""
    if not country:
        return {}
    import holidays  # Slow to import, and of no use without countries.
    import pycountry
    from dateutil.easter import EASTER_ORTHODOX, EASTER_WESTERN, easter

    try:
        code = country if len(country) == 2 else pycountry.countries.lookup(country).alpha_2
        nation = holidays.country_holidays(code)
    except (LookupError, NotImplementedError):
        return {}
    known = {name.upper(): name for name in (*nation.subdivisions, *nation.subdivisions_aliases)}
    region = known.get(subdivision.removeprefix(f"{code}-"))
    calendar = holidays.country_holidays(code, region, years, observed=False, language="en_US")
    found = defaultdict(list)
    for day in sorted(calendar):
        for name in calendar.get_list(day):
            found[name.removesuffix(" (estimated)")].append(day)
    sundays = {rite: [easter(year, rite) for year in years] for rite in (EASTER_ORTHODOX, EASTER_WESTERN)}
    eastern = all(
        day + timedelta(1) in calendar or day - timedelta(2) in calendar for day in sundays[EASTER_ORTHODOX]
    )
    if eastern or date(years[-1], 12, 25) in calendar:
        found["Easter Sunday"] = sundays[EASTER_ORTHODOX if eastern else EASTER_WESTERN]
    # Some countries list every Sunday.
    return {name: days for name, days in found.items() if len(days) < 20 * len(years)}


def _follow_feasts(
    earlier: Ints, weeks: Ints, wandering: list[dict[int, int]], moving: list[dict[int, int]]
) -> None:
    """Weeks around a feast are like the weeks around its earlier dates. A feast has a week in each year."""
    # An ordinary week is like the nearest ordinary one.
    taken = [week + shift for feast in moving for week in feast.values() for shift in (0, -1)]
    by_date = earlier.copy()
    for step in (1, -1, 2, -2, 3, -3):
        np.copyto(earlier, by_date + step, where=np.isin(earlier, taken))
    for shift in reversed(_WEEKS_FROM_FEAST):
        for feast in (*wandering, *moving) if shift > -2 else moving:
            for (year, week), back in product(feast.items(), range(YEARS)):
                if year - back - 1 in feast and weeks[0] <= week + shift <= weeks[-1]:
                    earlier[week + shift - weeks[0], back] = feast[year - back - 1] + shift
