"""The flow that stores a user's files."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import TypeAlias

from endcap.data.table_sources import TableSource
from endcap.runtime.job import job
from endcap.tasks.ingest import publish_notes, store_files

Files: TypeAlias = TableSource | list[TableSource] | None


@job
def ingest(
    workspace: Path,
    sales: Files = None,
    stores: Files = None,
    items: Files = None,
    films: Files = None,
    attention: Files = None,
    range: Files = None,
    overrides: Files = None,
    positions: Files = None,
    supply: Files = None,
    covariates: str | Sequence[str] | None = None,
    columns: dict[str, str] | None = None,
    sheets: dict[str, str] | None = None,
    dates: str | None = None,
    date_order: str | None = None,
    week_one: date | str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    one_store: str | None = None,
    count_rows: bool | None = None,
    keep: dict[str, str | list[str]] | None = None,
    time_zone: str | None = None,
    week_starts: str | None = None,
    deliveries: Files = None,
    shelves: Files = None,
    events: Files = None,
    replace: bool | None = None,
    again: bool | None = None,
    adjustments: Files = None,
    suppliers: Files = None,
    purchases: Files = None,
) -> list[str]:
    """Store tables in a workspace, all of them or none, and return notes on how they were read.

    A table is a file, a folder, a database address, a DataFrame or an Arrow table, or a list of them.
    The arguments that name no table override the [ingest] settings of the same names.
    """
    given = dict(locals())
    notes = store_files(given.pop("workspace"), given)
    publish_notes(notes)
    return notes
