"""Cells as numbers. Whether 1.234 is about one or about a thousand is settled for a whole column."""

import unicodedata
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from endcap.data.reading import limits
from endcap.data.reading.advice import column_option, option
from endcap.data.reading.grid import NATIVE
from endcap.data.reading.texts import NOTHING, Parsed, flag_of, matches, tidy
from endcap.data.tables import Column

_FORMS = {
    "point": r"^-?((\d+|[1-9]\d{0,2}([, ']\d{3})+|[1-9]\d?(,\d\d)+,\d{3})(\.\d*)?|\.\d+)([eE][+-]?\d+)?$",
    "comma": r"^-?((\d+|[1-9]\d{0,2}([. ']\d{3})+)(,\d*)?|,\d+)([eE][+-]?\d+)?$",
}
_CURRENCY = r"(?i)(us|[acr])?[$€£¥₹]|\b(usd|eur|gbp|chf|cad|aud|sek|nok|dkk|pln|kr)\b\.?"
_UNITS = r"(?i)(\d) ?(pcs?|pieces?|units?|ea|each|stk|stück|kg|lbs?|m2|sqm|sq ?ft)\.?$"
_QUANTITIES = ("sales", "stock", "on_hand")


@dataclass(frozen=True)
class Shapes:
    """Values with their signs and units tidied, and which decimal marks each would fit."""

    texts: pa.Array
    fits: dict[str, np.ndarray]
    doubtful: np.ndarray
    native: np.ndarray

    def votes(self) -> dict[str, int]:
        point, comma = self.fits["point"] & ~self.native, self.fits["comma"] & ~self.native
        return {"point": int((point & ~comma).sum()), "comma": int((comma & ~point).sum())}


def shapes_of(raw: pa.Array) -> Shapes:
    texts = raw
    if not matches(raw, r"^-?[\d.,]*$").all():
        plain = pa.array([unicodedata.normalize("NFKC", text) for text in tidy(raw).to_pylist()], pa.string())
        for pattern, replacement in (
            (_CURRENCY + "|%$", ""),
            (_UNITS, r"\1"),
            (r"\x{2019}", "'"),
            (r"[\x{2212}\x{2013}]", "-"),
            (r"^[ +']+| +$", ""),
            (r"(\d)[,.]-$", r"\1"),
            (r"^\( *(.*?) *\)$|^(.*\d) *-$|^- +(.*)$", r"-\1\2\3"),
        ):
            plain = pc.replace_substring_regex(plain, pattern, replacement)
        texts = plain
    native = np.asarray(pc.starts_with(raw, NATIVE))
    fits = {mark: matches(texts, form) for mark, form in _FORMS.items()}
    return Shapes(texts, fits, matches(texts, r"^-?[1-9]\d{0,2}[.,]\d{3}$") & ~native, native)


class NumberParser:
    """One column's numbers. `look_ahead` yields its distinct values, and the other number columns'."""

    def __init__(
        self,
        column: Column,
        look_ahead: Callable[[], Iterator[tuple[pa.Array, list[pa.Array]]]],
        *,
        chosen: str | None,
        remembered: str | None,
        suggested: str,
        or_flags: bool = False,
    ) -> None:
        self._column, self._look_ahead, self._or_flags = column, look_ahead, or_flags
        self._chosen, self._remembered, self._suggested = chosen, remembered, suggested
        self.mark: str | None = None
        self.doubted: str | None = None
        self.guessed = False

    def parse(self, raw: pa.Array) -> Parsed:
        shapes = shapes_of(raw)
        self.mark = self.mark or _winner(shapes.votes())
        if shapes.doubtful.any() and not self.mark and not self.doubted:
            self.doubted = shapes.texts.filter(shapes.doubtful)[0].as_py()
            self.mark = self._settle()
        mark = self.mark or "point"
        values = _convert(shapes, mark)
        words = tidy(raw)
        blank = matches(words, rf"{NOTHING}|^not (stocked|tracked|carried|listed|ranged|applicable)$")
        parsed = Parsed(values, blank)
        self._read_words(words, parsed)
        other = np.isnan(values) & (shapes.fits["point"] | shapes.fits["comma"])
        parsed.faults |= {
            f"does not use a decimal {mark}, as other rows do. Write the column in one way.": other,
            f"is not a number{' or yes or no' * self._or_flags}. Write one, or leave the cell empty.": (
                np.isnan(values) & ~blank & ~other
            ),
            unclear_mark(): shapes.doubtful & (self.mark is None),
        }
        parsed.faults |= check_bounds(values, self._column)
        return parsed

    def _read_words(self, words: pa.Array, parsed: Parsed) -> None:
        name, values = self._column.name, parsed.values
        if self._or_flags:
            unread = np.flatnonzero(np.isnan(values) & ~parsed.blank)
            values[unread] = [flag_of(word) for word in words.take(unread).to_pylist()]
        if name == "attention":  # Google Trends writes <1.
            values[matches(words, "^< ?1$")] = 0.5
        if self._column.high == 1:
            values[matches(words, r"\d ?%$")] /= 100
        if name in _QUANTITIES:
            dash = matches(words, r"^[-\x{2013}\x{2014}]$")
            values[dash], parsed.blank[dash] = 0, False
            parsed.remarks[f"A dash for {name} is read as zero in {{rows}}"] = dash
            advice = column_option("positions" if name == "on_hand" else "sales", name)
            money = f"is money, not units. Name the column of units with {advice}."
            parsed.faults[money] = matches(words, _CURRENCY) & ~np.isnan(values)
        if name in (*_QUANTITIES, "margin", "capacity", "factor"):
            parsed.faults["is a percentage. Give the amount itself."] = matches(words, r"\d ?%$")

    def _settle(self) -> str | None:
        """The column's own evidence, then the user's word, the rest of the file, and earlier files."""
        elsewhere: set[str | None] = set()
        largest, all_zeros = -1.0, True
        for own, others in self._look_ahead():
            shapes = shapes_of(own)
            if mark := _winner(shapes.votes()):
                self.doubted = None
                return mark
            elsewhere |= {_winner(shapes_of(other).votes()) for other in others} - {None}
            whole = shapes.texts.filter(matches(shapes.texts, r"^\d+$")).cast(pa.float64())
            largest = max(largest, np.max(whole.to_numpy(), initial=-1))
            all_zeros &= matches(shapes.texts, "000$")[shapes.doubtful].all()
        # Earlier files may have come from another system, so the format must agree with them.
        habit = self._remembered if self._remembered == self._suggested else None
        mark = self._chosen or (elsewhere.pop() if len(elsewhere) == 1 else None)
        return mark or self._judge(largest, all_zeros) or habit

    def _judge(self, largest: float, all_zeros: bool) -> str | None:
        """With no evidence, accept only a reading that the format and the column both favour."""
        written = "comma" if "," in str(self.doubted) else "point"
        grouping = "point" if written == "comma" else "comma"
        near_thousand = 100 <= largest < 1000 and self._column.name in _QUANTITIES
        if self._column.high is not None:
            return written
        self.guessed = True
        if self._column.whole:
            return None if all_zeros and largest < 0 and written == self._suggested else grouping
        if written == self._suggested == "point":
            self.guessed = False
            return None if near_thousand else "point"
        if written != self._suggested and (near_thousand or (written == "comma" and largest >= 0)):
            return grouping
        return None


def unclear_mark() -> str:
    return f"could have a decimal mark or a thousands mark. Give {option('decimal', 'point', 'comma')}."


def check_bounds(values: np.ndarray, column: Column) -> dict[str, np.ndarray]:
    faults = {"is too large. Correct it, or leave the cell empty.": np.abs(values) > limits.LARGEST_NUMBER}
    if column.name in _QUANTITIES:  # A barcode scanned into the quantity is a common slip at a till.
        faults = {"is too large for a number of units. Correct it.": np.abs(values) > limits.LARGEST_UNITS}
    if column.low is not None:
        faults[f"is below {column.low:g}. Correct it, or leave the cell empty."] = values < column.low
    if column.high is not None:
        faults[f"is above {column.high:g}. Use a scale from 0 to {column.high:g}."] = values > column.high
    if column.name in ("space", "pack"):
        faults["must be above 0. Leave the cell empty for the default of 1."] = values == 0
    if column.name == "pack":
        faults["is not a whole number of units. Correct it."] = values > np.floor(values)
    return faults


def _winner(votes: dict[str, int]) -> str | None:
    return max(votes, key=votes.__getitem__) if any(votes.values()) else None


def _convert(shapes: Shapes, mark: str) -> np.ndarray:
    texts = pc.replace_substring_regex(shapes.texts, "[, ']" if mark == "point" else "[. ']", "")
    texts = pc.if_else(shapes.native, shapes.texts, pc.replace_substring(texts, ",", "."))
    readable = np.where(shapes.native, shapes.fits["point"], shapes.fits[mark])
    return pc.if_else(readable, texts, "nan").cast(pa.float64()).to_numpy() + 0.0
