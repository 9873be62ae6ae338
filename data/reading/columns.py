"""One file's parsers, and what they have settled about its dates and numbers."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np
import pyarrow as pa

from endcap.data.reading.advice import option
from endcap.data.reading.dates import ORDER_WORDS, DateParser, check_years, without_times
from endcap.data.reading.findings import Findings, quoted
from endcap.data.reading.non_data_rows import Read
from endcap.data.reading.numbers import NumberParser, check_bounds
from endcap.data.reading.options import IngestSettings
from endcap.data.reading.synonyms import squash
from endcap.data.reading.texts import Parsed, distinct_texts, mark_unsaved, parse_flags, parse_texts
from endcap.data.reading.time_zones import Clock
from endcap.data.reading.week_numbers import WeekNumbers
from endcap.data.tables import SALES, Column

LookAhead = Callable[[Column], Iterator[tuple[pa.Array, list[pa.Array]]]]


class Parsers:
    """Text is parsed once for each distinct value. Numbers and dates of a typed file need no parsing."""

    def __init__(
        self,
        settings: IngestSettings,
        habits: Mapping[str, str],
        suggested: str,
        look_ahead: LookAhead,
        week_headers: Sequence[str],
        from_1904: bool,
    ) -> None:
        self._settings, self._habits, self._from_1904 = settings, habits, from_1904
        self._suggested, self._look_ahead = suggested, look_ahead
        self._numbers: dict[str, NumberParser] = {}
        self.dates: dict[str, DateParser] = {}
        self.covariates: set[str] = set()
        in_utc = any(re.search(r"(?i)(\b|_)(utc|gmt)\b", header) for header in week_headers)
        self.clock = Clock(settings.time_zone or habits.get("time_zone"), in_utc)
        header = " ".join(map(squash, week_headers))
        self.weeks = WeekNumbers(header, settings.week_one, habits.get("fiscal_years"), self._week_texts)

    def read(self, column: Column, header: str, cells: pa.Array) -> Read:
        if parsed := _typed(column, cells, self.clock):
            return Read(header, cells, parsed)
        codes, texts = distinct_texts(cells)
        if column.kind == "number":
            parsed = self.number_parser(column).parse(texts)
        elif column.kind == "date":
            parsed = self._date_parser(column).parse(texts)
        else:
            parsed = parse_flags(texts) if column.kind == "flag" else parse_texts(texts, column)
        return Read(header, cells, mark_unsaved(parsed, texts), codes)

    def number_parser(self, column: Column) -> NumberParser:
        if column.name not in self._numbers:
            self._numbers[column.name] = NumberParser(
                column,
                lambda: self._look_ahead(column),
                chosen=self._settings.decimal,
                remembered=self._habits.get("decimal"),
                suggested=self._suggested,
                or_flags=column.name in self.covariates - set(SALES.names),
            )
        return self._numbers[column.name]

    def settled(self) -> dict[str, str]:
        """The order of dates and the decimal mark, where the whole file has one; its zone and its years."""
        found = {
            "date_order": {parser.order for parser in self.dates.values()},
            "decimal": {parser.mark for parser in self._numbers.values()},
            "time_zone": {self.clock.zone},
            "fiscal_years": {self.weeks.fiscal.remembered() if self.weeks.fiscal else None},
        }
        return {name: way for name, ways in found.items() for way in ways if way and len(ways - {None}) == 1}

    def describe(self, findings: Findings) -> None:
        if text := self.clock.describe():
            (findings.note if self.clock.converted else findings.warn)(text)
        for name, dates in self.dates.items():
            if dates.order and dates.reason:
                findings.note(
                    f"Dates in {name} are read with the {ORDER_WORDS[dates.order]}, {dates.reason}."
                )
        for name, numbers in self._numbers.items():
            if numbers.doubted and numbers.mark:
                example = numbers.parse(pa.array([numbers.doubted])).values[0]
                advice = f" If that is wrong, give {option('decimal', 'point', 'comma')}." * numbers.guessed
                findings.note(f"In {name}, {quoted(numbers.doubted)} is read as {example:g}.{advice}")
        if commas := [name for name, numbers in self._numbers.items() if numbers.mark == "comma"]:
            findings.note(f"The decimal mark is a comma in {', '.join(commas)}.")

    def _week_texts(self) -> set[str]:
        batches = self._look_ahead(Column("week", "date"))
        return {text for texts, _ in batches for text in without_times(texts)[1].to_pylist()}

    def _date_parser(self, column: Column) -> DateParser:
        if column.name not in self.dates:
            self.dates[column.name] = DateParser(
                column,
                lambda: self._look_ahead(column),
                chosen=self._settings.date_order,
                remembered=self._habits.get("date_order"),
                weeks=self.weeks if column.name == "week" else None,
                clock=self.clock if column.name == "week" else None,
                from_1904=self._from_1904,
            )
        return self.dates[column.name]


def _typed(column: Column, cells: pa.Array, clock: Clock) -> Parsed | None:
    kind = cells.type
    numeric = pa.types.is_integer(kind) or pa.types.is_float64(kind) or pa.types.is_boolean(kind)
    if (column.kind == "number" and numeric) or (column.kind == "flag" and pa.types.is_boolean(kind)):
        values = cells.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
        return Parsed(values, np.isnan(values), check_bounds(values, column))
    if column.name == "week" and (pa.types.is_date(kind) or pa.types.is_timestamp(kind)):
        values = clock.days_of_moments(cells)
        return Parsed(values, np.isnan(values), check_years(values, column))
    return None
