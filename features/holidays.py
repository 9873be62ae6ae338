"""Public holidays by country and week, and the weeks of earlier years that each week is like."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from endcap.data.calendar import DAY
from endcap.numerics.arrays import Bools, Ints, Singles
from endcap.panel.as_of import ALWAYS, AsOf

YEARS = 3
# A moving feast takes these weeks with it: its own, then those before and after it.
_WEEKS_FROM_FEAST = (0, -1, 1, -2)
# A holiday such as the first Monday of May wanders by up to six days, and is no moving feast.
_WANDER = 7


@dataclass(frozen=True)
class Holidays:
    """Tables are countries by the weeks from `begin`. Country 0 is the unknown one, which has no holidays."""

    begin: int
    store_country: Ints
    days: Singles
    moving: Singles  # the days that are moving feasts
    festive: Bools  # a holiday falls in the week or the next, or the year is ending
    earlier: Ints  # by years back too: the like week, or ALWAYS if there is none

    @classmethod
    def read(cls, countries: pd.Series, as_of: AsOf) -> "Holidays":
        codes, names = pd.factorize(countries.str.upper(), sort=True)
        weeks = np.arange(as_of.begin - 1, as_of.end + 3)
        middle = pd.DatetimeIndex(as_of.calendar.first_day(weeks) + 3 * DAY)
        by_date = [as_of.calendar.week_of(middle - pd.DateOffset(years=back + 1)) for back in range(YEARS)]
        earlier = np.tile(np.transpose(by_date), (len(names) + 1, 1, 1))
        days, moving = np.zeros((2, len(names) + 1, len(weeks)), dtype=np.float32)
        for country, name in enumerate(names, 1):
            found = _list_holidays(name, range(middle.year[0] - YEARS, middle.year[-1] + 1))
            found["week"] = as_of.calendar.week_of(found["day"].to_numpy())
            for table, own in ((days, found), (moving, found[found["moves"]])):
                table[country] = own.groupby("week")["day"].nunique().reindex(weeks, fill_value=0)
            _follow_feasts(earlier[country], weeks, found[found["moves"]])
        festive = (days + np.roll(days, -1, axis=1) > 0) | ((middle.month == 12) & (middle.day >= 8))
        return cls(int(weeks[0]), codes + 1, days, moving, festive, earlier)


def _list_holidays(country: str, years: range) -> pd.DataFrame:
    import holidays  # Slow to import, and of no use without countries.
    import pycountry

    try:
        code = country if len(country) == 2 else pycountry.countries.lookup(country).alpha_2
        calendar = holidays.country_holidays(code, years=years, observed=False)
        named: list[tuple[date, str]] = [(day, name) for day in calendar for name in calendar.get_list(day)]
    except (LookupError, NotImplementedError):
        named = []
    found = pd.DataFrame(named, columns=["day", "name"]).astype({"day": "datetime64[s]"})
    found["year"] = found["day"].dt.year
    # Some countries list every Sunday.
    found = found[found.groupby(["name", "year"])["day"].transform("size") < 20]
    first = (
        found["day"]
        .dt.day_of_year.groupby([found["name"], found["year"]])
        .transform("min")
        .groupby(found["name"])
    )
    return found.assign(moves=first.transform("max") - first.transform("min") > _WANDER)


def _follow_feasts(earlier: Ints, weeks: Ints, feasts: pd.DataFrame) -> None:
    """Weeks around a moving feast are like the weeks around its earlier dates, and no other weeks are."""
    dated = feasts.groupby(["name", "year"])["week"].min().to_dict()
    earlier[np.isin(earlier, np.add.outer(list(dated.values()), (0, -1)))] = ALWAYS
    for shift in reversed(_WEEKS_FROM_FEAST):
        for (name, year), week in dated.items():
            for back in range(YEARS):
                if (name, year - back - 1) in dated and weeks[0] <= week + shift <= weeks[-1]:
                    earlier[week + shift - weeks[0], back] = dated[name, year - back - 1] + shift
