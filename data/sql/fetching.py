"""What a scheduled run takes from databases."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from endcap.data.errors import InputError
from endcap.data.ingest import ingest_files
from endcap.data.reading.advice import advising_settings
from endcap.data.settings import FILE
from endcap.data.sql.address import Database, parse_address
from endcap.data.tables import INPUTS
from endcap.data.workspace.access import open_workspace


def served_database(workspace: Path, key: str, address: str) -> Database:
    """The address under `key` in [serve]. A relative file starts from the workspace."""
    try:
        database = parse_address(address)
    except InputError as error:
        raise InputError(f"{workspace / FILE}, [serve] {key}: {error}") from None
    if database is None:
        raise InputError(
            f"{workspace / FILE}, [serve] {key}: write it as postgresql://user@host/db?table=NAME."
        )
    return database.below(workspace.absolute())


def check_sources(workspace: Path, sources: Mapping[str, str]) -> dict[str, Database]:
    if unknown := [name for name in sources if name not in INPUTS]:
        raise InputError(f"{workspace / FILE}, [serve] fetch.{unknown[0]}: use one of {', '.join(INPUTS)}.")
    return {name: served_database(workspace, f"fetch.{name}", address) for name, address in sources.items()}


def fetch_tables(workspace: Path, sources: Mapping[str, str], overlap_weeks: int) -> list[str]:
    """Ingest all the tables or none, and return the notes. Of sales, the last stored weeks are read again.

    The database is the whole truth for what is read, so a row that was deleted there goes here too.
    """
    tables: dict[str, Any] = check_sources(workspace, sources)
    if not tables:
        return []
    with open_workspace(workspace) as snapshot:
        if "sales" in tables and snapshot.last_week is not None:
            since = snapshot.calendar.first_day(snapshot.last_week + 1 - overlap_weeks).item()
            tables["sales"] = replace(tables["sales"], since=since)
    with advising_settings(workspace):
        return ingest_files(workspace, **tables, replace=True)
