"""The next state of a workspace, and a record of how it came about."""

import getpass
from collections.abc import Iterable, Mapping
from datetime import UTC, datetime
from pathlib import Path

import pandas as pd

from endcap.data.calendar import Calendar
from endcap.data.sales.segments import Overlay, clear_rows
from endcap.data.sales.weeks import complete_weeks, units_by_day
from endcap.data.tables import TABLES
from endcap.data.workspace import manifest as stored
from endcap.data.workspace.edits import Edit, Mode, Patch, Scope, TableEdit
from endcap.data.workspace.manifest import HistoryEntry, Manifest, Partition
from endcap.data.workspace.snapshot import Snapshot
from endcap.data.workspace.upsert import outside_scope, upsert

SCRATCH = ".incoming"
# A run holds one partition at a time on each core, so wide stores get smaller ones.
LINES_PER_PARTITION = 12_000


class Change:
    """No reader sees it before `change_workspace` ends. `entry` goes into the history, with `edit`."""

    def __init__(self, root: Path, manifest: Manifest, partition_size: int, user: str | None = None) -> None:
        self.root, self.scratch, self.partition_size = root, root / SCRATCH, partition_size
        self.manifest = manifest.model_copy(deep=True)
        self.partitions = [stored.read_partition(root, name) for name in manifest.partitions]
        self.edit = Edit()
        self.entry = HistoryEntry(
            number=manifest.history[-1].number + 1 if manifest.history else 1,
            time=datetime.now(UTC).replace(microsecond=0),
            user=user or login_name(),
            action="store",
        )

    def put_table(self, name: str, frame: pd.DataFrame, mode: Mode | None = None) -> None:
        """By default rows are merged by key, or take the place of a table that holds only its latest file."""
        table = TABLES[name]
        mode = mode or ("reset" if table.current else "merge")
        given = table.conform(frame)[list(frame.columns)]
        self.edit.tables.append(
            TableEdit(table=name, file=stored.write_frame(self.root, name, given), mode=mode)
        )
        self.merge_table(name, given, mode)
        if name == "stores":
            self.place_stores(sorted(given["store"]))

    def merge_table(self, name: str, frame: pd.DataFrame, mode: Mode) -> None:
        table = TABLES[name]
        old = pd.DataFrame() if mode == "reset" else Snapshot.of(self.root, self.manifest).stored_table(name)
        if mode == "replace":
            old = outside_scope(table, old, frame)
        if table.additive and len(old):
            frame = pd.concat([old, frame], ignore_index=True)
        self.manifest.tables[name] = stored.write_frame(self.root, name, upsert(table, old, frame))

    def put_sales(self, patch: Patch, laid: Overlay) -> None:
        partition = self.partitions[patch.partition]
        kept = [segment for segment in partition.segments if segment not in laid.replaced]
        partition.segments = sorted([*kept, laid.segment], key=lambda segment: segment.first)
        self.edit.patches.append(patch)

    def clear_sales(self, scope: Scope) -> int:
        """Returns how many rows went."""
        self.edit.cleared.append(scope)
        named, count = set(scope.stores), 0
        for partition in self.partitions:
            if stores := named.intersection(partition.stores):
                before = partition.segments
                after = (
                    clear_rows(self.root, segment, stores, scope.first, scope.last) for segment in before
                )
                partition.segments = [segment for segment in after if segment]
                count += sum(s.rows for s in before) - sum(s.rows for s in partition.segments)
        return count

    def place_stores(self, stores: Iterable[str], lines: Mapping[str, float] | None = None) -> dict[str, int]:
        """The partition of every store. New ones fill the last partition, in the order given.

        `lines` are the rows for each date that stores are about to get.
        """
        lines = lines or {}
        # An undone change keeps its sales in their partitions, in case it returns.
        if not any(entry.action == "undo" for entry in self.manifest.history):
            for partition in (own for own in self.partitions if not own.segments):
                while (
                    sum(own in lines for own in partition.stores) > 1
                    and _count_lines(partition, lines) > LINES_PER_PARTITION
                ):
                    partition.stores.remove(next(own for own in partition.stores[::-1] if own in lines))
        places = {store: at for at, partition in enumerate(self.partitions) for store in partition.stores}
        named = dict.fromkeys(stores)
        for store in named:
            if store not in places:
                last = self.partitions[-1] if self.partitions else None
                if (
                    last is None
                    or len(last.stores) >= self.partition_size
                    or _count_lines(last, lines) + lines.get(store, 0) > LINES_PER_PARTITION
                ):
                    self.partitions.append(Partition())
                self.partitions[-1].stores.append(store)
                places[store] = len(self.partitions) - 1
        for partition in self.partitions:
            partition.withdrawn = [store for store in partition.withdrawn if store not in named]
        self.edit.stores = list(dict.fromkeys(self.edit.stores) | named)
        return places

    def find_complete_weeks(self) -> None:
        manifest, traded = self.manifest, units_by_day(self.partitions)
        manifest.first_week, manifest.last_week = complete_weeks(traded, manifest.calendar or Calendar())

    def snapshot(self) -> Snapshot:
        """The workspace as it will be."""
        names = self.manifest.partitions
        for at, partition in enumerate(self.partitions):
            if at == len(names) or stored.read_partition(self.root, names[at]) != partition:
                names[at : at + 1] = [stored.write_partition(self.root, partition)]
        self.manifest.vacant = [at for at, partition in enumerate(self.partitions) if not partition.present]
        return Snapshot.of(self.root, self.manifest)


def _count_lines(partition: Partition, coming: Mapping[str, float]) -> float:
    stored = max((own.rows / max(len(own.traded), 1) for own in partition.segments[-1:]), default=0)
    return max(stored, sum(coming.get(store, 0) for store in partition.stores))


def login_name() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):  # A container's user may have no name.
        return "unknown"
