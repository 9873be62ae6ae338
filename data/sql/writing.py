"""Rows into a database's table, in one transaction."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import pyarrow as pa

from endcap.data.errors import InputError
from endcap.data.sql.address import Database
from endcap.data.sql.connection import naming_failures, quote_name, quote_table, transaction

_STAGED = "endcap_staged"
_NEEDED = ("week", "store", "item", "order")
# A cast to a domain or to varchar(n) would cut text short in silence, where an insert refuses it.
_COLUMN_TYPES = """
    WITH RECURSIVE typed(name, kind) AS (
        SELECT attname, atttypid FROM pg_attribute
        WHERE attrelid = to_regclass($1) AND attnum > 0 AND NOT attisdropped
        UNION SELECT name, typbasetype FROM typed JOIN pg_type ON oid = kind WHERE typtype = 'd'
    )
    SELECT CAST(name AS text), format_type(kind, -1)
    FROM typed JOIN pg_type ON oid = kind WHERE typtype <> 'd'
"""
_FORBIDDEN_SEQUENCES = """
    SELECT CAST(relname AS text) FROM pg_attrdef
    JOIN pg_depend ON classid = CAST('pg_attrdef' AS regclass) AND objid = pg_attrdef.oid
    JOIN pg_class ON pg_class.oid = refobjid
    WHERE adrelid = to_regclass($1)
    AND CASE WHEN relkind = 'S' THEN NOT has_sequence_privilege(pg_class.oid, 'USAGE, UPDATE') END
"""


def check_destination(database: Database) -> None:
    """Refuse an address that cannot be written or reached. Call it before long work."""
    if not database.table:
        raise InputError(f"{database}: rows are written to a table. End the address in ?table=NAME.")
    table = quote_table(database.table)
    with transaction(database, writing=True) as cursor, naming_failures(database):  # It is rolled back.
        cursor.execute(f"CREATE TEMPORARY TABLE {_STAGED} (week text)")
        if not _column_types(cursor, database):
            cursor.execute(f"CREATE TABLE {table} (week text)")
        elif database.kind != "sqlite":
            _check_rights(cursor, database, table)


def _check_rights(cursor: Any, database: Database, table: str) -> None:
    lacking = []
    for right, scope in (("SELECT", "any_column"), ("INSERT", "any_column"), ("DELETE", "table")):
        cursor.execute(f"SELECT has_{scope}_privilege(CAST($1 AS text), '{right}')", (table,))
        lacking += [f"{right} on it"] * (not cursor.fetchall()[0][0])
    cursor.execute(_FORBIDDEN_SEQUENCES, (table,))
    if lacking := lacking + [f"USAGE on the sequence {name}" for (name,) in cursor.fetchall()]:
        raise InputError(f"{database}: permission denied. Grant the user {' and '.join(lacking)}.")


@contextmanager
def staged_rows(pieces: Iterable[pa.Table], database: Database, weeks: Sequence[str] = ()) -> Iterator[None]:
    """The rows replace those of their weeks and of `weeks`, or all rows if they have no column week.

    Others see them only when the block has succeeded. A table that exists keeps its own columns and types.
    """
    check_destination(database)
    table = quote_table(database.table or "")
    with transaction(database, writing=True) as cursor:
        with naming_failures(database):
            names = _stage(cursor, pieces, database.kind)
            if not _column_types(cursor, database):
                cursor.execute(f"CREATE TABLE {table} AS SELECT * FROM {_STAGED} LIMIT 0")
            types = _column_types(cursor, database)
            if lacking := [name for name in names if name in _NEEDED and name not in types]:
                raise InputError(
                    f"{database} has no column {', '.join(lacking)}. Add it, or name a new table."
                )
            if not (shared := [name for name in names if name in types]):
                raise InputError(f"{database} has none of the columns {', '.join(names)}. Name a new table.")
            _replace(cursor, database, {name: types[name] for name in shared}, weeks)
        yield
        with naming_failures(database):
            cursor.commit()


@contextmanager
def staged_removal(database: Database, week: str) -> Iterator[None]:
    """The week's rows go when the block has succeeded. A table that is not there is not made."""
    with transaction(database, writing=True) as cursor:
        with naming_failures(database):
            if "week" in (types := _column_types(cursor, database)):
                _lock(cursor, database)
                _delete_week(cursor, database, types, week)
        yield
        with naming_failures(database):
            cursor.commit()


def _stage(cursor: Any, pieces: Iterable[pa.Table], kind: str) -> list[str]:
    """Bulk loading needs the exact types, so the rows go to a temporary table first."""
    names: list[str] = []
    for piece in pieces:
        if kind == "sqlite":
            dated = (f.with_type(pa.string()) if pa.types.is_temporal(f.type) else f for f in piece.schema)
            piece = piece.cast(pa.schema(dated))
        if piece.num_rows or not names:
            cursor.adbc_ingest(_STAGED, piece, mode="append" if names else "create", temporary=True)
        names = piece.column_names
    return names


def _column_types(cursor: Any, database: Database) -> dict[str, str]:
    """Empty if there is no such table. SQLite converts values by itself, and needs no types."""
    if database.kind == "sqlite":
        names = str(database.table).split(".", 1)[::-1]
        cursor.execute(f"SELECT lower(name), '' FROM pragma_table_info({', '.join('?' * len(names))})", names)
    else:
        cursor.execute(_COLUMN_TYPES, (quote_table(database.table or ""),))
    return dict(cursor.fetchall())


def _replace(cursor: Any, database: Database, types: dict[str, str], weeks: Sequence[str]) -> None:
    table = quote_table(database.table or "")
    values = {name: _typed(quote_name(name), kind) for name, kind in types.items()}
    _lock(cursor, database)
    if "week" in types:
        staged = f"SELECT {values['week']} FROM {_STAGED}"
        cursor.execute(f"DELETE FROM {table} WHERE {_week(database)} IN ({staged})")
        for week in weeks:
            _delete_week(cursor, database, types, week)
    else:
        cursor.execute(f"DELETE FROM {table}")
    names = ", ".join(map(quote_name, types))
    cursor.execute(f"INSERT INTO {table} ({names}) SELECT {', '.join(values.values())} FROM {_STAGED}")


def _lock(cursor: Any, database: Database) -> None:
    """Two runs at once would each miss the other's rows, and both would stay."""
    if database.kind != "sqlite":
        cursor.execute(f"LOCK TABLE {quote_table(database.table or '')} IN SHARE ROW EXCLUSIVE MODE")


def _delete_week(cursor: Any, database: Database, types: dict[str, str], week: str) -> None:
    value = _typed("?" if database.kind == "sqlite" else "$1", types["week"])
    cursor.execute(
        f"DELETE FROM {quote_table(database.table or '')} WHERE {_week(database)} = {value}", (week,)
    )


def _week(database: Database) -> str:
    return 'date("week")' if database.kind == "sqlite" else '"week"'


def _typed(value: str, kind: str) -> str:
    return f"CAST({value} AS {kind})" if kind else value
