"""Writing files and tables whole or not at all."""

import codecs
import gzip
import os
import shutil
import time
import uuid
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import pandas as pd

from endcap.data.errors import InputError
from endcap.data.file_formats import Frames, arrow_tables, write_csv, write_parquet, write_xlsx
from endcap.data.sql.address import Database, parse_address
from endcap.data.sql.writing import check_destination, staged_rows
from endcap.data.table_sources import Destination

PARTIAL = "partial"
SUFFIXES = (".csv", ".tsv", ".txt", ".csv.gz", ".tsv.gz", ".parquet", ".xlsx")
_STRAY_SECONDS = 3600
_WAITS_FOR_AN_OPEN_FILE = (0.05, 0.1, 0.2, 0.4, 0.8, 1.6)


@contextmanager
def whole_file(path: Path | str) -> Iterator[Path]:
    """A temporary path with the same suffix, which takes the place of `path` if the block succeeds."""
    path = Path(path)
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file to write.")
    temporary = path.with_name(f".{PARTIAL}-{uuid.uuid4().hex[:12]}-{path.name[-100:]}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        temporary.touch()
        _clear_strays(path.parent, int(time.time() // _STRAY_SECONDS))
    except (PermissionError, NotADirectoryError, FileExistsError) as error:
        raise _Unwritable(f"{path} cannot be written ({error.strerror}). Choose another folder.") from None
    try:
        yield temporary
        _flush(temporary, os.O_RDWR)
        replace_file(temporary, path)
    finally:
        temporary.unlink(missing_ok=True)
    with suppress(OSError):  # Windows cannot open a folder.
        _flush(path.parent, os.O_RDONLY)


def replace_file(new: Path, path: Path) -> None:
    """Windows refuses while another program, such as a virus scanner or a reader, has either file open."""
    for seconds in _WAITS_FOR_AN_OPEN_FILE:
        with suppress(PermissionError):
            new.replace(path)
            return
        time.sleep(seconds)
    new.replace(path)


@lru_cache(maxsize=100)
def _clear_strays(folder: Path, hour: int) -> None:
    """What killed runs have left. A folder may hold thousands of files, so it is listed once an hour."""
    for stray in folder.glob(f".{PARTIAL}-{'[0-9a-f]' * 12}-*"):
        with suppress(OSError):
            if time.time() - stray.stat().st_mtime > _STRAY_SECONDS:
                stray.unlink()


class _Unwritable(InputError, OSError):
    """The user's to mend, and still an OSError to code that can do without the file."""


def check_suffix(path: Destination | Database) -> None:
    """Refuse a name that `write_table` cannot write, or a database that is away. Call it before long work."""
    if database := parse_address(path):
        check_destination(database)
    elif not str(path).lower().endswith(SUFFIXES):
        raise InputError(
            f"{path}: end the name in .csv, .tsv, .csv.gz, .parquet or .xlsx to choose a format."
        )


def write_table(
    frames: Frames,
    path: Destination | Database,
    sheets: Mapping[str, pd.DataFrame] | None = None,
    name: str = "Sheet1",
) -> None:
    """Write frames of the same columns as one table. In xlsx it is the sheet `name`, before `sheets`."""
    with staged_table(frames, path, sheets, name):
        pass


@contextmanager
def staged_table(
    frames: Frames,
    path: Destination | Database,
    sheets: Mapping[str, pd.DataFrame] | None = None,
    name: str = "Sheet1",
    weeks: Sequence[str] = (),
) -> Iterator[None]:
    """As `write_table`, but the table takes its place only if the block succeeds.

    In a database, the rows replace those of their own weeks, and of `weeks`.
    """
    if database := parse_address(path):
        with staged_rows(arrow_tables(frames), database, weeks):
            yield
        return
    check_suffix(path := Path(str(path)))
    ending = Path(path).name.lower()
    with whole_file(path) as temporary:
        if ending.endswith(".parquet"):
            write_parquet(frames, temporary)
        elif ending.endswith(".xlsx"):
            write_xlsx({name: frames, **(sheets or {})}, temporary, Path(path))
        else:
            opener: Any = gzip.open if ending.endswith(".gz") else open
            with opener(temporary, "wt", encoding="utf-8", newline="") as stream:
                write_csv(frames, stream, "\t" if ending.endswith((".tsv", ".tsv.gz")) else ",")
            if opener is open:
                _mark_as_utf8(temporary)
        yield


def _mark_as_utf8(path: Path) -> None:
    """Without a byte order mark, Excel garbles all but ASCII. Other files are spared it."""
    with path.open("rb") as plain:
        if all(block.isascii() for block in iter(partial(plain.read, 2**20), b"")):
            return
    with whole_file(path) as temporary, path.open("rb") as plain, temporary.open("wb") as marked:
        marked.write(codecs.BOM_UTF8)
        shutil.copyfileobj(plain, marked)


def _flush(path: Path, mode: int) -> None:
    descriptor = os.open(path, mode)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
