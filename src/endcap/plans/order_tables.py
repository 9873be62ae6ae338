"""A week's rows in the tables of databases, which cannot take part in a transaction on files.

They commit first, as they are the likeliest to fail. Until the files have followed, a table is listed as
unconfirmed, and a crash is mended by giving it the rows that it had before.
"""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from itertools import chain
from pathlib import Path

import pyarrow.parquet as pq

from endcap.data.errors import InputError
from endcap.data.sql.address import Database
from endcap.data.sql.writing import staged_removal, staged_rows
from endcap.data.workspace.plans import REVIEW
from endcap.data.writing import whole_file
from endcap.plans.sent import Sent, sent_file
from endcap.plans.transaction import Transaction

ROWS, _UNCONFIRMED = "sent-rows.parquet", "unconfirmed.json"


def write_tables(files: Transaction, week: str, tables: list[Database], rows: Path | None) -> None:
    """The `rows` replace the week's. With none, the week's are deleted. Call it last in a transaction."""
    before = unconfirmed_tables(files.root, week)
    touched = list(before)
    for table in tables:
        try:
            with _staged(table, week, rows):
                _list(files.root, week, [*touched, table])
        except InputError:  # A refusal leaves no doubt, unlike a connection that is lost as it commits.
            _list(files.root, week, touched)
            _restore(files.root, week, touched)
            raise
        except OSError:
            _restore(files.root, week, [each for each in touched if each != table])
            raise
        touched.append(table)
    if others := [table for table in before if table not in tables]:
        files.write_text(sent_file(files.root, week, _UNCONFIRMED), _as_json(files.root, others))
    else:
        files.remove(sent_file(files.root, week, _UNCONFIRMED))


def restore_tables(root: Path) -> list[str]:
    """Only inside `amending`. Return a warning for each table that is still out of reach."""
    return [
        fault
        for week in unconfirmed_weeks(root)
        for fault in _restore(root, week, unconfirmed_tables(root, week))
    ]


def unconfirmed_weeks(root: Path) -> list[str]:
    return [path.parent.name for path in (root / REVIEW).glob(f"*/{_UNCONFIRMED}")]


def unconfirmed_tables(root: Path, week: str) -> list[Database]:
    try:
        listed = json.loads(sent_file(root, week, _UNCONFIRMED).read_bytes())
    except FileNotFoundError:
        return []
    is_copy = listed["root"] != str(root.resolve())  # It has no say over the original's tables.
    return [] if is_copy else [Database(**fields) for fields in listed["tables"]]


def _restore(root: Path, week: str, tables: list[Database]) -> list[str]:
    sent, rows, faults = Sent.of(root, week), sent_file(root, week, ROWS), []
    for table in tables:
        had_rows = sent.firm and table in sent.tables
        try:
            if rows.exists() or not had_rows:
                with _staged(table, week, rows if had_rows else None):
                    pass
        except (InputError, OSError) as error:
            faults.append(f"A table may hold orders for {week} that were cut off as they were sent. {error}")
        else:
            _list(root, week, [each for each in unconfirmed_tables(root, week) if each != table])
    return faults


@contextmanager
def _staged(table: Database, week: str, rows: Path | None) -> Iterator[None]:
    if rows is None:
        with staged_removal(table, week):
            yield
        return
    with pq.ParquetFile(rows) as file:
        pieces = chain(
            [file.schema_arrow.empty_table()], map(file.read_row_group, range(file.num_row_groups))
        )
        with staged_rows(pieces, table, [week]):
            yield


def _list(root: Path, week: str, tables: list[Database]) -> None:
    path = sent_file(root, week, _UNCONFIRMED)
    if not tables:
        path.unlink(missing_ok=True)
        return
    with whole_file(path) as temporary:
        temporary.write_text(_as_json(root, tables), encoding="utf-8")


def _as_json(root: Path, tables: list[Database]) -> str:
    return json.dumps({"root": str(root.resolve()), "tables": list(map(asdict, dict.fromkeys(tables)))})
