"""A database's table, or the rows of a query, as a grid of cells."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from datetime import timedelta
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from endcap.data.reading.findings import Findings, quoted, some
from endcap.data.reading.grid import HEAD_ROWS, NATIVE, Cells
from endcap.data.reading.texts import matches
from endcap.data.reading.typed import numbered_cells, opaque_columns, typed_head
from endcap.data.sql.address import Database
from endcap.data.sql.connection import naming_failures, quote_name, quote_table, transaction

_BATCH_ROWS = 200_000
# SQLite lets each cell have its own type, and the driver would go by the first rows. So all come as text.
_SQLITE_TEXT = """CASE
    WHEN typeof({0}) = 'blob' THEN hex({0})
    WHEN typeof({0}) <> 'real' THEN coalesce(CAST({0} AS TEXT), '')
    WHEN {0} = CAST({0} AS INTEGER) THEN CAST(CAST({0} AS INTEGER) AS TEXT)
    ELSE char(31) || {0} END"""
# PostgreSQL writes its types of barcodes with hyphens.
_POSTGRESQL_TEXT = """CASE WHEN CAST(pg_typeof({0}) AS text) ~ '(ean13|upc|isbn|isbn13)$'
    THEN replace(CAST({0} AS text), '-', '') ELSE CAST({0} AS text) END"""
_ISO_DATE = r"^\d{4}-\d\d-\d\d"
_ZONE_MARGIN = timedelta(days=2)


class SqlGrid:
    """Rows are numbered from 1, as the database sends them. Each pass over them has its own connection."""

    header_row: int | None = 0
    decimal = "point"

    def __init__(self, database: Database, queries: Mapping[str, str], findings: Findings) -> None:
        self._database, self._findings = database, findings
        if database.query and database.query not in queries:
            known = f" It has {some(map(quoted, queries))}." * bool(queries)
            findings.refuse(f"the workspace's endcap.toml has no such query under [ingest.queries].{known}")
        query = queries.get(database.query or "", "").strip().rstrip(";")
        self._rows = quote_table(database.table) if database.table else f"(\n{query}\n) AS given"
        self._dated: str | None = None
        with transaction(database, writing=False) as cursor, naming_failures(database):
            self._fields = list(_schema(cursor, f"SELECT * FROM {self._rows} LIMIT 0", database.kind))
            cursor.execute(f"{self._select(range(len(self._fields)))} LIMIT {HEAD_ROWS}")
            sample = cursor.fetch_arrow_table()
        columns = [
            _cells(column.combine_chunks(), field)
            for column, field in zip(sample.columns, sample.schema, strict=True)
        ]
        self._sample = pa.table(columns, names=[field.name for field in self._fields])
        self.head = typed_head(self._sample.schema, self._sample)
        self.opaque: Collection[int] = opaque_columns(self._sample.schema)
        self.description = "SQLite" if database.kind == "sqlite" else "PostgreSQL"
        self.facts: dict[str, str] = {}

    def fetch_recent_by(self, position: int | None) -> None:
        """Let the database leave out older rows, if this column's dates are in an order that it knows."""
        cells = pa.nulls(0) if position is None else self._sample.column(position).combine_chunks()
        if pa.types.is_date(cells.type) or pa.types.is_timestamp(cells.type):
            self._dated = "{} >= CAST($1 AS date)"
        elif pa.types.is_string(cells.type) and matches(cells.fill_null(""), _ISO_DATE).all():
            # Only a date in that form is known to be older. Later rows may be written in another.
            older = "{0} < ?" if self._database.kind == "sqlite" else 'CAST({0} AS text) COLLATE "C" < $1'
            self._dated = f"(CAST({{0}} AS text) LIKE '____-__-__%' AND {older}) IS NOT TRUE"
        if self._dated and position is not None:
            self._dated = self._dated.format(quote_name(self._fields[position].name))
        else:
            self._findings.note(
                "Its dates are not typed as dates, so all rows are fetched to find the recent."
            )

    def batches(self, header: int, positions: Sequence[int], quiet: bool = False) -> Iterator[Cells]:
        database, select, values = self._database, self._select(positions), None
        if self._dated and database.since:
            select, values = f"{select} WHERE {self._dated}", (str(database.since - _ZONE_MARGIN),)
        with transaction(database, writing=False) as cursor, naming_failures(database):
            if database.kind == "sqlite":
                cursor.adbc_statement.set_options(**{"adbc.sqlite.query.batch_rows": str(_BATCH_ROWS)})
            cursor.execute(select, values)
            batches = (list(map(_cells, b.columns, b.schema)) for b in cursor.fetch_record_batch())
            yield from numbered_cells(batches, self._sample.schema, positions, self._findings)

    def _select(self, positions: Sequence[int]) -> str:
        columns = []
        for field in (self._fields[at] for at in positions):
            form = _SQLITE_TEXT if self._database.kind == "sqlite" else _postgresql_form(field)
            columns.append(form.format(quote_name(field.name)))
        return f"SELECT {', '.join(columns)} FROM {self._rows}"


def _schema(cursor: Any, query: str, kind: str) -> pa.Schema:
    if kind != "sqlite":  # Some of PostgreSQL's types cannot be sent as they are, even in no rows.
        return cursor.adbc_execute_schema(query)
    cursor.execute(query)
    return cursor.fetch_arrow_table().schema


def _postgresql_form(field: pa.Field) -> str:
    name, kind = _type_name(field), getattr(field.type, "storage_type", field.type)
    if name == "money":
        return "CAST({0} AS numeric)"
    if pa.types.is_date(kind) or pa.types.is_timestamp(kind):
        return "CASE WHEN isfinite({0}) THEN {0} END"
    return _POSTGRESQL_TEXT if pa.types.is_binary(kind) or name in ("uuid", "json", "jsonb") else "{0}"


def _type_name(field: pa.Field) -> str:
    about = field.metadata or {}
    return (about.get(b"POSTGRESQL:type") or about.get(b"ADBC:postgresql:typname") or b"").decode()


def _cells(cells: pa.Array, field: pa.Field) -> pa.Array:
    """A numeric comes as text, in which 1.230 is no thousand and the code 7.00 is 7."""
    if _type_name(field) != "numeric":
        return cells
    coded = pc.dictionary_encode(getattr(cells, "storage", cells))
    texts = pc.replace_substring_regex(coded.dictionary, r"\.0*$", "")
    return pa.DictionaryArray.from_arrays(
        coded.indices, pc.replace_substring_regex(texts, r"^(.*\.)", rf"{NATIVE}\1")
    )
