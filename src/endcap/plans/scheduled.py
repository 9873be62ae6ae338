"""What the schedule remembers of each week that it planned, so that a repeated run orders nothing again."""

import hashlib
import json
import time
from pathlib import Path

from endcap.data.tables import OUTSIDE_TABLES
from endcap.data.workspace.snapshot import Snapshot
from endcap.plans.transaction import Transaction

FOLDER = ".planned"
SECONDS_UNTIL_OVERDUE = 6.5 * 24 * 3600  # A week, less the time that the last run took.


def was_scheduled(root: Path, week: str) -> bool:
    return (root / FOLDER / week).is_file()


def has_moved_on(root: Path, week: str) -> bool:
    """Whether it has planned this week and a later one, as when the latest sales have been undone."""
    return was_scheduled(root, week) and any(path.name > week for path in (root / FOLDER).glob("????-??-??"))


def is_current(snapshot: Snapshot, week: str) -> bool:
    """Whether it has planned the week from this very data."""
    root = snapshot.root
    return was_scheduled(root, week) and (root / FOLDER / week).read_text("utf-8") == _digest(snapshot)


def is_overdue(root: Path, week: str) -> bool:
    """Whether the next week's orders should have followed by now."""
    return time.time() - (root / FOLDER / week).stat().st_mtime > SECONDS_UNTIL_OVERDUE


def mark_scheduled(files: Transaction, snapshot: Snapshot, week: str) -> None:
    files.write_text(files.root / FOLDER / week, _digest(snapshot))


def _digest(snapshot: Snapshot) -> str:
    # A refresh must not bring back a week whose orders have gone out.
    tables = [file for name, file in snapshot.table_files if name not in OUTSIDE_TABLES]
    return hashlib.sha256(json.dumps([snapshot.partition_files, tables]).encode()).hexdigest()
