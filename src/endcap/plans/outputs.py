"""Where a week's orders go: a file, those that are written beside it, and perhaps a table."""

import hashlib
import json
import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from endcap.data.errors import InputError
from endcap.data.sql.address import Database, parse_address
from endcap.data.table_sources import Destination, TableSource, parse_source, split_destination
from endcap.data.writing import check_suffix
from endcap.scheduling.settings import ServeSettings


@dataclass(frozen=True)
class Outputs:
    orders: Path
    database: Database | None = None  # A table that gets the orders too.
    in_outbox: bool = False

    @classmethod
    def at(cls, out: Destination, inputs: list[TableSource], workspace: Path) -> "Outputs":
        """Those that --out names."""
        file, database = split_destination(out, Path(workspace) / "sent" / "orders.csv")
        path = Path(str(file)).absolute()
        outputs = cls(path.parent.resolve() / path.name, database and _absolute(database))
        check_suffix(outputs.orders)
        sources = [parse_source(source) for source in inputs if source is not None]
        if database in sources:
            raise InputError(f"{database} is an input of this run. Give --out another table.")
        read = {path.resolve() for path in sources if isinstance(path, Path)}
        for path in outputs.paths:
            if path.resolve() in read:
                raise InputError(f"{path} is an input of this run. Give --out another name.")
            if path.is_dir():
                raise InputError(f"{path} is a folder. Give --out the name of a file, such as orders.csv.")
        folder = next(parent for parent in outputs.orders.parents if parent.exists())
        if not folder.is_dir() or not os.access(folder, os.W_OK):
            raise InputError(f"{outputs.orders} cannot be written. Give --out another folder.")
        return outputs

    @classmethod
    def served(cls, settings: ServeSettings, week: str) -> "Outputs":
        """The outbox and the database of [serve]."""
        database = parse_address(settings.database)
        orders = settings.outbox / week / f"orders.{settings.format}"
        return cls(orders, database and _absolute(database), in_outbox=True)

    @property
    def totals(self) -> Path | None:
        """None for a workbook, where the totals are a second sheet."""
        return self._table_beside("by-item")

    @property
    def transfers(self) -> Path | None:
        """None for a workbook, where they are a third sheet."""
        return self._table_beside("transfers")

    @property
    def page(self) -> Path:
        return self.orders.with_name(f"{self._stem}.html")

    @property
    def summary(self) -> Path:
        return self.orders.with_name(f"{self._stem}-run.json")

    @property
    def held(self) -> Path:
        return self.orders.with_name("held.txt" if self.in_outbox else f"{self._stem}-held.txt")

    @property
    def tables(self) -> list[Path]:
        return [self.orders, *filter(None, [self.totals, self.transfers])]

    @property
    def paths(self) -> list[Path]:
        """The orders come first."""
        return [*self.tables, self.page, self.summary, self.held]

    @property
    def _stem(self) -> str:
        return Path(self.orders.stem).stem if self.orders.suffix.lower() == ".gz" else self.orders.stem

    def _table_beside(self, name: str) -> Path | None:
        ending = self.orders.name[len(self._stem) :]
        return None if ending.lower() == ".xlsx" else self.orders.with_name(f"{self._stem}-{name}{ending}")

    def read_summary(self) -> dict[str, Any]:
        """Of the run whose files are there now, or nothing."""
        try:
            summary = json.loads(self.summary.read_bytes())
            return summary if summary["record"]["run"] and summary["files"]["orders"] else {}
        except (OSError, ValueError, KeyError, TypeError):
            return {}

    def named_tables(self, summary: dict[str, Any]) -> list[Path]:
        """The files of orders, totals and transfers that a summary names, as far as they are still there."""
        files = summary.get("files", {})
        names = [files.get("orders"), files.get("totals"), files.get("transfers"), *summary.get("copies", [])]
        paths = (self.orders.parent / Path(name).name for name in names if name)
        return [path for path in paths if path.is_file()]


def digest_file(path: Path) -> str | None:
    """None for a file that is not there."""
    if not path.is_file():
        return None
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()[:16]


def _absolute(database: Database) -> Database:
    return (
        replace(database, place=str(Path(database.place).resolve()))
        if database.kind == "sqlite"
        else database
    )
