"""What tells one receipt of a day from another, in whichever export it comes."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from endcap.data.reading.layout import Layout
from endcap.data.reading.synonyms import DOCUMENT_HEADERS, squash
from endcap.data.reading.texts import distinct_texts, matches, tidy

RECEIPT = "#receipt"
MINUTES = 24 * 60  # A key below this is a minute of the day, and any other is the hash of a number.
_FEW = 3
_TIME = r"(?i)(?P<hour>\d{1,2}):(?P<minute>\d\d)(?::[\d.,]+)? ?(?P<half>[ap]?)"


class ReceiptKeys:
    """A receipt's number, or else its time. Only the minute counts, because spreadsheets drop the seconds."""

    def __init__(self, layout: Layout) -> None:
        at = {squash(layout.headers[position]): position for position in layout.others}
        self._number = next((at[name] for name in DOCUMENT_HEADERS if name in at and name != "name"), None)
        self._time = at.get("time", layout.columns.get("week"))

    def of(self, columns: Mapping[int, pa.Array]) -> np.ndarray | None:
        """NaN for a row that has none. None if no row has one."""
        if self._number is not None:
            codes, texts = distinct_texts(columns[self._number])
            texts = pc.utf8_ltrim(tidy(texts), "0")
            hashes = pd.util.hash_array(texts.to_numpy(zero_copy_only=False), categorize=False)
            return np.where(matches(texts, "."), MINUTES + hashes % (2**24 - MINUTES), np.nan)[codes]
        if self._time is None or pa.types.is_date(columns[self._time].type):
            return None
        minutes = _minutes(columns[self._time])
        times = minutes[(minutes > 0) & (minutes < MINUTES - 1)]
        # One time on many rows is that of the export, or of the day's close.
        return minutes if len(times) and (len(times) <= _FEW or np.ptp(times) > 0) else None


def _minutes(cells: pa.Array) -> np.ndarray:
    if pa.types.is_timestamp(cells.type):
        minutes = pc.add(pc.multiply(pc.hour(cells), 60), pc.minute(cells))
        return minutes.cast(pa.float64()).to_numpy(zero_copy_only=False)
    codes, texts = distinct_texts(cells)
    parts = pc.extract_regex(texts, _TIME)
    if parts.null_count == len(parts):
        return np.zeros(0)
    hour, minute = (
        pc.struct_field(parts, name).cast(pa.float64()).to_numpy(zero_copy_only=False)
        for name in ("hour", "minute")
    )
    half = pc.struct_field(parts, "half").fill_null("")
    hour = np.where(matches(half, "."), hour % 12 + 12 * matches(half, "[pP]"), hour)
    return ((60 * hour + minute) % MINUTES)[codes]
