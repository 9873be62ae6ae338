"""Moments as the days on which they fell in the stores' own time zone."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from endcap.data.reading.advice import option
from endcap.data.reading.texts import matches

_CLOCK = (
    r"(?i)(?P<hour>\d{1,2}):(?P<minute>\d\d)(?::\d\d(?:[.,]\d+)?)?\s*(?:(?P<half>[ap])\.?m\.?)?"
    r"\s*(?P<utc>z|utc|gmt)?\s*(?:(?P<sign>[+-])(?P<hours>\d\d):?(?P<minutes>\d\d)?)?$"
)
_UTC = r"(?i):\d\d(\.\d+)?\s*([ap]m)?\s*(z|utc|gmt|\+00:?(00)?)$"
_MIDNIGHT = r"(?i)[T ](0?0:00(:00(\.0+)?)?|12:00(:00)? ?am)\s*(z|utc|gmt)?([+-][\d:]+)?$"
_SINCE_1970 = r"^[12]\d{9}(\d{3})?$"
_DAY = 86_400


class Clock:
    """Times without a zone are local already. Midnights alone are dates, whatever zone they are given."""

    def __init__(self, zone: str | None, headed_utc: bool) -> None:
        self.zone, self._headed_utc = zone, headed_utc
        self.saw_utc = self.converted = False

    def days_of_texts(self, texts: pa.Array, days: np.ndarray) -> np.ndarray:
        """`days` are the days that `texts` have written."""
        texts = pc.utf8_trim_whitespace(texts)
        counted = matches(texts, _SINCE_1970)
        seconds = (
            pc.if_else(counted, pc.utf8_slice_codeunits(texts, 0, 10), "nan").cast(pa.float64()).to_numpy()
        )
        timed = (matches(texts, r"\d:\d\d") & ~matches(texts, _MIDNIGHT)) | (seconds % _DAY > 0)
        if not timed.any():
            return days
        if not self.zone:
            self.saw_utc |= self._headed_utc or bool((timed & (counted | matches(texts, _UTC))).any())
            return days
        seconds = np.where(counted, seconds, days * _DAY + self._seconds_in_utc(texts))
        known = ~np.isnan(seconds)
        moments = pa.array(np.where(known, seconds, 0).astype(np.int64), pa.timestamp("s", self.zone))
        self.converted |= bool(known.any())
        return np.where(known, _days(pc.local_timestamp(moments)), days)

    def days_of_moments(self, cells: pa.Array) -> np.ndarray:
        """Of a typed column of dates or timestamps."""
        zone = getattr(cells.type, "tz", None)
        written = pc.local_timestamp(cells) if zone else cells
        if not (zone or (self._headed_utc and pa.types.is_timestamp(cells.type))):
            return _days(written)
        if pc.all(pc.equal(pc.floor_temporal(written, unit="day"), written)).as_py() is not False:
            return _days(written)
        if not self.zone:
            self.saw_utc |= zone in (None, "UTC", "Etc/UTC", "+00:00")
            return _days(written)
        self.converted = True
        return _days(pc.local_timestamp(cells.cast(pa.timestamp(cells.type.unit, self.zone))))

    def describe(self) -> str | None:
        if self.converted:
            return f"Times are moved to {self.zone} before they are summed into days."
        return (
            None
            if not self.saw_utc
            else (
                "Its times are in UTC, so an evening's sales may fall on another day. "
                f"Name the stores' zone: {option('time_zone', 'America/Chicago')}."
            )
        )

    def _seconds_in_utc(self, texts: pa.Array) -> np.ndarray:
        """From the written day's midnight in UTC. NaN where a text has no zone."""
        parts = pc.extract_regex(texts, _CLOCK)

        def part(name: str) -> pa.Array:
            return pc.struct_field(parts, name).fill_null("")

        def number(name: str) -> np.ndarray:
            return pc.utf8_lpad(part(name), 1, "0").cast(pa.float64()).to_numpy()

        hour = np.where(matches(part("half"), "."), number("hour") % 12, number("hour"))
        minutes = (hour + 12 * matches(part("half"), "[pP]")) * 60 + number("minute")
        offset = (number("hours") * 60 + number("minutes")) * np.where(matches(part("sign"), "-"), -1, 1)
        zoned = matches(part("utc"), ".") | matches(part("sign"), ".")
        return np.where(
            zoned | (self._headed_utc & np.asarray(parts.is_valid())), (minutes - offset) * 60, np.nan
        )


def _days(cells: pa.Array) -> np.ndarray:
    days = cells.cast(pa.date32(), safe=False).cast(pa.int32()).cast(pa.float64())
    return days.to_numpy(zero_copy_only=False)
