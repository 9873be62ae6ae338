"""Weeks that are written as numbers: counted from 1, or within ISO or fiscal years."""

import re
from collections.abc import Callable, Iterable
from datetime import date

import numpy as np

from endcap.data.calendar import day_numbers
from endcap.data.reading import limits
from endcap.data.reading.advice import option
from endcap.data.reading.date_forms import WeekNumber, week_number
from endcap.data.reading.findings import Findings
from endcap.data.reading.fiscal_years import FiscalYears
from endcap.data.reading.synonyms import FISCAL_HEADER

_COUNT = re.compile(r"(?i)(?:week|wk|w)?[ _]*(\d{1,4})(?:\.0)?")
_NO_YEAR = "is a week's number, with no year. Give the date of week 1 with {}."
_FISCAL = "is a fiscal week. Give the first day of that year's week 1 with {}."
_NOT_ISO = (
    "is not a week of that year in the ISO calendar. If the years are fiscal, give the first day of week 1 "
    "with {}."
)
_NOT_FISCAL = "is not a week of that fiscal year. Check the year, and the date given as {}."


class WeekNumbers:
    """One column of weeks. `all_texts` yields its distinct values from the whole file."""

    def __init__(
        self, header: str, week_one: date | None, known: str | None, all_texts: Callable[[], Iterable[str]]
    ) -> None:
        self._header, self._week_one, self._known, self._all_texts = header, week_one, known, all_texts
        self._bare: set[WeekNumber] = set()
        self._like_months = False
        self.name_whole_weeks = False
        self.fiscal: FiscalYears | None = None

    def read(self, texts: list[str], values: np.ndarray) -> dict[str, np.ndarray]:
        """Set the `values` of those texts that are such weeks, and return the faults."""
        faults = {text: np.zeros(len(texts), bool) for text in (_NO_YEAR, _FISCAL, _NOT_ISO, _NOT_FISCAL)}
        for at, text in enumerate(texts):
            if found := self._year_and_week(text):
                self.name_whole_weeks |= not found.day
                if not re.search("[A-Za-z]", text) and len(text) > 4:
                    self._bare.add(found)
                    self._like_months |= not text.isdigit()
                if self._week_one or self._known:
                    day = self._fiscal_years().first_day(found.year, found.week)
                    values[at] = day_numbers(day) + max(found.day - 1, 0) if day else np.nan
                    faults[_NOT_FISCAL][at] = day is None
                elif "fy" in text.lower() or any(map(FISCAL_HEADER.search, self._header.split())):
                    faults[_FISCAL][at] = True
                else:
                    faults[_NOT_ISO][at] = np.isnan(values[at])
            elif count := _COUNT.fullmatch(text):
                faults[_NO_YEAR][at] = self._week_one is None
                first = day_numbers(self._week_one) if self._week_one else np.nan
                values[at] = first + 7 * (int(count[1]) - 1)
        return {text.format(option("week_one", "DATE")): mask for text, mask in faults.items()}

    def finish(self, findings: Findings) -> None:
        """202405 may be a week or a month."""
        if self._bare:
            year, week, _ = min(self._bare)
            highest = max(found.week for found in self._bare)
            headed = re.search("w|sema", self._header)
            several_years = year < max(self._bare).year
            if highest <= 12 and (several_years or (not headed and (highest == 12 or self._like_months))):
                findings.refuse(
                    f"dates such as {year}{week:02} never pass 12, so they look like months. endcap needs "
                    f"weeks or days. If they are weeks, write them as {year}-W{week:02}."
                )
            if not self.fiscal:
                advice = f"If the years are fiscal, give {option('week_one', 'DATE')}."
                findings.note(f"{year}{week:02} is read as ISO week {week} of {year}. {advice}")
        if self.fiscal:
            findings.note(self.fiscal.describe())

    def _year_and_week(self, text: str) -> WeekNumber | None:
        found = week_number(text)
        if self._week_one and (short := re.fullmatch(r"([1-4]\d)([0-5]\d)", text)):
            year = 2000 + int(short[1])
            found = WeekNumber(year, int(short[2])) if abs(year - self._week_one.year) <= 10 else None
        return found if found and limits.WEEK_YEARS[0] <= found.year <= limits.WEEK_YEARS[1] else None

    def _fiscal_years(self) -> FiscalYears:
        if self.fiscal is None:
            found = filter(None, map(self._year_and_week, self._all_texts()))
            self.fiscal = FiscalYears(self._week_one, self._known, {(f.year, f.week) for f in found})
        return self.fiscal
