"""The orders that the schedule sends, so that repeating a run never orders twice."""

import hashlib
import json
import shutil
import time
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from endcap.data.errors import InputError
from endcap.data.sql.sending import send_orders_file
from endcap.data.tables import OUTSIDE_TABLES
from endcap.data.workspace.snapshot import Snapshot
from endcap.data.writing import PARTIAL, whole_file
from endcap.plans.holds import Holds, hold_orders, mark_released
from endcap.plans.order_copies import copy_without
from endcap.scheduling.settings import ServeSettings

FOLDER = ".planned"
HELD_FILE = "held.txt"
SECONDS_UNTIL_OVERDUE = 6.5 * 24 * 3600  # A week, less the time that the last run took.


@dataclass(frozen=True)
class Consignment:
    """One week's orders, planned into `draft` and sent to `path`.

    The record of them is in the workspace, for the file may be taken away.
    """

    root: Path
    week: str
    path: Path
    inputs: str = ""
    database: str | None = None

    @classmethod
    def of(cls, snapshot: Snapshot, week: int, settings: ServeSettings) -> "Consignment":
        label = str(snapshot.calendar.label(week))
        # A refresh must not bring back a week whose orders have gone out.
        tables = [file for name, file in snapshot.table_files if name not in OUTSIDE_TABLES]
        inputs = hashlib.sha256(json.dumps([snapshot.partition_files, tables]).encode()).hexdigest()
        return cls(
            snapshot.root,
            label,
            settings.outbox / label / f"orders.{settings.format}",
            inputs,
            settings.database,
        )

    @property
    def draft(self) -> Path:
        return self.root / "review" / self.week / "draft" / self.path.name

    @property
    def record(self) -> Path:
        return self.root / FOLDER / self.week

    def was_written(self) -> bool:
        return self.record.is_file()

    def is_current(self) -> bool:
        return self.was_written() and self.record.read_text("utf-8") == self.inputs

    def is_overdue(self) -> bool:
        """Whether the next week's orders should have followed by now."""
        return time.time() - self.record.stat().st_mtime > SECONDS_UNTIL_OVERDUE

    def mark_written(self) -> None:
        with whole_file(self.record) as temporary:
            temporary.write_text(self.inputs, "utf-8")

    def hold(self) -> Holds:
        """Judge the draft."""
        summary = json.loads(self.draft.with_name("orders-run.json").read_text("utf-8"))
        return hold_orders(self.root, self.week, summary.get("alarms", ()))

    def send(self, holds: Holds) -> bool:
        """Copy the draft to the outbox, less the held stores. False if that leaves nothing to send."""
        for path in self.path.parents[1].glob(f"*/.{PARTIAL}-*"):
            path.unlink(missing_ok=True)  # What a killed run left.
        if self.database:  # First, because it is the likelier to fail, and is safe to repeat.
            send_orders_file(self.draft, self.database, self.week, holds.held)
        if not _copy_files(self.draft, self.path, holds.held):
            return False
        if holds.held:
            with whole_file(self.path.with_name(HELD_FILE)) as temporary:
                temporary.write_text("".join(f"{line}\n" for line in holds.describe()), "utf-8")
        else:
            self.path.with_name(HELD_FILE).unlink(missing_ok=True)
            shutil.rmtree(self.draft.parent)
        return True

    def release(self) -> None:
        """Send the held orders, together with those that have gone already."""
        if not self.draft.is_file():
            raise InputError(f"The held orders for {self.week} are gone. Start the weekly run with again.")
        self.send(Holds())
        mark_released(self.root, self.week)


def _copy_files(draft: Path, path: Path, held: Collection[str]) -> bool:
    totals = draft.with_stem(f"{draft.stem}-by-item")
    others = [file for file in draft.parent.glob("[!.]*") if file not in (draft, totals)]
    if held and not copy_without(draft, totals, path.parent, held):
        return False
    for file in others if held else [*others, *filter(Path.exists, [totals, draft])]:
        with whole_file(path.with_name(file.name)) as temporary:
            shutil.copyfile(file, temporary)
    return True
