"""Files into a workspace: all of them or none."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from endcap.data.errors import InputError
from endcap.data.ingest_run import IngestRun
from endcap.data.reading.files import list_files
from endcap.data.reading.findings import Findings, WarningNote, counted, some
from endcap.data.reading.options import IngestSettings
from endcap.data.screening.at_ingest import screen_ingest
from endcap.data.settings import read_settings
from endcap.data.table_sources import OpenSource
from endcap.data.tables import INPUTS
from endcap.data.workspace.access import Change, change_workspace
from endcap.data.workspace.change import SCRATCH
from endcap.data.workspace.upsert import count_new_rows


def ingest_files(
    root: Path | str, advance: Callable[[int], None] | None = None, user: str | None = None, **given: Any
) -> list[str]:
    """Store files, and return notes on how they were read. Those on what looks wrong are WarningNotes.

    `given` holds paths under the names in INPUTS, and flags that override the [ingest] settings.
    `advance` is told of each batch of sales rows. The history names `user`, or else whoever is logged in.
    """
    files, settings = check_request(Path(root), given)
    with change_workspace(root, user=user) as change:
        change.entry.action, before = "ingest", change.manifest.model_copy(deep=True)
        ingest = IngestRun(change, settings, advance or (lambda count: None))
        notes = ingest.run(files, given)
        trial = Change(change.root, before, change.partition_size)
        warnings = [
            *_overwritten(trial, settings, ingest.skipped),
            *screen_ingest(change, before.last_week, ingest.sales, ingest.named),
        ]
    return notes + [WarningNote(text) for text in warnings]


def _overwritten(
    trial: Change, settings: IngestSettings, skipped: Mapping[str, list[OpenSource]]
) -> Iterator[str]:
    """Load the files that were skipped as seen before into a state that is thrown away, and compare."""
    for name, paths in skipped.items():
        trial.scratch = trial.root / SCRATCH / name
        stored, count = trial.snapshot(), 0
        ingest = IngestRun(trial, settings.model_copy(update={"again": True}), lambda count: None)
        with suppress(InputError):  # It may have been read under flags that are not given now.
            ingest.run({name: paths}, {})
            count = ingest.sales.counts["added"] + ingest.sales.counts["altered"]
            if name != "sales":
                count = count_new_rows(stored.stored_table(name), trial.snapshot().stored_table(name))
        if count:
            names = some((Findings(str(path)).name for path in paths), 3)
            yield (
                f"{names} was ingested before and is skipped, but later changes have overwritten "
                f"{counted(count, 'row')} of it. To load it all the same, give --again."
            )


def check_request(root: Path, given: Mapping[str, Any]) -> tuple[dict[str, list[OpenSource]], IngestSettings]:
    """The files by table, and the settings. Flags add to endcap.toml's columns, sheets and keep."""
    files = {name: listed for name in INPUTS if (listed := list_files(given.get(name)))}
    if not files:
        raise InputError(f"Name a file to ingest, as in: endcap ingest {root} --sales FILE --stores FILE")
    flags = {name: value for name, value in given.items() if name not in INPUTS}
    saved = read_settings(root, "ingest", IngestSettings)
    flags |= {name: getattr(saved, name) | (flags.get(name) or {}) for name in ("columns", "sheets", "keep")}
    return files, read_settings(root, "ingest", IngestSettings, **flags)
