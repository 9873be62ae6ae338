"""A workspace's state, made anew from its base and the changes that are in force."""

from collections.abc import Sequence

from endcap.data.errors import InputError
from endcap.data.sales.segments import overlay
from endcap.data.workspace import manifest as stored
from endcap.data.workspace.change import Change
from endcap.data.workspace.edits import MEMORIES, Edit
from endcap.data.workspace.manifest import HistoryEntry, Manifest, Partition
from endcap.data.workspace.upgrade import read_stored_table


def undone_by(history: Sequence[HistoryEntry]) -> dict[int, int]:
    """For each change that is not in force, the undo that took it back."""
    undone: dict[int, int] = {}
    for entry in reversed(history):
        if entry.undoes is not None and entry.number not in undone:
            undone[entry.undoes] = entry.number
    return undone


def replay(change: Change, history: Sequence[HistoryEntry], count: int | None = None) -> Change:
    """The base of the workspace that `change` is changing, after the first `count` entries of `history`."""
    root, undone = change.root, undone_by(history)
    base = stored.read_model(root, change.manifest.base, Manifest) if change.manifest.base else Manifest()
    state = Change(root, base, change.partition_size)
    # Patches name their partitions, so every store keeps the place that it has now.
    present = {store for partition in state.partitions for store in partition.present}
    state.partitions += [Partition() for _ in change.partitions[len(state.partitions) :]]
    for partition, now in zip(state.partitions, change.partitions, strict=True):
        partition.stores = list(now.stores)
        partition.withdrawn = [store for store in now.stores if store not in present]
    entries = [entry for entry in history[:count] if entry.number not in undone]
    edits = [stored.read_model(root, entry.edit, Edit) for entry in entries if entry.edit]
    for edit in edits:
        _redo_sales(state, edit)
        for name, memory in edit.memories.items():
            for key, facts in memory.items() if name in MEMORIES else ():
                getattr(state.manifest, name).setdefault(key, {}).update(facts)
    tables = [each for edit in edits for each in edit.tables]
    resets = {each.table: at for at, each in enumerate(tables) if each.mode == "reset"}
    for at, each in enumerate(tables):
        if at >= resets.get(each.table, 0):
            state.merge_table(each.table, read_stored_table(root, each.table, each.file), each.mode)
    state.find_complete_weeks()
    state.snapshot()
    return state


def _redo_sales(state: Change, edit: Edit) -> None:
    manifest = state.manifest
    if edit.calendar and manifest.calendar and edit.calendar != manifest.calendar:
        raise InputError(
            f"That would mix {manifest.calendar.describe()} with {edit.calendar.describe()}. "
            "Undo the later sales first."
        )
    manifest.calendar = manifest.calendar or edit.calendar
    manifest.covariates = list(dict.fromkeys([*manifest.covariates, *edit.covariates]))
    manifest.has_availability |= edit.has_availability
    state.place_stores(edit.stores)
    for scope in edit.cleared:
        state.clear_sales(scope)
    for patch in edit.patches:
        state.put_sales(patch, overlay(state.root, state.partitions[patch.partition].segments, patch.segment))
