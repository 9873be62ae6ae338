"""A folder where other systems drop files: what each is, whether it is all there, and where it goes."""

import gzip
import io
import re
import time
import zipfile
import zlib
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import count
from pathlib import Path

from endcap.data.errors import FileError
from endcap.data.reading.delimited import split_lines
from endcap.data.reading.findings import Findings
from endcap.data.reading.grid import HEAD_ROWS

# In the order of ingesting: what a table refers to comes before it.
TABLES = (
    "stores", "shelves", "suppliers", "items", "films", "attention", "range", "overrides", "events",
    "adjustments", "sales", "positions", "deliveries", "supply", "purchases",
)  # fmt: skip
DONE = "done"
REJECTED = "rejected"
# What copying programs call a file until it is whole, and what file managers leave behind.
IN_TRANSIT = re.compile(r".*\.(part|partial|filepart|tmp|temp|crdownload|download)", re.IGNORECASE)
LITTER = re.compile(r"[.~].*|thumbs\.db|desktop\.ini", re.IGNORECASE)
SECONDS_UNTIL_ABANDONED = 24 * 3600
END_BYTES = 1 << 16


@dataclass(frozen=True)
class Arrival:
    """A file as it was when we looked."""

    path: Path
    size: int
    modified: float
    touched: float

    @classmethod
    def of(cls, path: Path) -> "Arrival":
        stat = path.stat()
        # A copy may carry its original's time of modification, but not its time of change.
        return cls(path, stat.st_size, stat.st_mtime, stat.st_ctime)

    def has_changed(self) -> bool:
        try:
            return Arrival.of(self.path) != self
        except FileNotFoundError:
            return True


def await_arrivals(inbox: Path, settle: float, patience: float) -> tuple[list[Arrival], list[Arrival]]:
    """The files that are whole, in the order to ingest them, and those that are still on their way.

    A file is whole when it has not changed for `settle` seconds and does not look cut short. Files
    that keep changing are given `patience` seconds.
    """
    started = time.monotonic()
    # By our own clock, because a file server's may be off.
    first_seen: dict[Arrival, float] = {}
    while True:
        now = time.monotonic()
        first_seen = {arrival: first_seen.get(arrival, now) for arrival in _look(inbox)}
        moving = {arrival for arrival, seen in first_seen.items() if now - seen < settle}
        if not moving or now - started > settle + patience:
            break
        time.sleep(min(1, settle / 4))
    arrivals = sorted(first_seen, key=lambda arrival: _order(inbox, arrival))
    waiting = [arrival for arrival in arrivals if arrival in moving or _may_yet_be_finished(arrival)]
    return [arrival for arrival in arrivals if arrival not in waiting], waiting


def table_of(inbox: Path, path: Path) -> str:
    """The table named by the file's folder, or else by the first word of its name, or by any one word."""
    if path.parent != inbox:
        return path.parent.name.lower()
    words = re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", path.name).lower())
    named = [word for word in words if word in TABLES]
    if named and (named[0] == words[0] or len(set(named)) == 1):
        return named[0]
    raise FileError(
        f"{shown(path.name)}: the name does not say which table this is. Start it with one of "
        f"{', '.join(TABLES)}, or put the file in a folder of that name in the inbox."
    )


def shown(name: Path | str) -> str:
    """A name whose bytes need not be UTF-8, as the reader's messages spell it."""
    return Findings(str(name)).name


def check_whole(path: Path) -> None:
    if is_cut_short(path):
        raise FileError(f"{shown(path.name)} is empty or cut short, and has been for a day. Copy it again.")


def is_cut_short(path: Path) -> bool:
    """Whether the file lacks the ending of its format. Text that is cut between rows cannot be told."""
    with path.open("rb") as file:
        head = file.read(END_BYTES)
        file.seek(max(0, file.seek(0, io.SEEK_END) - END_BYTES))
        tail = file.read()
    if not tail.strip(b"\0"):  # Some copiers make a file of the full size first.
        return True
    if head.startswith(b"PAR1"):
        return len(head) < 12 or not tail.endswith(b"PAR1")
    if head.startswith(b"PK\x03\x04"):
        return not zipfile.is_zipfile(path)
    if head.startswith(b"\x1f\x8b"):
        return _gzip_is_cut(path)
    return _last_row_is_cut(tail)


def put_away(inbox: Path, path: Path, fault: str | None = None) -> Path:
    """Move a file to done/, or to rejected/ with its fault beside it. Nothing is overwritten."""
    day = inbox / (REJECTED if fault else DONE) / f"{datetime.now(UTC):%Y-%m-%d}"
    folders = (day if number == 1 else day.with_name(f"{day.name}-{number}") for number in count(1))
    target = next(t for folder in folders if not (t := folder / path.relative_to(inbox)).exists())
    target.parent.mkdir(parents=True, exist_ok=True)
    if fault:
        target.with_name(f"{target.name[:200]}.error.txt").write_text(f"{fault}\n", "utf-8", "replace")
    return path.rename(target)


def _look(inbox: Path) -> list[Arrival]:
    folders = [inbox, *(path for path in inbox.iterdir() if path.name.lower() in TABLES and path.is_dir())]
    arrivals = []
    for path in (path for folder in folders for path in folder.iterdir()):
        with suppress(FileNotFoundError):  # Renamed by its copier just now.
            if path.is_file() and not LITTER.fullmatch(path.name):
                arrivals.append(Arrival.of(path))
    return arrivals


def _order(inbox: Path, arrival: Arrival) -> tuple[int, float, str]:
    rank = len(TABLES)
    with suppress(FileError):
        rank = TABLES.index(table_of(inbox, arrival.path))
    return rank, arrival.modified, arrival.path.name


def _may_yet_be_finished(arrival: Arrival) -> bool:
    if IN_TRANSIT.fullmatch(arrival.path.name):
        return True
    try:
        return time.time() - arrival.touched < SECONDS_UNTIL_ABANDONED and is_cut_short(arrival.path)
    except OSError:  # Windows locks a file while it is copied.
        return True


def _gzip_is_cut(path: Path) -> bool:
    try:
        with gzip.open(path) as file:
            while file.read(1 << 20):
                pass
    except EOFError:
        return True
    except (gzip.BadGzipFile, zlib.error):
        pass  # Damaged rather than unfinished: the reader says so.
    return False


def _last_row_is_cut(tail: bytes) -> bool:
    """Many programs leave out the last line break, so its absence counts only with missing cells."""
    text = tail.replace(b"\0", b"").decode("latin-1").replace("\r", "\n")
    *lines, ending = re.sub(r"\d", "9", text).split("\n")
    lines = [line for line in lines if line]
    if not ending.strip(" \t\x1a") or not lines:  # Old programs end a file with Ctrl-Z.
        return False
    *above, last = split_lines([*lines[-HEAD_ROWS:], ending])
    # A footer is short too, but it does not begin as the rows do.
    begins_as_a_row = len(above) == 1 or any(row[0].startswith(last[0]) for row in above)
    return begins_as_a_row and len(last) < min(map(len, above[-20:]))
