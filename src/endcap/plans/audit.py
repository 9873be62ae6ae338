"""The record of what planners changed and approved. It only grows, and no ingest or undo touches it."""

import os
from bisect import bisect_right
from collections import Counter
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import cached_property, lru_cache, wraps
from pathlib import Path
from typing import Any, Literal, TypeVar, get_args

import pandas as pd
import pyarrow as pa
import pyarrow.dataset as ds
from pydantic import BaseModel, ConfigDict, ValidationError

from endcap.data.errors import InputError
from endcap.data.workspace.plans import REVIEW, Stage
from endcap.data.writing import whole_file
from endcap.plans.stacking import FIGURES, KEY, join_rows, stack_limits

OrderAction = Literal[
    "change", "take back", "add item", "approve", "reopen", "release", "vouch", "undo", "plan again"
]
PurchaseAction = Literal["change purchase", "approve purchase", "withdraw purchase"]
Action = Literal[OrderAction, PurchaseAction, "adjust"]
_ROWS = pa.schema([*((name, pa.large_string()) for name in KEY), *((name, pa.float64()) for name in FIGURES)])
_WEEKS_KEPT = 4
T = TypeVar("T")


class Entry(BaseModel):
    """One action. Weeks are named by their labels, which sort as they follow each other."""

    model_config = ConfigDict(frozen=True)

    number: int
    at: datetime
    who: str
    action: Action
    week: str
    what: str
    reason: str = ""
    last_week: str = ""  # in which a change holds
    takes_back: int | None = None
    run: str = ""
    figures: dict[str, Any] = {}

    @property
    def is_of_purchases(self) -> bool:
        return self.action in get_args(PurchaseAction)


def cached_by_week(method: Callable[["AuditTrail", str], T]) -> Callable[["AuditTrail", str], T]:
    """A trail never changes, so what follows from it for a week is worked out once."""

    @wraps(method)
    def remembered(trail: "AuditTrail", week: str) -> T:
        if (method, week) not in trail.answers:
            trail.answers[method, week] = method(trail, week)
        return trail.answers[method, week]  # type: ignore[no-any-return]

    return remembered


@dataclass(frozen=True, eq=False)
class AuditTrail:
    """The record as it was read. A change's lines, and an approval's orders, are beside its entry."""

    root: Path
    entries: tuple[Entry, ...]
    # The rows that were last in force in some weeks. Later trails of the same record start from them.
    rows_read: dict[str, pd.DataFrame] = field(default_factory=dict, repr=False)
    answers: dict[tuple[object, str], Any] = field(default_factory=dict, repr=False)

    @classmethod
    def of(cls, root: Path) -> "AuditTrail":
        """The record only grows, so only what is new since this process last looked is read."""
        return _reader_of(root.resolve()).read()

    @property
    def last_number(self) -> int:
        return self.entries[-1].number if self.entries else 0

    @cached_property
    def last_of_orders(self) -> Entry | None:
        """The latest that bears on the stores' orders."""
        return next((entry for entry in reversed(self.entries) if not entry.is_of_purchases), None)

    @cached_property
    def changes_made(self) -> Counter[str]:
        """In each week, less those that were taken back in it."""
        ended = {(entry.takes_back, entry.week) for entry in self.entries}
        return Counter(
            e.week for e in self.entries if e.action == "change" and (e.number, e.week) not in ended
        )

    def entry(self, number: int) -> Entry | None:
        place = self._count_to(number)
        return self.entries[place - 1] if place and self.entries[place - 1].number == number else None

    def numbered(self, numbers: Iterable[int]) -> list[Entry]:
        return [entry for entry in map(self.entry, sorted(numbers)) if entry]

    def since(self, number: int) -> tuple[Entry, ...]:
        return self.entries[self._count_to(number) :]

    def _count_to(self, number: int) -> int:
        return bisect_right(self.entries, number, key=lambda entry: entry.number)

    @cached_by_week
    def changes(self, week: str) -> list[Entry]:
        """Those that have neither ended nor been taken back by that week, oldest first."""
        begun = [entry for entry in self.entries if entry.week <= week]
        ended = {entry.takes_back for entry in begun}
        return [e for e in begun if e.action == "change" and week <= e.last_week and e.number not in ended]

    @cached_by_week
    def changed_rows(self, week: str) -> pd.DataFrame:
        """The rows of all those changes, each with the number of its `change`."""
        known, numbers = self.rows_read.pop(week, join_rows([])), {e.number for e in self.changes(week)}
        new = self._read_changes(sorted(numbers - set(known["change"].unique().tolist())))
        rows = self.rows_read[week] = join_rows([known[known["change"].isin(numbers)], new])
        for old in list(self.rows_read)[:-_WEEKS_KEPT]:
            self.rows_read.pop(old, None)
        return rows

    @cached_by_week
    def limits(self, week: str) -> pd.DataFrame:
        """As `stack_limits` gives them."""
        return stack_limits([self.changed_rows(week)])

    def approval(self, week: str) -> Entry | None:
        verdict = self._verdicts.get(week)
        return verdict if verdict and verdict.action == "approve" else None

    def is_reopened(self, week: str) -> bool:
        return week in self._verdicts and self._verdicts[week].action == "reopen"

    @cached_property
    def _verdicts(self) -> dict[str, Entry]:
        return {entry.week: entry for entry in self.entries if entry.action in ("approve", "reopen")}

    def as_approved(self, week: str) -> "AuditTrail":
        """The record up to the week's approval, if it has one. What came later does not bear on it."""
        approval = self.approval(week)
        return self.up_to(approval) if approval else self

    def up_to(self, entry: Entry) -> "AuditTrail":
        key = entry.number, entry.week
        if key not in self.answers:
            self.answers[key] = AuditTrail(
                self.root, self.entries[: self._count_to(entry.number)], self.rows_read
            )
        return self.answers[key]  # type: ignore[no-any-return]

    def _read_changes(self, numbers: list[int]) -> pd.DataFrame:
        paths = {_rows_file(self.root, number).as_posix(): number for number in numbers}
        try:
            files = ds.dataset(list(paths), _ROWS, format="parquet")
            rows = files.to_table(columns=[*_ROWS.names, "__filename"]).to_pandas()
        except (OSError, pa.ArrowException):
            for entry in self.numbered(numbers):
                self.rows(entry)  # To name the file.
            raise
        return rows.assign(change=rows["__filename"].map(paths))

    def rows(self, entry: Entry) -> pd.DataFrame:
        path = _rows_file(self.root, entry.number)
        try:
            return pd.read_parquet(path)
        except (OSError, pa.ArrowException):
            raise _damaged(path) from None

    def draft(self, **fields: Any) -> Entry:
        return Entry(number=self.last_number + 1, at=datetime.now(UTC).replace(microsecond=0), **fields)

    def append(self, entry: Entry, rows: pd.DataFrame | None = None, stage: Stage = Path) -> Entry:
        """Only inside `amending`, and once. The entry is written last, so a crash records nothing."""
        if rows is not None:
            with whole_file(stage(_rows_file(self.root, entry.number))) as temporary:
                rows.to_parquet(temporary, index=False)
        with whole_file(stage(_entry_file(self.root, entry.number))) as temporary:
            temporary.write_text(entry.model_dump_json(indent=1), encoding="utf-8")
        return entry


class _Reader:
    """Follows one workspace's record, and starts afresh if its folder has been replaced or pruned."""

    def __init__(self, root: Path) -> None:
        self._root, self._folder = root, root / REVIEW / "record"
        self._known: tuple[AuditTrail, list[str], object, object] = AuditTrail(root, ()), [], None, None

    def read(self) -> AuditTrail:
        trail, names, folder_stamp, last_stamp = self._known
        stamp = _stamp(self._folder)
        intact = not names or _stamp(self._folder / names[-1]) == last_stamp
        # A folder's time is too coarse to show every new file.
        if intact and stamp == folder_stamp and not _entry_file(self._root, trail.last_number + 1).exists():
            return trail
        listed = os.listdir(self._folder) if stamp else []  # noqa: PTH208 (no Path for each of thousands)
        found = sorted(name for name in listed if name.endswith(".json") and name[0].isdigit())
        if not intact or found[: len(names)] != names:
            trail, names = AuditTrail(self._root, ()), []
        if new := tuple(_read_entry(self._folder / name) for name in found[len(names) :]):
            trail = AuditTrail(self._root, trail.entries + new, trail.rows_read)
        self._known = trail, found, stamp, _stamp(self._folder / found[-1]) if found else None
        return trail


_reader_of = lru_cache(maxsize=8)(_Reader)


def _stamp(path: Path) -> tuple[int, int, int] | None:
    with suppress(FileNotFoundError):
        status = path.stat()
        return status.st_ino, status.st_mtime_ns, status.st_size
    return None


def _entry_file(root: Path, number: int) -> Path:
    return root / REVIEW / "record" / f"{number:08}.json"


def _rows_file(root: Path, number: int) -> Path:
    return _entry_file(root, number).with_suffix(".parquet")


def _read_entry(path: Path) -> Entry:
    try:
        return Entry.model_validate_json(path.read_bytes())
    except ValidationError:
        raise _damaged(path) from None


def _damaged(path: Path) -> InputError:
    return InputError(
        f"{path} is damaged or missing, and it records a planner's change or approval. Restore it from "
        f"a backup, or delete {path.stem}.json to go on without that entry."
    )
