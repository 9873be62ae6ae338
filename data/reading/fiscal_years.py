"""Weeks that are numbered within a company's own years."""

import json
from collections.abc import Collection
from datetime import date, timedelta

from endcap.data.reading.advice import option

_WEEK = timedelta(weeks=1)


class FiscalYears:
    """The first day of each year. A year has 53 weeks where the sales show a week 53.

    `weeks` are a file's years and week numbers. `known` is what `remembered` gave for earlier files.
    """

    def __init__(self, week_one: date | None, known: str | None, weeks: Collection[tuple[int, int]]) -> None:
        self._weeks = weeks
        self._starts = {int(year): date.fromisoformat(day) for year, day in json.loads(known or "{}").items()}
        if week_one and week_one not in self._starts.values():
            self._starts = self._anchor(week_one)
        self._first = self._starts[min(self._starts)]
        for year in sorted({year + (week == 53) for year, week in weeks}):
            self._reach(year)

    def first_day(self, year: int, week: int) -> date | None:
        """None for a week that its year does not have."""
        self._reach(year)
        day = self._starts[year] + (week - 1) * _WEEK
        return day if 1 <= week <= 53 and day < self._starts.get(year + 1, date.max) else None

    def remembered(self) -> str:
        return json.dumps({year: str(day) for year, day in sorted(self._starts.items())})

    def describe(self) -> str:
        years = sorted({year for year, _ in self._weeks} & set(self._starts))[-4:]
        starts = ", ".join(f"{year} on {self._starts[year]}" for year in years)
        advice = option("week_one", "DATE")
        return f"Weeks are counted in fiscal years. Week 1 begins: {starts}. If not, give {advice}."

    def _anchor(self, week_one: date) -> dict[int, date]:
        """Companies name a year after its start or its end. The file's first year is tried first."""
        names = [week_one.year, week_one.year + 1][:: 1 if week_one.month < 7 else -1]
        years = {year for year, _ in self._weeks}
        names.sort(key=lambda name: (name not in years, name != min(years, default=0)))
        last, week = max(self._weeks, default=(names[0], 1))

        def is_future(name: int) -> bool:
            return (52 * (last - name) + week - 14) * 7 > (date.today() - week_one).days

        return {min(names, key=is_future): week_one}

    def _reach(self, year: int) -> None:
        while (last := max(self._starts)) < year:
            self._starts[last + 1] = self._step(last, self._starts[last], 1)
        while (first := min(self._starts)) > year:
            self._starts[first - 1] = self._step(first - 1, self._starts[first], -1)

    def _step(self, year: int, day: date, direction: int) -> date:
        """Across `year`. Where the file does not show its end, it is long if it would drift a week."""
        usual = day + direction * 52 * _WEEK
        drift = abs(((usual - self._first).days + 182) % 365.25 - 182)
        is_short = (year, 52) in self._weeks and (year + 1, 1) in self._weeks
        is_long = (year, 53) in self._weeks or (not is_short and drift > 6.5)
        return usual + direction * is_long * _WEEK
