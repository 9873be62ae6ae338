"""What a forecast is asked for, checked before any long work starts."""

import difflib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from pydantic import Field, field_validator

from endcap.data.errors import InputError
from endcap.data.settings import Section
from endcap.data.table_sources import Destination, TableSource, parse_source, split_destination
from endcap.data.writing import check_suffix


class ForecastSettings(Section):
    """[forecast]"""

    weeks: int = Field(default=13, ge=1, le=52)
    by: Literal["item", "store", "store-item"] = "item"
    items: tuple[str, ...] = ()
    service_level: float = Field(default=0.9, gt=0, lt=1)
    release_weeks: int = Field(default=8, ge=1, le=52)

    @field_validator("items", mode="before")
    @classmethod
    def _split(cls, names: object) -> object:
        return (
            [name.strip() for name in names.split(",") if name.strip()] if isinstance(names, str) else names
        )


@dataclass(frozen=True)
class ForecastOutputs:
    """With a `database`, the table's file is a copy in the workspace."""

    table: Path
    database: Any = None

    @classmethod
    def at(
        cls, out: Destination | None, workspace: Path, given: TableSource | None = None
    ) -> "ForecastOutputs":
        file, database = split_destination(out, workspace / "sent" / "forecast.csv")
        table = (file or Path("forecast.csv")).absolute()
        check_suffix(database or table)
        source = None if given is None else parse_source(given)
        if source is not None and (source.resolve() if isinstance(source, Path) else source) in (
            database,
            table.resolve(),
        ):
            raise InputError(f"{given} is the forecast that this run reads. Give --out another name.")
        return cls(table, database)

    @property
    def page(self) -> Path:
        return self.table.with_name(f"{self._stem}.html")

    @property
    def releases(self) -> Path:
        """The units to make of each coming release, in the table's format."""
        return self.table.with_name(f"{self._stem}-releases{self.table.name[len(self._stem) :]}")

    @property
    def _stem(self) -> str:
        return Path(self.table.stem).stem if self.table.suffix.lower() == ".gz" else self.table.stem


def check_items(asked: Sequence[str], known: Sequence[str]) -> None:
    for name in sorted(set(asked) - set(known)):
        close = difflib.get_close_matches(name, known, n=1)
        advice = f"Did you mean {close[0]}?" if close else "Name items as the sales or the items table does."
        raise InputError(f'--items: the workspace has no item called "{name}". {advice}')
