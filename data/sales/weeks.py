"""What the dates of sales mean: weeks or days, which of them are slips, and which weeks are complete."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np

from endcap.data.calendar import WEEKDAYS, Calendar, day_numbers, day_text, is_after_today, weekday_of
from endcap.data.reading import limits
from endcap.data.reading.advice import option
from endcap.data.reading.findings import Findings
from endcap.data.sales.incoming import Days
from endcap.data.workspace.manifest import Partition

_YEAR = 366
_USUAL_WEEKS = 8


@dataclass
class SalesFile:
    """`labelling` is what the user or the file says of its dates. They were moved by `shift` days."""

    findings: Findings
    days: Days
    labelling: str | None = None
    shift: int = 0
    has_receipts: bool = False
    counts_rows: bool = False

    def fault(self, days: Iterable[int], text: str) -> None:
        """One fault for each of these dates, at its first row. `{date}` in `text` becomes the date."""
        listed = sorted(days, key=self.days.first_rows.__getitem__)
        written = [day - self.shift for day in listed]
        self.findings.fault(
            text,
            [self.days.first_rows[day] for day in listed],
            lambda k: text.replace("{date}", day_text(written[k])).replace(
                "{weekday}", WEEKDAYS[weekday_of(written[k])]
            ),
        )


def choose_calendar(files: Sequence[SalesFile], by_end: bool, first_weekday: int | None) -> Calendar:
    """For a workspace's first sales. A few dates off the usual weekday are slips, and not a sign of days."""
    counts = sum((Counter(file.days.counts) for file in files), Counter[int]())
    days = np.array(sorted(counts))
    rows = np.bincount(weekday_of(days), [counts[day] for day in days], minlength=7)
    usual, gaps = int(rows.argmax()), np.diff(days)
    said = {file.labelling for file in files}
    if (
        len(gaps) >= 2
        and gaps.min() >= 28
        and np.median(gaps) <= 31
        and rows[usual] < rows.sum()
        and "days" not in said
    ):
        files[0].findings.refuse(
            "its dates are a month apart, and endcap needs sales by week or by day. "
            f"If they are days, give {option('dates', 'days')}."
        )
    if said & {"days", "week-start", "week-end"}:
        daily = "days" in said
    elif rows[usual] == rows.sum():
        daily = any(file.counts_rows or (file.has_receipts and len(days) == 1) for file in files)
    else:
        nearly_all = rows[usual] >= 0.85 * rows.sum() and (weekday_of(days) == usual).sum() > 1
        daily = not (nearly_all or (len(gaps) >= 3 and (gaps == 7).mean() >= 0.6))
    return Calendar(first_weekday or 0, daily=True) if daily else Calendar((usual + by_end) % 7, by_end)


def check_calendar(file: SalesFile, calendar: Calendar, is_new: bool) -> None:
    """Weeks and days never mix in a workspace, because their sales would be counted twice."""
    holds, as_days = f"This workspace holds {calendar.describe()}", option("dates", "days")
    if calendar.daily:
        traded = np.array(sorted(file.days.traded))
        weekly = len(traded) > 1 and len(set(weekday_of(traded))) == 1 and not file.has_receipts
        if file.labelling != "days" and len(traded) and (weekly or file.labelling):
            file.findings.refuse(f"its rows look like weeks. {holds}. If they are days, give {as_days}.")
        return
    if file.labelling == "days" or (file.counts_rows and not file.labelling):
        file.findings.refuse(
            f"its rows are days or receipts. {holds}. Sum them by week, or use a new workspace."
        )
    label = weekday_of(day_numbers(calendar.label(0)))
    off = [day for day in file.days.counts if weekday_of(day) != label]
    if is_new:
        advice = f"Correct the date, or give {as_days} if the rows are days."
    elif len(off) == len(file.days.counts) and len(set(weekday_of(np.array(off)))) == 1:
        either = option("dates", "week-start", "week-end")
        advice = f"{holds}. If the file names weeks by their other end, give {either}."
    else:
        advice = f"{holds}. Correct the date; sales by the day need a workspace of their own."
    others = WEEKDAYS[(label - file.shift) % 7]
    file.fault(off, f"{{date}} is a {{weekday}}, but the other weeks are named by a {others}. {advice}")


def check_past(file: SalesFile, calendar: Calendar) -> None:
    """One such row would move the week that is planned. A row with no sales figure is a plan."""
    days = np.array(sorted(file.days.traded), np.int64)
    # A till's clock or time zone can stamp a receipt a day or two late, which completes no week.
    begins = days - 2 if calendar.daily else day_numbers(calendar.first_day(calendar.week_of(days)))
    file.fault(
        days[is_after_today(begins)].tolist(),
        "{date} is after today, and has sales. Correct the date, or leave the sales empty if it is a plan.",
    )


def check_span(files: Sequence[SalesFile], stored: Iterable[int]) -> None:
    """A mistyped year would otherwise become the last week, or add thousands of empty ones."""
    known = set(stored)
    counts = sum((Counter(file.days.counts) for file in files), Counter[int]())
    days = np.array(sorted(known | set(counts)))
    spells = np.split(days, np.flatnonzero(np.diff(days) > _YEAR) + 1)
    rows = [sum(counts[day] for day in spell) for spell in spells]
    main = spells[max(range(len(spells)), key=lambda at: (len(known.intersection(spells[at])), rows[at]))]
    others = f"the other dates ({day_text(main[0])} to {day_text(main[-1])})"
    for spell, count in zip(spells, rows, strict=True):
        if spell is main:
            continue
        too_wide = max(spell[-1], main[-1]) - min(spell[0], main[0]) > limits.SPAN_YEARS * _YEAR
        stray = count <= 0.02 * sum(rows) or (count == 1 and sum(rows) > 2)
        future = spell[0] > max(main[-1], day_numbers(date.today()) + _YEAR)
        for file in files:
            own = [day for day in spell.tolist() if day in file.days.counts]
            if too_wide or stray or future:
                file.fault(
                    own, f"{{date}} is more than a year from {others}. Correct the year, or delete the row."
                )
            elif own:
                file.findings.note(
                    f"{day_text(own[0])} is more than a year from {others}. Is its year right?"
                )
    if main[-1] - main[0] > limits.SPAN_YEARS * _YEAR:
        files[0].findings.refuse(
            f"the dates span more than {limits.SPAN_YEARS} years, the limit. Leave out the oldest."
        )


def units_by_day(partitions: Iterable[Partition]) -> dict[int, float]:
    """Of the days that have a sales figure."""
    units: dict[int, float] = {}
    for partition in partitions:
        for segment in partition.segments:
            for day, sold in zip(segment.traded, segment.units, strict=True):
                units[day] = units.get(day, 0.0) + sold
    return units


def complete_weeks(traded: Iterable[int], calendar: Calendar) -> tuple[int | None, int | None]:
    """The first and the last week that the dates cover from their first trading day to their last."""
    days = np.array(sorted(traded), np.int64)
    if not len(days):
        return None, None
    weeks = calendar.week_of(days)
    first, last = int(weeks[0]), int(weeks[-1])
    if not calendar.daily:
        return first, last
    places = days - day_numbers(calendar.first_day(weeks))
    others = np.unique(weeks)
    if places[-1] < _trading_days(places, weeks, others[:-1][-_USUAL_WEEKS:])[-1]:
        if len(others) == 1:
            return None, None
        last = int(others[-2])
    if first < last and places[0] > _trading_days(places, weeks, others[1:][:_USUAL_WEEKS])[0]:
        first = int(others[1])
    return first, last


def _trading_days(places: np.ndarray, weeks: np.ndarray, among: np.ndarray) -> np.ndarray:
    """The days of the week with sales in at least half of these weeks; failing that, all seven."""
    usual = np.flatnonzero(2 * np.bincount(places[np.isin(weeks, among)], minlength=7) >= len(among))
    return usual if len(usual) else np.arange(7)
