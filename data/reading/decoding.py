"""From the bytes of a text file, packed or not and in any encoding, to plain UTF-8."""

import codecs
import gzip
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from endcap.data.reading import limits
from endcap.data.reading.findings import Findings

GZIP = b"\x1f\x8b"
_BLOCK = limits.LINE_BYTES
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_NOT_TEXT = "this is not a table of text. Save it as CSV, TSV, Parquet or xlsx."


@dataclass(frozen=True)
class PlainText:
    """A file of valid UTF-8, and what its source was like."""

    path: Path
    encoding: str
    packed: bool
    has_quotes: bool


def plain_text(path: Path, encoding: str | None, scratch: Path, findings: Findings) -> PlainText:
    """The file itself where it is plain UTF-8, or else a copy in `scratch`."""
    with path.open("rb") as file:
        packed = file.read(2) == GZIP
    start = next(_blocks(path, packed, findings), b"")
    chosen = next((name for mark, name in _MARKS if start.startswith(mark)), None)
    chosen = chosen or encoding or _unmarked_encoding(start[:4096], findings)
    copy = scratch / "plain.txt"
    try:
        return _convert(path, packed, chosen, copy if packed or chosen != "utf-8" else None, findings)
    except UnicodeError:
        if encoding or chosen != "utf-8":
            findings.refuse(
                f"it is not valid {chosen}. Name its encoding with --encoding, or save it as UTF-8."
            )
    findings.note("It is not UTF-8, so it was read as Windows-1252. If names look wrong, give --encoding.")
    return _convert(path, packed, "cp1252", copy, findings, lenient=True)


def _unmarked_encoding(start: bytes, findings: Findings) -> str:
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 5 and min(even, odd) < len(start) / 20:
        return "utf-16-be" if even > odd else "utf-16-le"
    if sum(byte < 9 or 14 <= byte < 26 for byte in start.replace(b"\0", b"")) > len(start) / 50:
        findings.refuse(_NOT_TEXT)
    return "utf-8"


def _convert(
    path: Path, packed: bool, encoding: str, copy: Path | None, findings: Findings, lenient: bool = False
) -> PlainText:
    # Files joined from several exports mix the two, so only what is not UTF-8 is taken as Windows-1252.
    decoder = codecs.getincrementaldecoder("utf-8" if lenient else encoding)(
        "endcap" if lenient else "strict"
    )
    has_quotes = False
    if copy:
        copy.write_bytes(b"")
    for block in _blocks(path, packed, findings):
        if len(block) == _BLOCK and b"\n" not in block and b"\r" not in block:
            findings.refuse(f"a line is longer than {_BLOCK:,} bytes, the limit. Is this the right file?")
        text = decoder.decode(block)
        has_quotes = has_quotes or b'"' in block
        if copy:
            with copy.open("ab") as file:
                file.write(text.encode())
    ending = decoder.decode(b"", final=True)
    if copy:
        with copy.open("ab") as file:
            file.write(ending.encode())
    return PlainText(copy or path, encoding, packed, has_quotes)


def _blocks(path: Path, packed: bool, findings: Findings) -> Iterator[bytes]:
    most = limits.unpacked_limit(path.stat().st_size)
    try:
        with gzip.open(path) if packed else path.open("rb") as file:
            while block := file.read(_BLOCK):
                # Judged by the bytes read so far, so that a large bomb is refused as early as a small one.
                if packed:
                    most = limits.unpacked_limit(file.fileobj.tell())  # type: ignore[union-attr]
                if file.tell() > most:
                    findings.refuse(
                        f"it unpacks to more than {most // 2**20:,} MB, the limit for its size. "
                        "If it is the right file, unpack it yourself."
                    )
                yield block
    except (gzip.BadGzipFile, EOFError, zlib.error):
        findings.refuse("this gzip file is damaged or cut short. Export or copy it again.")


def _as_windows(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.start + 1].decode("cp1252", "replace"), error.start + 1


codecs.register_error("endcap", _as_windows)
