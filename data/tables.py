"""The tables: their columns, their keys, and what each column may hold."""

import difflib
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from endcap.data.errors import InputError

Kind = Literal["id", "text", "list", "number", "date", "flag"]
DTYPES = {
    "id": "str",
    "text": "str",
    "list": "str",
    "number": "float64",
    "date": "datetime64[s]",
    "flag": "boolean",
}


@dataclass(frozen=True)
class Column:
    """`low` and `high` bound a number. `whole` says that it is a count, so that 1.234 means 1234."""

    name: str
    kind: Kind
    required: bool = False
    low: float | None = None
    high: float | None = None
    whole: bool = False


@dataclass(frozen=True)
class Table:
    """With `attributes`, other columns are kept. A `current` table holds only its latest file.

    Rows that share a key add up in the `additive` columns. With `repeats` they stay apart, and a later file's
    rows of that key replace them all.
    """

    name: str
    key: tuple[str, ...]
    columns: tuple[Column, ...]
    attributes: bool = False
    current: bool = False
    additive: tuple[str, ...] = ()
    repeats: bool = False

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    def conform(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Every column of the table, in its order and of its type, and then the other columns."""
        columns = {column.name: _typed(frame, column.name, DTYPES[column.kind]) for column in self.columns}
        for name in sorted(set(frame.columns) - set(columns)):
            numeric = pd.api.types.is_numeric_dtype(frame[name])
            columns[name] = _typed(frame, name, "float64" if numeric else "str")
        return pd.DataFrame(columns, index=frame.index)


def _typed(frame: pd.DataFrame, name: str, dtype: str) -> pd.api.extensions.ExtensionArray:
    if name not in frame:
        return pd.array([], dtype=dtype).take(np.full(len(frame), -1), allow_fill=True)
    values = frame[name]
    return (values if values.dtype == dtype else values.astype(dtype)).array


def _texts(*names: str) -> tuple[Column, ...]:
    return tuple(Column(name, "text") for name in names)


def _dates(*names: str) -> tuple[Column, ...]:
    return tuple(Column(name, "date") for name in names)


def _counts(*names: str) -> tuple[Column, ...]:
    return tuple(Column(name, "number", low=0, whole=True) for name in names)


def _required_count(name: str) -> Column:
    return Column(name, "number", required=True, low=0, whole=True)


_WEEK = Column("week", "date", required=True)
_STORE = Column("store", "id", required=True)
_ITEM = Column("item", "id", required=True)
_FILM = Column("film", "id", required=True)
_LIMITS = _counts("minimum", "maximum", "fixed")

SALES = Table(
    "sales",
    ("week", "store", "item"),
    (
        _WEEK,
        _STORE,
        _ITEM,
        Column("sales", "number", required=True),
        Column("stock", "number"),
        Column("sold_out", "flag"),
        Column("availability", "number", low=0, high=1),
    ),
)
_WAREHOUSE = Column("warehouse", "id")
_STORES = (
    _STORE,
    *_counts("capacity"),
    *_texts("chain", "address", "country", "subdivision"),
    *_dates("opened", "closed"),
    Column("lead_weeks", "number", low=0, high=52),
    Column("order_every", "number", low=1, high=52),
    Column("next_order", "date"),
    _WAREHOUSE,
    Column("like", "id"),
    Column("transfer_group", "id"),
)
_ITEMS = (
    _ITEM,
    Column("title", "text"),
    Column("film", "id"),
    Column("medium", "text"),
    *_dates("release", "delisted"),
    Column("countries", "list"),
    Column("margin", "number"),
    Column("space", "number", low=0),
    *_counts("pack"),
    Column("holding_cost", "number", low=0),
    Column("service_level", "number", low=0, high=1),
    Column("shelf_life", "number", low=0),
    Column("cost", "number", low=0),
    Column("salvage", "number", low=0),
    Column("return_cost", "number", low=0),
    Column("replaces", "list"),
    Column("like", "list"),
    Column("shelf", "id"),
    Column("supplier", "id"),
    *_counts("minimum_order", "order_multiple"),
)
_FILMS = (
    _FILM,
    *_texts("title", "type"),
    Column("released", "date"),
    Column("imdb_rating", "number", low=0, high=10),
    *_counts("imdb_votes", "awards_won", "awards_nominated"),
    Column("actors", "list"),
    Column("plot", "text"),
    Column("genres", "list"),
    Column("mpaa", "text"),
    Column("rt_critic_score", "number", low=0, high=100),
    Column("rt_user_rating", "number", low=0, high=100),
    *_counts("rt_user_votes", "box_office"),
    Column("as_of", "date"),
    Column("sources", "text"),
)
_ATTENTION = (
    _WEEK,
    _FILM,
    Column("region", "id", required=True),
    Column("attention", "number", required=True, low=0),
)
_RANGE = (_STORE, _ITEM, Column("listed", "flag", required=True), *_dates("start", "end"))
_POSITIONS = (_STORE, _ITEM, Column("on_hand", "number"), *_counts("on_order"), *_LIMITS, *_dates("as_of"))
_SUPPLY = (_ITEM, _required_count("available"), _WAREHOUSE)
_SHELVES = (_STORE, Column("shelf", "id", required=True), _required_count("capacity"))
_DELIVERIES = (_STORE, _ITEM, Column("arrives", "date", required=True), _required_count("units"))
_EVENTS = (
    Column("name", "text", required=True),
    Column("start", "date", required=True),
    Column("end", "date"),
    Column("country", "text"),
    Column("store", "id"),
    Column("item", "id"),
)
_ADJUSTMENTS = (
    Column("start", "date", required=True),
    Column("end", "date"),
    Column("store", "id"),
    Column("item", "id"),
    Column("factor", "number", low=0),
    Column("units", "number"),
    Column("reason", "text"),
)
_SUPPLIER = Column("supplier", "id", required=True)
_SUPPLIERS = (
    _SUPPLIER,
    Column("lead_days", "number", low=0, high=730),
    Column("order_every", "number", low=1, high=52),
    Column("next_order", "date"),
    Column("minimum_value", "number", low=0),
    Column("order_cost", "number", low=0),
)
_PURCHASES = (
    _SUPPLIER,
    _ITEM,
    Column("ordered", "date", required=True),
    _required_count("units"),
    _WAREHOUSE,
    *_dates("expected", "arrived"),
    *_counts("received"),
    Column("order_number", "id"),
)
_PURCHASE_KEY = ("supplier", "item", "ordered", "order_number", "warehouse")
_MATCHES = (_ITEM, Column("film", "id"), Column("confidence", "number"))
_PLACES = (Column("address", "text", required=True), *_texts("country", "subdivision"))
_VOUCHED = (
    Column("kind", "text", required=True),
    Column("week", "date"),
    Column("store", "id"),
    Column("item", "id"),
    Column("detail", "text"),
    Column("figure", "number"),
)

TABLES = {
    table.name: table
    for table in (
        SALES,
        Table("stores", ("store",), _STORES, attributes=True),
        Table("items", ("item",), _ITEMS, attributes=True),
        Table("films", ("film", "as_of"), _FILMS),
        Table("attention", ("week", "film", "region"), _ATTENTION),
        Table("range", ("store", "item", "start"), _RANGE),
        Table("overrides", ("store", "item", "start"), (_STORE, _ITEM, *_LIMITS, *_dates("start", "end"))),
        Table("positions", ("store", "item"), _POSITIONS, current=True),
        Table("supply", ("item", "warehouse"), _SUPPLY, current=True),
        Table("shelves", ("store", "shelf"), _SHELVES),
        Table("deliveries", ("store", "item", "arrives"), _DELIVERIES, current=True, additive=("units",)),
        Table("events", ("name", "start", "country", "store", "item"), _EVENTS, attributes=True),
        Table("adjustments", ("start", "store", "item", "reason"), _ADJUSTMENTS),
        Table("suppliers", ("supplier",), _SUPPLIERS),
        Table("purchases", _PURCHASE_KEY, _PURCHASES, repeats=True),
        Table("film_matches", ("item",), _MATCHES),
        Table("places", ("address",), _PLACES),
        Table("vouched", tuple(column.name for column in _VOUCHED), _VOUCHED),
    )
}
# The tables whose rows name stores or items that other tables should know.
REFERRING = (
    "positions", "overrides", "deliveries", "supply", "range", "events", "shelves",
    "adjustments", "purchases",
)  # fmt: skip
OUTSIDE_TABLES = ("films", "attention", "film_matches", "places")  # Those that a refresh writes.
# The tables that a user brings. The others hold what outside sources have answered, and what
# the user has vouched for.
INPUTS = tuple(name for name in TABLES if name not in ("film_matches", "places", "vouched"))


def find_table(name: str, *others: str) -> Table:
    """`others` are further names to suggest, which the caller handles itself."""
    if name.lower() in TABLES:
        return TABLES[name.lower()]
    close = difflib.get_close_matches(name.lower(), [*TABLES, *others], n=1)
    advice = f"Did you mean {close[0]}?" if close else f"Use one of: {', '.join([*TABLES, *others])}."
    raise InputError(f'"{name}" is not a table. {advice}')
