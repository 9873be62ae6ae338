"""What a file's first rows say about a column, where headers leave a choice."""

import re
from collections.abc import Mapping

import pyarrow as pa

from endcap.data.reading.date_forms import looks_like_date
from endcap.data.reading.grid import Head
from endcap.data.reading.numbers import shapes_of
from endcap.data.reading.synonyms import SYNONYMS
from endcap.data.reading.texts import NOTHING, flag_of, matches

_CODE_HEADERS = {"item": SYNONYMS["item"][:2], "store": SYNONYMS["store"][:1]}


def first_filled(rows: Head) -> list[str]:
    return next((row for row in rows if any(map(str.strip, row))), [])


def holds_dates(rows: Head, position: int) -> bool:
    return any(map(looks_like_date, _cells(rows[:20], position)))


def is_filled(rows: Head, position: int) -> bool:
    return any(_cells(rows, position))


def holds_flags(rows: Head, position: int) -> bool:
    flags = [flag_of(text) for text in _cells(rows, position) if text]
    return bool(flags) and all(flag in (0, 1) for flag in flags)


def holds_numbers(rows: Head, position: int) -> bool:
    """For the most part, so that one bad cell hides no column. Also where the first rows leave it blank."""
    cells = pa.array(_cells(rows, position), pa.string())
    fits = shapes_of(cells).fits
    filled = ~matches(cells, NOTHING)
    return bool(2 * ((fits["point"] | fits["comma"]) & filled).sum() >= filled.sum())


def holds_shares(rows: Head, position: int) -> bool:
    cells = [text for text in _cells(rows, position) if text]
    return any(re.search("[1-9]", text) for text in cells) and all(
        re.fullmatch(r"0?[.,]\d+|[01]([.,]0+)?|[\d.,]+ ?%", text) for text in cells
    )


def counts_within_periods(rows: Head, period: int, week: int) -> bool:
    """Whether a week's number is too low for its period, if it were counted through the year."""
    pairs = zip(
        *([re.sub(r"\D", "", text) for text in _cells(rows, at)] for at in (period, week)), strict=True
    )
    return any(0 < len(p) < 3 and len(w) == 1 and int(w) <= 4 * (int(p) - 1) - 2 for p, w in pairs)


def code_beside(name: str, header: str, position: int, free: Mapping[int, str], rows: Head) -> int | None:
    """The column of codes that should identify items or stores, if the one at `position` only names them.

    It does if one name has several codes, as a shirt has for its sizes. Under Item, so do any words.
    """
    codes = [at for tier in _CODE_HEADERS[name] for at in free if free[at] in tier]
    names = _cells(rows, position)
    worded = any(text and (" " in text or not re.search(r"\d", text)) for text in names)
    for at in codes:
        pairs = [pair for pair in zip(names, _cells(rows, at), strict=True) if all(pair)]
        distinct_names, distinct_codes = ({pair[side] for pair in pairs} for side in (0, 1))
        identifies = 2 * len(pairs) > sum(map(bool, names)) and len(distinct_codes) == len(set(pairs))
        if identifies and (
            len(distinct_names) < len(distinct_codes) or (worded and name == "item" != header)
        ):
            return at
    return None


def _cells(rows: Head, position: int) -> list[str]:
    return [row[position].strip() if position < len(row) else "" for row in rows]
