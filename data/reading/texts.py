"""Cells as text, lists and yes or no. Each function takes the distinct values of a column."""

import re
import unicodedata
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from endcap.data.file_formats import FORMULA
from endcap.data.reading import limits
from endcap.data.reading.grid import NATIVE, UNSAVED, number_text
from endcap.data.tables import Column

NOTHING = (
    r"(?i)^(|-+|\x{2013}|\x{2014}|\.|\?"
    r"|#?n/?a|n\.a\.|<na>|na[nt]|null|none|nil|\\N|\(blank\)|tb[acd]|unknown)$"
)
# Among words, NA is Namibia and None may be a title.
_NO_TEXT = r"^(#?N/A|n/a|NULL|\\N)$"
# Exports guard a code's leading zeros from spreadsheets: '007, =T("007"), or a mark that does not show.
_GUARDED_CODE = (
    r"""^['`\x{2019}](\d[\w.-]*)'?$|^=(?:T|TEXT|TRIM|CONCATENATE)\("([^"]*)"(?:[,;] ?"[@0#]*")?\)$"""
    r"|^[\x{200c}-\x{200f}\x{202a}-\x{202e}\x{2060}]*(\d+)[\x{200c}-\x{200f}\x{202a}-\x{202e}\x{2060}]*$"
)
SAVE_AGAIN = "Open the workbook in a spreadsheet and save it, so that it holds the results."
_YES = "yes y true t 1 -1 x on ja j wahr oui vrai si sí sim \u2713 \u2714"
_NO = "no n false f 0 off nein nee falsch non faux não"
FLAGS = dict.fromkeys(_YES.split(), 1.0) | dict.fromkeys(_NO.split(), 0.0)


@dataclass
class Parsed:
    """Values, and masks of the faulty ones by what is wrong with them. Blank text is "", other blanks NaN."""

    values: np.ndarray | pa.Array
    blank: np.ndarray
    faults: dict[str, np.ndarray] = field(default_factory=dict)
    remarks: dict[str, np.ndarray] = field(default_factory=dict)


def matches(texts: pa.Array, pattern: str) -> np.ndarray:
    return np.asarray(pc.match_substring_regex(texts, pattern))


def distinct_texts(cells: pa.Array) -> tuple[np.ndarray, pa.Array]:
    """Each cell's place among the distinct values, and those as text. An empty cell is ""."""
    coded = cells if pa.types.is_dictionary(cells.type) else pc.dictionary_encode(_hashable(cells))
    texts, codes = _as_text(coded.dictionary).fill_null(""), coded.indices
    if codes.null_count:
        codes = codes.cast(pa.int32()).fill_null(len(texts))
        texts = pa.concat_arrays([texts, pa.array([""])])
    return codes.to_numpy(), texts


def _hashable(cells: pa.Array) -> pa.Array:
    if pa.types.is_null(cells.type) or pa.types.is_string_view(cells.type):
        return cells.cast(pa.string())
    return cells.cast(pa.float32()) if pa.types.is_float16(cells.type) else cells


def _as_text(values: pa.Array) -> pa.Array:
    kind = values.type
    if pa.types.is_floating(kind) or pa.types.is_decimal(kind):
        exact = np.inf if pa.types.is_decimal(kind) else 2**53 if pa.types.is_float64(kind) else 2**24
        return pa.array(
            [_number_text(text, exact) for text in values.cast(pa.string()).to_pylist()], pa.string()
        )
    if pa.types.is_timestamp(kind) and kind.tz:
        values = pc.local_timestamp(values)
    if pa.types.is_binary(kind) or pa.types.is_large_binary(kind) or pa.types.is_fixed_size_binary(kind):
        return pa.array([cell.decode(errors="backslashreplace") for cell in values.to_pylist()], pa.string())
    return values.cast(pa.string())


def _number_text(text: str | None, exact: float) -> str:
    """A whole number has no point, so that the identifier 7 in a column of floats is still 7."""
    if text is None or np.isnan(number := float(text)):
        return ""
    if abs(number) < exact and re.fullmatch(r"-?\d+(\.0*)?", text):
        return text.partition(".")[0]
    return number_text(number, exact) if number.is_integer() else NATIVE + text


def tidy(texts: pa.Array) -> pa.Array:
    """Without what a spreadsheet or an export puts around a value, and with accents in one form."""
    if not matches(texts, r"""^[ '="]|[^ -~]| $""").any():
        return texts
    for pattern, replacement in (
        (r"[\x00\x1a\x{feff}\x{200b}]", ""),
        (r"[\x{a0}\x{202f}\x{2007}\x{2009}]", " "),
        (r"\r\n?", "\n"),
        (r'^ +"([^"]*)" *$|^="([^"]*)"$', r"\1\2"),
        (r"^[\s\x1f\x{3000}]+|[\s\x{3000}]+$", ""),
        (f"^'({FORMULA})", r"\1"),
    ):
        texts = pc.replace_substring_regex(texts, pattern, replacement)
    return pa.array([unicodedata.normalize("NFC", text) for text in texts.to_pylist()], pa.string())


def parse_texts(raw: pa.Array, column: Column) -> Parsed:
    texts = tidy(raw)
    if not column.required:
        texts = pc.replace_substring_regex(texts, _NO_TEXT, "")
    if column.kind == "id":
        texts = pc.replace_substring_regex(texts, _GUARDED_CODE, r"\1\2\3")
    if column.kind == "list":
        texts = pa.array([_join_list(text) for text in texts.to_pylist()], pa.string())
    lengths = pc.utf8_length(texts).to_numpy()
    most = limits.ID_CHARACTERS if column.kind == "id" else limits.CELL_CHARACTERS
    parsed = Parsed(
        texts, lengths == 0, {f"is longer than {most:,} characters, the limit. Shorten it.": lengths > most}
    )
    if column.kind in ("id", "list"):
        rounded = (
            "is a long code held as a number, whose last digits a spreadsheet has rounded. "
            "Export the column again, formatted as text."
        )
        parsed.faults[rounded] = matches(texts, r"^\d([.,]\d+)?[Ee]\+\d\d$")
    return parsed


def mark_unsaved(parsed: Parsed, raw: pa.Array) -> Parsed:
    unsaved = np.asarray(pc.equal(raw, UNSAVED))
    if unsaved.any():
        parsed.faults = {text: mask & ~unsaved for text, mask in parsed.faults.items()}
        parsed.faults[f"cannot be read. {SAVE_AGAIN}"] = unsaved
    return parsed


def flag_of(text: str) -> float:
    """1 for yes, 0 for no, and NaN for anything else."""
    return FLAGS.get(re.sub(r"[.,]0*$", "", unicodedata.normalize("NFKC", text).casefold()), np.nan)


def parse_flags(raw: pa.Array) -> Parsed:
    texts = tidy(raw)
    values = np.array([flag_of(text) for text in texts.to_pylist()], float)
    blank = matches(texts, NOTHING)
    return Parsed(values, blank, {"is not yes or no. Use yes, no, 1 or 0.": np.isnan(values) & ~blank})


def _join_list(text: str) -> str:
    if re.fullmatch(r"""\[(['"].*['"])?\]""", text):
        parts = [first or second for first, second in re.findall(r"""'([^']*)'|"([^"]*)\"""", text)]
    else:
        parts = text.split("|") if "|" in text else re.split(r";|,(?!\s*[JS]r\b)", text)
    return "|".join(filter(None, map(str.strip, parts)))
