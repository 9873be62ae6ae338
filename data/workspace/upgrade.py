"""Format 1 as format 2, which gave a meaning to some names that were free for attributes and covariates.

A column of such a name takes the meaning if all its values fit, and is otherwise kept as `own_NAME`.
Readers upgrade in memory, so that a read-only workspace opens. The first change rewrites the files.
"""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from endcap.data.row_checks import RULES
from endcap.data.tables import TABLES, Column
from endcap.data.workspace import manifest as stored
from endcap.data.workspace.manifest import FORMAT, Manifest
from endcap.data.workspace.upsert import as_text

OWN_AVAILABILITY = "own_availability"
MEANINGS = {
    "sales": {"availability": "the share of the day or week for which the item was in stock"},
    "items": {
        "holding_cost": "the money that each unit left at a week's end costs",
        "service_level": "the least chance of not selling out",
        "shelf_life": "the weeks until a unit is written off",
        "cost": "the money lost when a unit is written off",
        "replaces": "the item whose history and stock this one inherits",
        "like": "the items that a release should sell like",
        "shelf": "the fixture that the item stands on",
    },
    "stores": {
        "opened": "the day on which the store opened",
        "closed": "the day from which the store gets no orders",
        "lead_weeks": "the store's own lead time in weeks",
        "order_every": "the weeks between the store's orders",
        "next_order": "the date of one of the store's orders",
        "warehouse": "the supply that the store draws on",
    },
}


# Names that got their meaning within format 2.
LATER = {
    "items": ("salvage", "return_cost", "supplier", "minimum_order", "order_multiple"),
    "stores": ("like", "transfer_group"),
}


def read_stored_table(root: Path, table: str, file: str) -> pd.DataFrame:
    """An attribute that has a `LATER` name, and does not fit its meaning, is read as `own_NAME`."""
    frame = stored.read_parquet(root, file).to_pandas()
    for column in TABLES[table].columns:
        if column.name in LATER.get(table, ()) and column.name in frame:
            values = frame[column.name]
            if column.kind != "id":
                fits = _convert(values, column).count() == values.count()
            elif not (fits := values.dtype != "float64") and column.name != "like":
                frame[column.name], fits = as_text(values), True  # Codes that were taken for numbers.
            if values.count() and not fits:
                frame = frame.rename(columns={column.name: _free_name(column.name, frame.columns)})
    return frame


def upgrade_frame(table: str, frame: pd.DataFrame) -> pd.DataFrame:
    """A table that was stored in format 1, with the columns of format 2."""
    spec = TABLES[table]
    taken = [column for column in spec.columns if column.name in MEANINGS.get(table, {}).keys() & set(frame)]
    converted = {column.name: _convert(frame[column.name], column) for column in taken}
    fitting = {name: values for name, values in converted.items() if values.count() == frame[name].count()}
    trial = spec.conform(frame.drop(columns=list(converted)).assign(**fitting))
    for name, is_faulty, _ in RULES.get(table, []):
        if is_faulty(trial).any():
            fitting.pop(name, None)
    kept = {name: _free_name(name, frame.columns) for name in converted if name not in fitting}
    return frame.rename(columns=kept).assign(**fitting)


def upgrade_manifest(root: Path, manifest: Manifest) -> Manifest:
    """A copy in the current format. Its files are still those of the old one."""
    if manifest.format == FORMAT:
        return manifest
    manifest = manifest.model_copy(deep=True, update={"format": FORMAT})
    for table, name, fits in list(_collisions(root, manifest)):
        meaning = MEANINGS[table][name]
        if fits:
            note = f'"{name}" in the stored {table} now means {meaning}. Correct it if yours means otherwise.'
        else:
            note = (
                f'"{name}" in the {table} now means {meaning}. '
                f'Your stored values do not fit that, so they are kept and used as "own_{name}".'
            )
        manifest.notes.setdefault(table, []).append(note)
        headers = manifest.headers.setdefault(table, {})
        if table == "sales":
            manifest.has_availability = fits
            renamed = [OWN_AVAILABILITY if each == name else each for each in manifest.covariates]
            manifest.covariates = [each for each in renamed if not (fits and each == OWN_AVAILABILITY)]
            if not fits:
                headers[OWN_AVAILABILITY] = headers.get(name, name)
        if not fits:
            headers[name] = ""  # The user's next file has the same column, and must not be refused for it.
    return manifest


def upgrade_files(root: Path, manifest: Manifest) -> Manifest:
    """A copy in the current format, whose files have been written."""
    upgraded = upgrade_manifest(root, manifest).model_copy(deep=True)
    if manifest.format == FORMAT:
        return upgraded
    for table in upgraded.notes.keys() & upgraded.tables.keys():
        frame = upgrade_frame(table, read_stored_table(root, table, upgraded.tables[table]))
        upgraded.tables[table] = stored.write_frame(root, table, TABLES[table].conform(frame))
    if OWN_AVAILABILITY in upgraded.covariates:
        upgraded.partitions = [_rename_availability(root, name) for name in upgraded.partitions]
    return upgraded


def _collisions(root: Path, manifest: Manifest) -> Iterator[tuple[str, str, bool]]:
    """Each stored column that has one of the new names: its table, its name and whether its values fit."""
    for table in sorted(MEANINGS.keys() & manifest.tables.keys()):
        frame = read_stored_table(root, table, manifest.tables[table])
        upgraded = upgrade_frame(table, frame)
        yield from ((table, name, name in upgraded) for name in MEANINGS[table] if name in frame)
    if "availability" in manifest.covariates:
        segments = [s for name in manifest.partitions for s in stored.read_partition(root, name).segments]
        pieces = (stored.read_parquet(root, segment.file) for segment in segments)
        shares = (rows["availability"].to_numpy() for rows in pieces if "availability" in rows.column_names)
        yield "sales", "availability", not any(((each < 0) | (each > 1)).any() for each in shares)


def _convert(values: pd.Series, column: Column) -> pd.Series:
    """Blank where a value does not fit."""
    if column.kind == "date":
        texts = as_text(values).str.removesuffix(" 00:00:00").str.replace(r" 00:00:00\.0+$", "", regex=True)
        return pd.to_datetime(texts, format="%Y-%m-%d", errors="coerce").astype("datetime64[s]")
    if column.kind == "number":
        numbers = values if values.dtype == "float64" else pd.Series(np.nan, values.index)
        high = np.inf if column.high is None else column.high
        return numbers.where(numbers.between(column.low or 0, high))
    texts = as_text(values)
    texts = texts.where(~texts.isin(["yes", "no"]))
    return texts.str.replace(r"\s*[,;|]\s*", "|", regex=True) if column.kind == "list" else texts


def _free_name(name: str, taken: pd.Index) -> str:
    return _free_name(f"own_{name}", taken) if name in taken else name


def _rename_availability(root: Path, name: str) -> str:
    partition = stored.read_partition(root, name)
    for segment in partition.segments:
        rows = stored.read_parquet(root, segment.file)
        if "availability" in rows.column_names:
            renamed = rows.rename_columns({"availability": OWN_AVAILABILITY})
            segment.file = stored.write_parquet(root, "sales", renamed)
    return stored.write_partition(root, partition)
