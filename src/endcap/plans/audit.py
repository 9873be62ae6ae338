"""The record of what planners changed and approved. It only grows, and no ingest or undo touches it."""

from dataclasses import dataclass
from datetime import UTC, datetime
from functools import lru_cache
from pathlib import Path
from typing import Any, Literal

import pandas as pd
import pyarrow as pa
from pydantic import BaseModel, ConfigDict, ValidationError

from endcap.data.errors import InputError
from endcap.data.workspace.plans import REVIEW, Stage
from endcap.data.writing import whole_file

Action = Literal["change", "take back", "approve", "reopen", "release", "vouch", "undo", "plan again"]
_LIMITS = {"store": "str", "item": "str"} | dict.fromkeys(["minimum", "maximum", "fixed"], "float64")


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


@dataclass(frozen=True)
class AuditTrail:
    """The record as it was read. A change's lines, and an approval's orders, are beside its entry."""

    root: Path
    entries: tuple[Entry, ...]

    @classmethod
    def of(cls, root: Path) -> "AuditTrail":
        paths = sorted((root / REVIEW / "record").glob("[0-9]*.json"))
        return cls(root.resolve(), tuple(_read_entry(path, path.stat().st_mtime_ns) for path in paths))

    @property
    def last_number(self) -> int:
        return self.entries[-1].number if self.entries else 0

    def changes(self, week: str) -> list[Entry]:
        """Those in force, oldest first. One that is taken back in a later week still held in this one."""
        begun = [entry for entry in self.entries if entry.week <= week]
        ended = {entry.takes_back for entry in begun}
        return [e for e in begun if e.action == "change" and week <= e.last_week and e.number not in ended]

    def limits(self, week: str, without: int | None = None) -> pd.DataFrame:
        """A row for each changed line, from the latest `change` to it."""
        changes = [entry for entry in self.changes(week) if entry.number != without]
        return stack_limits([self.rows(entry).assign(change=entry.number) for entry in changes])

    def approval(self, week: str) -> Entry | None:
        verdict = self._verdict(week)
        return verdict if verdict and verdict.action == "approve" else None

    def is_reopened(self, week: str) -> bool:
        verdict = self._verdict(week)
        return verdict is not None and verdict.action == "reopen"

    def _verdict(self, week: str) -> Entry | None:
        own = (e for e in reversed(self.entries) if e.week == week and e.action in ("approve", "reopen"))
        return next(own, None)

    def as_approved(self, week: str) -> "AuditTrail":
        """The record up to the week's approval, if it has one. What came later does not bear on it."""
        approval = self.approval(week)
        return self.up_to(approval) if approval else self

    def up_to(self, entry: Entry) -> "AuditTrail":
        return AuditTrail(self.root, self.entries[: self.entries.index(entry) + 1])

    def rows(self, entry: Entry) -> pd.DataFrame:
        path = self._path(entry.number).with_suffix(".parquet")
        try:
            return pd.read_parquet(path)
        except (OSError, pa.ArrowException):
            raise _damaged(path) from None

    def draft(self, **fields: Any) -> Entry:
        return Entry(number=self.last_number + 1, at=datetime.now(UTC).replace(microsecond=0), **fields)

    def append(self, entry: Entry, rows: pd.DataFrame | None = None, stage: Stage = Path) -> Entry:
        """Only inside `amending`, and once. The entry is written last, so a crash records nothing."""
        if rows is not None:
            with whole_file(stage(self._path(entry.number).with_suffix(".parquet"))) as temporary:
                rows.to_parquet(temporary, index=False)
        with whole_file(stage(self._path(entry.number))) as temporary:
            temporary.write_text(entry.model_dump_json(indent=1), encoding="utf-8")
        return entry

    def _path(self, number: int) -> Path:
        return self.root / REVIEW / "record" / f"{number:08}.json"


def stack_limits(layers: list[pd.DataFrame]) -> pd.DataFrame:
    """A later layer's row takes the place of an earlier one's."""
    kinds = _LIMITS | {"change": "int64"}
    rows = pd.concat([pd.DataFrame(columns=list(kinds)).astype(kinds), *layers])[list(kinds)].astype(kinds)
    rows = rows.drop_duplicates(["store", "item"], keep="last")
    return rows.sort_values(["store", "item"], ignore_index=True)


@lru_cache(maxsize=100_000)
def _read_entry(path: Path, modified: int) -> Entry:
    try:
        return Entry.model_validate_json(path.read_bytes())
    except ValidationError:
        raise _damaged(path) from None


def _damaged(path: Path) -> InputError:
    return InputError(
        f"{path} is damaged or missing, and it records a planner's change or approval. Restore it from "
        f"a backup, or delete {path.stem}.json to go on without that entry."
    )
