"""The one reader of users' files: `files` finds the format, `layout` the columns, and `rows` the values."""

from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

    from endcap.data.table_sources import TableSource
    from endcap.data.tables import Table


def read_table(
    path: "TableSource", table: "str | Table", workspace: Path | str | None = None
) -> tuple["pd.DataFrame", list[str]]:
    """A table other than sales, indexed by each row's number in its source, and notes on how it was read.

    With a `workspace`, its [ingest] settings and the headers that it remembers apply, and advice names
    settings, because the commands that call this lack the reader's flags.
    """
    import pandas as pd

    from endcap.data.reading.advice import advising_settings
    from endcap.data.reading.files import list_files
    from endcap.data.reading.frames import read_frame, sum_rows
    from endcap.data.reading.options import IngestSettings
    from endcap.data.reading.rows import Memory, open_file
    from endcap.data.row_checks import check_rows
    from endcap.data.settings import read_settings
    from endcap.data.tables import find_table
    from endcap.data.workspace.manifest import Manifest, read_manifest

    schema = find_table(table) if isinstance(table, str) else table
    settings = read_settings(Path(workspace), "ingest", IngestSettings) if workspace else IngestSettings()
    manifest = read_manifest(Path(workspace)) if workspace else Manifest()
    memory = Memory.of(manifest, schema.name)
    frames, notes = [], []
    with advising_settings(workspace):
        for file in list_files(path):
            with open_file(file, schema, settings, memory) as reader:
                rows = check_rows(read_frame(reader), schema, reader.findings)
                frames.append(schema.conform(sum_rows(rows, schema.key, schema.additive)))
                notes += reader.findings.notes()
    return pd.concat(frames).drop_duplicates(list(schema.key), keep="last"), notes
