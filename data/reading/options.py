"""What the user can say about a file that the file does not say itself."""

import codecs
from collections.abc import Sequence
from datetime import date
from typing import Literal

from pydantic import field_validator

from endcap.data.errors import InputError
from endcap.data.settings import Section

INPUTS = ("sales", "stores", "items", "films", "attention", "range", "overrides", "positions", "supply")


class IngestSettings(Section):
    """[ingest]. A key of `columns` is NAME or TABLE.NAME; a key of `sheets` is a table, or * for all."""

    columns: dict[str, str] = {}  # noqa: RUF012  (pydantic copies defaults)
    covariates: tuple[str, ...] = ()
    sheets: dict[str, str] = {}  # noqa: RUF012
    dates: Literal["week-start", "week-end", "days"] | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    week_one: date | None = None
    decimal: Literal["point", "comma"] | None = None
    encoding: str | None = None
    one_store: str | None = None
    count_rows: bool = False

    @field_validator("covariates", mode="before")
    @classmethod
    def _split(cls, names: object) -> object:
        return (
            [name.strip() for name in names.split(",") if name.strip()] if isinstance(names, str) else names
        )

    @field_validator("decimal", mode="before")
    @classmethod
    def _name_mark(cls, mark: object) -> object:
        return {".": "point", ",": "comma"}.get(str(mark), mark)

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            return name and "".encode(name).decode(name) + codecs.lookup(name).name
        except (LookupError, UnicodeError):
            raise ValueError("use the name of an encoding, such as utf-8, cp1251 or shift_jis") from None

    @field_validator("one_store")
    @classmethod
    def _named(cls, name: str | None) -> str | None:
        if name is not None and not name.strip():
            raise ValueError("give the store a name")
        return name


def split_columns(pairs: Sequence[str] | None) -> dict[str, str] | None:
    """The values of `--column NAME=HEADER`."""
    columns = {}
    for pair in pairs or ():
        name, equals, header = pair.partition("=")
        if not equals or not name.strip():
            raise InputError(f'--column "{pair}": write NAME=HEADER, such as --column sales="Units sold".')
        columns[name.strip()] = header.strip()
    return columns or None


def split_sheets(names: Sequence[str] | None) -> dict[str, str] | None:
    """The values of `--sheet [TABLE=]NAME`."""
    sheets = {}
    for name in names or ():
        table, equals, sheet = name.partition("=")
        sheets.update({table: sheet} if equals and table in INPUTS else {"*": name})
    return sheets or None
