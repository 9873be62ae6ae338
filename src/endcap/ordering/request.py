"""What a weekly run is asked for, checked before any long work starts."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd
from pydantic import Field, field_validator
from pydantic_core import PydanticCustomError

from endcap.data.calendar import DAY
from endcap.data.errors import InputError
from endcap.data.reading import read_table
from endcap.data.settings import Section
from endcap.data.table_sources import TableSource, parse_source
from endcap.data.tables import TABLES
from endcap.data.workspace.snapshot import Snapshot
from endcap.panel.horizon import LONGEST_LEAD


class OrderSettings(Section):
    """The terms that the tables leave open."""

    pull_cost: float = Field(default=0.1, ge=0, le=1000)
    no_pull: bool = False
    holding_cost: float = Field(default=0, ge=0, allow_inf_nan=False)
    service_level: float = Field(default=0, ge=0)
    transfer_cost: float | None = Field(default=None, ge=0, allow_inf_nan=False)  # None: no transfers

    @field_validator("service_level")
    @classmethod
    def _attainable(cls, level: float) -> float:
        if level >= 1:
            raise PydanticCustomError(
                "attainable", "No stock can promise that. Use a share below 1, such as 0.99"
            )
        return level


class ReplenishSettings(OrderSettings):
    """[replenish]"""

    policy: str = "endcap"
    pilot: str | None = None  # a table of groups: only its pilot stores get orders
    empty_shelves: bool = False  # whether a store whose stock is unknown has none
    stale_days: int = Field(default=6, ge=0)
    page_lines: int = Field(default=150_000, ge=1)


@dataclass(frozen=True)
class Given:
    """Positions, supply or deliveries. `rows["row"]` is each row's number in the file, or 0 if stored."""

    rows: pd.DataFrame
    source: str
    notes: list[str]


@dataclass(frozen=True)
class Request:
    """`week` is None for the next one that an order can reach."""

    settings: ReplenishSettings
    week: int | None
    positions: Given
    supply: Given
    deliveries: Given


def read_request(
    snapshot: Snapshot,
    settings: ReplenishSettings,
    week: date | str | None,
    positions: TableSource | None,
    supply: TableSource | None,
    deliveries: TableSource | None = None,
) -> Request:
    asked = week_number(snapshot, week)
    paths = {"positions": positions, "supply": supply, "deliveries": deliveries}
    return Request(settings, asked, *(read_given(snapshot, *named, asked) for named in paths.items()))


def read_given(snapshot: Snapshot, table: str, path: TableSource | None, week: int | None) -> Given:
    """The file at `path`, or else the one that was ingested last."""
    if path is not None:
        rows, notes = read_table(path, table, workspace=snapshot.root)
        rows = rows[TABLES[table].names].assign(row=rows.index)
        rows = rows.drop_duplicates(list(TABLES[table].key), keep="last")
        return Given(rows.reset_index(drop=True), parse_source(path).name, notes)
    rows, source = snapshot.table(table).assign(row=0), f"the stored {table}"
    if rows.empty:
        return Given(rows, source, [])
    if week is not None and snapshot.last_week is not None and week <= snapshot.last_week:
        return Given(rows[:0], source, [f"The week is past, so {source} did not count. Use --{table}."])
    return Given(rows, source, [f"The {table} came from the file that was ingested last."])


def week_after_counts(snapshot: Snapshot, positions: Given, lead_weeks: int) -> int | None:
    """The week to plan, if the sales end a week or more before most of the stock was counted."""
    counted = positions.rows["as_of"].dropna().sort_values()
    if snapshot.last_week is None or 2 * len(counted) <= len(positions.rows):
        return None
    day = counted.iloc[(len(counted) - 1) // 2]
    now = int(snapshot.calendar.week_of(np.datetime64(day) + DAY))  # A week's last day is counted as it ends.
    if (missing := now - snapshot.last_week - 1) <= 0:
        return None
    if missing + lead_weeks > LONGEST_LEAD:
        raise InputError(
            f"{positions.source}: the stock was counted on {day:%Y-%m-%d}, but the sales end {missing} weeks "
            "earlier. Ingest newer sales, or correct as_of."
        )
    return now + lead_weeks


def week_number(snapshot: Snapshot, week: date | str | None) -> int | None:
    """The week that holds a date."""
    if week is None:
        return None
    try:
        day = date.fromisoformat(week) if isinstance(week, str) else week
    except ValueError:
        raise InputError(f'--week: "{week}" is not a date. Use a form such as 2024-12-30.') from None
    return int(snapshot.calendar.week_of(date(day.year, day.month, day.day)))
