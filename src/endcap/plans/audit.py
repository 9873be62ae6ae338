"""The record of what planners changed and approved. It only grows, and no ingest or undo touches it."""

from bisect import bisect_right
from collections import Counter
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import cached_property, lru_cache, wraps
from itertools import count, takewhile
from pathlib import Path
from typing import Any, Literal, TypeVar, get_args

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.dataset as ds
from pydantic import BaseModel, ConfigDict, ValidationError

from endcap.data.errors import InputError
from endcap.data.workspace.plans import REVIEW, Stage
from endcap.data.writing import whole_file
from endcap.numerics.arrays import Ints
from endcap.plans.stacking import FIGURES, KEY, NO_ROWS, find_replacers, join_rows, stack_limits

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

    @wraps(method, updated=())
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
        """In each week."""
        return Counter([entry.week for entry in self.entries if entry.action == "change"])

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
        """The rows of all those changes, oldest first, each with the number of its `change`."""
        known, numbers = self.rows_read.pop(week, NO_ROWS), [entry.number for entry in self.changes(week)]
        new = self._read_changes(np.setdiff1d(numbers, known["change"]).astype(int).tolist())
        rows = join_rows([known[np.isin(known["change"], numbers)], new])
        rows = self.rows_read[week] = rows.sort_values("change", kind="stable", ignore_index=True)
        for old in list(self.rows_read)[:-_WEEKS_KEPT]:
            self.rows_read.pop(old, None)
        return rows

    @cached_by_week
    def replacers(self, week: str) -> Ints:
        """For each of those rows, the number of the change that holds in its place, or 0."""
        return find_replacers(self.changed_rows(week))

    @cached_by_week
    def holding_rows(self, week: str) -> pd.DataFrame:
        return self.changed_rows(week)[self.replacers(week) == 0]

    @cached_by_week
    def limits(self, week: str) -> pd.DataFrame:
        """As `stack_limits` gives them."""
        return stack_limits([self.holding_rows(week)])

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
            rows = files.to_table(columns=[*_ROWS.names, "__filename"]).combine_chunks().to_pandas()
        except (OSError, pa.ArrowException):
            for entry in self.numbered(numbers):
                self.rows(entry)  # To name the file.
            raise
        return rows.assign(change=rows["__filename"].map(paths).astype("int64"))

    def rows(self, entry: Entry) -> pd.DataFrame:
        path = _rows_file(self.root, entry.number)
        try:
            return pd.read_parquet(path)
        except (OSError, pa.ArrowException):
            raise _damaged(path) from None

    def draft(self, **fields: Any) -> Entry:
        return Entry(number=self.last_number + 1, at=datetime.now(UTC), **fields)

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
        self._known: tuple[AuditTrail, object, object] = AuditTrail(root, ()), None, None

    def read(self) -> AuditTrail:
        trail, folder_stamp, last_stamp = self._known
        stamp, last = _stamp(self._folder), trail.last_number
        # A folder's time is too coarse to show every new file, so the next numbers are looked for.
        new = list(takewhile(Path.exists, (_entry_file(self._root, number) for number in count(last + 1))))
        is_intact = _stamp(_entry_file(self._root, last)) == last_stamp
        if not is_intact or (stamp != folder_stamp and not (last and new)):
            listed, known = sorted(self._folder.glob("[0-9]*.json"), key=str), len(trail.entries)
            if not is_intact or (known and listed[known - 1 : known] != [_entry_file(self._root, last)]):
                trail, known = AuditTrail(self._root, ()), 0
            new = listed[known:]
        if new:
            trail = AuditTrail(self._root, trail.entries + tuple(map(_read_entry, new)), trail.rows_read)
        self._known = trail, stamp, _stamp(_entry_file(self._root, trail.last_number))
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
