"""Cells as dates. Whether the day or the month comes first is settled for a whole column."""

import re
from collections.abc import Callable, Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from endcap.data.calendar import day_numbers
from endcap.data.reading import limits
from endcap.data.reading.advice import option
from endcap.data.reading.date_forms import ORDERS, SERIAL, TIME, WEEK_END, readings, week_number
from endcap.data.reading.texts import NOTHING, Parsed, matches, tidy
from endcap.data.reading.time_zones import Clock
from endcap.data.reading.week_numbers import WeekNumbers
from endcap.data.tables import Column

ORDER_WORDS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
# What databases write for no date.
NO_DATE = r"^(0|0000-00-00|(0001|1753|1900)-01-01|1899-12-3[01]|0?1.0?1.1900)$|\b[29]999\b|^[29]9991231$"
_DAYS_TO_1904 = 1462  # From the day 0 of other workbooks.
_NUMBER_AND_DATE = r"(?i)^(?:week|wk|kw|w) ?\d\d? *\((.{6,})\)$"
_FROM_TO = (
    r"^(.{6,}?\d\d)( (-|\x{2013}|to|bis) .{6,}\d|/\d{4}-\d\d-\d\d)$"  # A week as its first and last day.
)


class DateParser:
    """One column's dates as day numbers. `look_ahead` yields its distinct values, and other columns'."""

    def __init__(
        self,
        column: Column,
        look_ahead: Callable[[], Iterator[tuple[pa.Array, list[pa.Array]]]],
        *,
        chosen: str | None,
        remembered: str | None,
        weeks: WeekNumbers | None,
        clock: Clock | None,
        from_1904: bool,
    ) -> None:
        self._column, self._look_ahead = column, look_ahead
        self._chosen, self._remembered = chosen, remembered
        self._weeks, self._clock, self._from_1904 = weeks, clock, from_1904
        self._settled = False
        self.order: str | None = None
        self.reason = ""
        self.labelling: str | None = None
        self.timed = False

    def parse(self, raw: pa.Array) -> Parsed:
        codes, texts = without_times(raw)
        self.timed = self.timed or len(raw) > len(texts) + 2
        listed = texts.to_pylist()
        blank = matches(texts, NOTHING if self._column.required else f"{NOTHING}|{NO_DATE}")
        options = _readings(listed)
        options[blank] = np.nan
        if self._from_1904:
            options[matches(texts, f"^{SERIAL}$")] += _DAYS_TO_1904
        depends = _depends(options)
        if depends.any() and not self._settled:
            self.order, self._settled = self._settle(), True
        values = options[:, ORDERS.index(self.order or "dmy")].copy()
        doubtful = depends & (self.order is None)
        faults = self._read_weeks(listed, values)
        unread = np.isnan(values) & ~blank & ~doubtful & ~np.any([*faults.values(), blank], axis=0)
        way = ORDER_WORDS.get(self.order or "", "")
        faults |= {
            f"could have the day or the month first. Give {option('date_order', *ORDERS)}.": doubtful,
            f"is not a date with the {way}, as the column is read. Write all its dates in one way.": unread
            & depends,
            "is not a date. Use a form such as 2024-12-30.": unread & ~depends,
        }
        faults |= check_years(values, self._column)
        days = self._clock.days_of_texts(raw, values[codes]) if self._clock else values[codes]
        return Parsed(days, blank[codes], {text: mask[codes] for text, mask in faults.items()})

    def _read_weeks(self, texts: list[str], values: np.ndarray) -> dict[str, np.ndarray]:
        """Read years and numbered weeks, and note what the cells say about their weeks."""
        if self._weeks:
            faults = self._weeks.read(texts, values)
            ending = any(WEEK_END.match(text) for text in texts)
            self.labelling = "week-start" if self._weeks.name_whole_weeks else self.labelling
            self.labelling = "week-end" if ending else self.labelling
            return faults
        for at, text in enumerate(texts):
            if self._column.name == "released" and re.fullmatch(r"(18|19|20)\d\d", text):
                values[at] = day_numbers(f"{text}-01-01")
            elif week_number(text) and not re.search("[Ww]", text):
                values[at] = np.nan  # Here 2024-05 is more likely a month.
        return {}

    def _settle(self) -> str | None:
        if self._chosen:
            self.reason = "as you said"
            return self._chosen
        own: set[str] = set()
        beside: set[str] = set()
        for column, others in self._look_ahead():
            own.update(without_times(column)[1].to_pylist())
            beside.update(text for other in others for text in without_times(other)[1].to_pylist())
            if len(fitting := _fitting_orders(own)) == 1:
                self.reason = "as only that fits"
                return fitting[0]
        fitting = _fitting_orders(own)
        options = _readings(sorted(own))
        options = options[_depends(options)]
        if all(np.array_equal(options[:, ORDERS.index(order)], options[:, 0]) for order in fitting):
            return fitting[0]
        spaced = [order for order in fitting if _consecutive(options[:, ORDERS.index(order)])]
        dotted = all(
            re.fullmatch(r"\d+\. ?\d+\. ?\d+\.?", text) for text in own if len(set(readings(text))) > 1
        )
        for reason, orders in (
            ("like the file's other dates", _fitting_orders(own | beside)),
            ("like the earlier files", [order for order in fitting if order == self._remembered]),
            ("as only then do they follow each other", spaced if self._column.name == "week" else []),
            ("as dates with dots are", ["dmy"] if dotted and "ymd" not in fitting else []),
        ):
            if len(orders) == 1:
                self.reason = reason
                return orders[0]
        return None


def check_years(days: np.ndarray, column: Column) -> dict[str, np.ndarray]:
    first, last = limits.WEEK_YEARS if column.name == "week" else limits.DATE_YEARS
    outside = (days < day_numbers(f"{first}-01-01")) | (days > day_numbers(f"{last}-12-31"))
    return {f"is not in the years {first} to {last}. Correct the year.": outside}


def without_times(raw: pa.Array) -> tuple[np.ndarray, pa.Array]:
    """Receipts have millions of distinct moments and few distinct days. The day is the one written."""
    days = pc.dictionary_encode(pc.replace_substring_regex(tidy(raw), TIME, ""))
    texts = pc.replace_substring_regex(days.dictionary, _NUMBER_AND_DATE, r"\1")
    return days.indices.to_numpy(), pc.replace_substring_regex(texts, _FROM_TO, r"\1")


def _readings(texts: list[str]) -> np.ndarray:
    return np.array([readings(text[:80]) for text in texts], float).reshape(-1, len(ORDERS))


def _depends(options: np.ndarray) -> np.ndarray:
    """Whether the order matters to each value. It does not to 05/05/2024, which cannot be year first."""
    same = (options[:, 0] == options[:, 1]) & ((options[:, 2] == options[:, 0]) | np.isnan(options[:, 2]))
    return ~same & ~np.isnan(options).all(axis=1)


def _fitting_orders(texts: set[str]) -> list[str]:
    """The orders under which the most values are dates."""
    options = _readings(sorted(texts))
    options = options[_depends(options)]
    counts = (~np.isnan(options)).sum(axis=0)
    orders = [order for order, count in zip(ORDERS, counts, strict=True) if count == counts.max()]
    if len(options) and len(orders) > 1 and "ymd" in orders:
        # Nearly any 15/01/24 could be year first. That counts only where it brings the dates closer.
        spans = {
            order: np.nanmax(days) - np.nanmin(days)
            for order in orders
            for days in [options[:, ORDERS.index(order)]]
        }
        if spans.pop("ymd") >= min(spans.values()):
            orders.remove("ymd")
    return orders


def _consecutive(days: np.ndarray) -> bool:
    """Two or more weeks in a row. Days in a row might as well be the same day of several months."""
    gaps = np.diff(np.unique(days[~np.isnan(days)]))
    return len(gaps) > 0 and bool((gaps % 7 == 0).all()) and gaps.min() == 7
