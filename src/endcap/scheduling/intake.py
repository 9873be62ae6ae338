"""The files of the inbox into the workspace, each by itself, so that a bad one does not hold up the rest."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from endcap.data.errors import FileError
from endcap.data.ingest import ingest_files
from endcap.data.reading.advice import advising_settings
from endcap.data.reading.findings import WarningNote
from endcap.data.tables import TABLES
from endcap.scheduling import inbox as files
from endcap.scheduling.settings import ServeSettings


@dataclass
class Intake:
    """What became of the files in the inbox. `troubles` are sentences for a person to act on."""

    taken: dict[str, list[Path]] = field(default_factory=dict)
    troubles: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def add_notes(self, notes: Iterable[str]) -> None:
        for note in notes:
            if isinstance(note, WarningNote):
                self.troubles.append(note.text)
            else:
                self.notes.append(note)

    def describe_taken(self) -> list[str]:
        return [
            f"{files.shown(path.name)}, as {table}" for table, paths in self.taken.items() for path in paths
        ]


def take_inbox(workspace: Path, settings: ServeSettings) -> Intake:
    settings.inbox.mkdir(parents=True, exist_ok=True)
    whole, waiting = files.await_arrivals(settings.inbox, settings.settle_seconds, settings.wait_seconds)
    intake = Intake()
    for arrival in whole:
        if arrival.has_changed() or not _take(workspace, settings.inbox, arrival, intake):
            waiting.append(arrival)
    for arrival in waiting:
        name = files.shown(arrival.path.name)
        intake.troubles.append(f"{name} is not all there yet. It waits for the next run.")
    return intake


def _take(workspace: Path, inbox: Path, arrival: files.Arrival, intake: Intake) -> bool:
    """False if the file changed as it was read. It then stays, and its later rows replace these."""
    path, table, fault = arrival.path, "", None
    try:
        table = files.table_of(inbox, path)
        files.check_whole(path)
        given: dict[str, Any] = {table: [path]}
        if TABLES[table].current:  # They replace what is stored, so the files of one run go in together.
            given = {table: [*intake.taken.get(table, []), path], "replace": True}
        with advising_settings(workspace):
            intake.add_notes(ingest_files(workspace, user="the schedule", **given))
    except FileError as error:  # After any other error the file may be good, and stays.
        fault = str(error)
    if arrival.has_changed():
        return False
    moved = files.put_away(inbox, path, fault)
    if fault:
        intake.troubles.append(f"Set aside in {files.shown(moved.parent)}: {fault}")
    else:
        intake.taken.setdefault(table, []).append(moved)
    return True
