"""A text file, packed or not, as plain UTF-8."""

import codecs
import gzip
import itertools
import re
import zlib
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

from bs4 import UnicodeDammit

from endcap.data.reading import limits
from endcap.data.reading.advice import option
from endcap.data.reading.findings import Findings

GZIP = b"\x1f\x8b"
_BLOCK = limits.LINE_BYTES
SAMPLE_BLOCKS = 16


@dataclass(frozen=True)
class PlainText:
    """A file of valid UTF-8, and what its source was like."""

    path: Path
    encoding: str
    packed: bool
    has_quotes: bool


def plain_text(path: Path, named: str | None, scratch: Path, findings: Findings) -> PlainText:
    """The file itself where it is plain UTF-8, or else a copy in `scratch`."""
    with path.open("rb") as file:
        packed = file.read(2) == GZIP
    blocks = _blocks(path, packed, findings)
    start = list(itertools.islice(blocks, SAMPLE_BLOCKS))
    encoding = _encoding(b"".join(start), named, findings)
    copy = scratch / "plain.txt" if packed or encoding != "utf-8" else None
    has_quotes, lines = False, 1
    with ExitStack() as stack:
        out = stack.enter_context(copy.open("w", encoding="utf-8", newline="")) if copy else None
        try:
            for text in codecs.iterdecode(itertools.chain(start, blocks), encoding):
                has_quotes, lines = has_quotes or '"' in text, lines + text.count("\n")
                if out:
                    out.write(text)
        except UnicodeError as error:
            lines += getattr(error, "object", b"")[: getattr(error, "start", 0)].count(b"\n")
            findings.refuse(
                f"line {lines:,} is not valid {encoding}. Save the file as UTF-8, or name its encoding, "
                f"as in {option('encoding', 'cp1252')}."
            )
    return PlainText(copy or path, encoding, packed, has_quotes)


def _encoding(start: bytes, named: str | None, findings: Findings) -> str:
    if len(start) == SAMPLE_BLOCKS * _BLOCK:  # It must not end in the middle of a character.
        start = start.rstrip(bytes(range(128, 256)))
    found = UnicodeDammit(start or b" ", user_encodings=[named or "utf-8", "cp1252"])
    stated = found.detector.sniffed_encoding or named
    encoding = codecs.lookup(stated or found.original_encoding or "utf-8").name
    if stated:
        return encoding
    if 16 * sum(byte < 9 or 14 <= byte < 26 for byte in start[:4096]) > len(start[:4096]):
        findings.refuse(
            "this is not a table of text, or it is UTF-16 with no byte order mark. Save it as CSV in UTF-8, "
            f"Parquet or xlsx, or give {option('encoding', 'utf-16-le')}."
        )
    if encoding == "cp1252" and (other := re.search(rb"\xc3[\x80-\xbf]|\xe2\x80", start)):
        line = start.count(b"\n", 0, other.start()) + 1
        findings.refuse(
            f"it mixes two encodings: line {line:,} is UTF-8, and others are not. Export all of it as UTF-8."
        )
    if encoding != "utf-8":
        advice = option("encoding", "NAME")
        findings.note(f"It is not UTF-8, so it was read as {encoding}. If names look wrong, give {advice}.")
    return encoding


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
                if len(block) == _BLOCK and b"\n" not in block and b"\r" not in block:
                    findings.refuse(
                        f"a line is longer than {_BLOCK:,} bytes, the limit. Is this the right file?"
                    )
                yield block
    except (gzip.BadGzipFile, EOFError, zlib.error):
        findings.refuse("this gzip file is damaged or cut short. Export or copy it again.")
