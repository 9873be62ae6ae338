"""The ways in which one date is written."""

import re
import unicodedata
from datetime import date
from functools import lru_cache
from typing import Any, NamedTuple

ORDERS = ("dmy", "mdy", "ymd")
TIME = (
    r"(?i)(?:T|,?\s+(?:at\s+)?|:)\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)?\s*(?:[ap]\.?m\.?)?"
    r"\s*(?:[a-z]{1,4})?\s*(?:[+-]\d\d:?(?:\d\d)?)?$"
)
SERIAL = r"\d{5}([.,]\d+)?"
WEEK_END = re.compile(r"(?i)^(w/?e\b|(week|wk)[ _]*end(ing|ed)?)")
_PREFIX = re.compile(
    r"^(sales|units|qty)?[ _:]*"
    r"(w/?[ecb]\b|(week|wk)[ _]*(end(ing|ed)?|of|start(ing)?|beginning|commencing))?[ _:.]*"
)
_WEEKDAY = re.compile(r"\b(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?\b[.,]*")
_LANGUAGES = ["en", "de", "fr", "es", "it", "pt", "nl"]
_WEEK = r"(?:w|wk|week|kw|cw|fw|s)[ .-]*(?P<week>\d{1,2})"
_YEAR = r"(?:fy ?)?(?P<year>\d{4}|\d\d)"
_CENTURY_YEAR = r"(?P<year>(?:19|20)\d\d)"
_YEARS_AND_WEEKS = (
    re.compile(rf"{_YEAR}[ ,/_.-]*{_WEEK}(?:-(?P<day>[1-7]))?"),
    re.compile(rf"{_WEEK}[ ,/_.'-]+{_YEAR}"),
    re.compile(rf"(?:fy ?)?{_CENTURY_YEAR}[ /_.-]?(?P<week>\d\d)"),
    re.compile(rf"(?P<week>\d\d)[/.-]{_CENTURY_YEAR}"),
)
_EPOCH = date(1970, 1, 1).toordinal()
_EXCEL_EPOCH = date(1899, 12, 30).toordinal()

Readings = tuple[int | None, int | None, int | None]
_NONE: Readings = (None, None, None)


@lru_cache(maxsize=100_000)
def readings(text: str) -> Readings:
    """The day number under each of ORDERS. All three are equal where the order does not matter."""
    plain = _plain(text)
    if found := week_number(text):
        return _all(_iso_day(found))
    if re.fullmatch(SERIAL, plain):
        return _all(int(plain[:5]) + _EXCEL_EPOCH - _EPOCH)
    if re.fullmatch(r"[12]\d{9}(\d{3})?", plain):  # Seconds or milliseconds since 1970.
        return _all(int(plain[:10]) // 86_400)
    if packed := re.fullmatch(r"((?:19|2\d)\d\d)([01]\d)(\d\d)(?:t?\d{6}z?)?", plain):
        return _all(_day(*packed.groups()))
    if re.fullmatch(r"1\d\d[01]\d[0-3]\d", plain):  # IBM i writes the century as 1.
        return _all(_day(f"20{plain[1:3]}", plain[3:5], plain[5:]))
    if re.fullmatch(r"\d{8}", plain):
        plain = f"{plain[:2]}/{plain[2:4]}/{plain[4:]}"
    parts = re.findall(r"\d+|[a-z]+", re.sub(r"(?<=\d)(st|nd|rd|th|er)\b|\b(of|de)\b|[年月日]", " ", plain))
    if len(parts) != 3 or re.search(r"[^\w\s,./'-]", plain):
        return _NONE
    return _by_numbers(*parts) if all(map(str.isdigit, parts)) else _all(_by_month_name(parts))


class WeekNumber(NamedTuple):
    """`day` is 1 to 7, or 0 where the text names the whole week."""

    year: int
    week: int
    day: int = 0


def week_number(text: str) -> WeekNumber | None:
    """2024-W05, W05 2024, FY24 W05, 202405 or 05.2024."""
    plain = _plain(text)
    found = next(filter(None, (form.fullmatch(plain) for form in _YEARS_AND_WEEKS)), None)
    if not found:
        return None
    year = int(found["year"]) + 2000 * (len(found["year"]) == 2)
    return WeekNumber(year, int(found["week"]), int(found.groupdict().get("day") or 0))


def looks_like_date(text: str) -> bool:
    return len(text) < 60 and any(day is not None for day in readings(re.sub(TIME, "", text.strip())))


def could_be_date(text: str) -> bool:
    """Also true of a mistyped date, which must be named and not passed over."""
    return looks_like_date(text) or bool(re.search(r"\d+[./-]\d+[./-]\d+|^\d{4}-?[Ww]?\d\d$", text))


def _plain(text: str) -> str:
    letters = unicodedata.normalize("NFKD", text).casefold().replace("\u2013", "-").replace("\u2011", "-")
    letters = "".join(letter for letter in letters if not unicodedata.combining(letter))
    letters = _WEEKDAY.sub("", _PREFIX.sub("", letters.strip())).strip()
    return re.sub(r"^(\d{5,8})\.0+$", r"\1", letters)


def _all(day: int | None) -> Readings:
    return day, day, day


def _by_numbers(first: str, second: str, third: str) -> Readings:
    if len(first) == 4:
        return _all(_day(first, second, third))
    return (
        _day(third, second, first),
        _day(third, first, second),
        _day(first, second, third) if len(third) < 3 else None,
    )


def _by_month_name(parts: list[str]) -> int | None:
    numbers = [part for part in parts if part.isdigit()]
    if len(numbers) != 2:
        return None
    month = _month(next(part for part in parts if not part.isdigit()))
    day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
    return _day(year, str(month), day) if month else None


@lru_cache(maxsize=1000)
def _month(name: str) -> int | None:
    import dateparser  # Slow to load, and most files do not need it.

    strictly: Any = {"STRICT_PARSING": True, "PARSERS": ["absolute-time"]}
    found = dateparser.parse(f"15 {name} 2000", languages=_LANGUAGES, settings=strictly)
    return found.month if found else None


def _day(year: str, month: str, day: str) -> int | None:
    if len(year) not in (2, 4) or len(month) > 2 or len(day) > 2:
        return None
    century = 0 if len(year) == 4 else 2000 if int(year) < 50 else 1900
    try:
        return date(century + int(year), int(month), int(day)).toordinal() - _EPOCH
    except ValueError:
        return None


def _iso_day(found: WeekNumber) -> int | None:
    try:
        return date.fromisocalendar(found.year, found.week, found.day or 1).toordinal() - _EPOCH
    except ValueError:
        return None
