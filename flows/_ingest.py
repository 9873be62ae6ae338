"""The flow that stores a user's files."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import TypeAlias

from endcap.data.table_sources import TableSource
from endcap.runtime.job import job
from endcap.tasks.ingest import publish_notes, store_files

Files: TypeAlias = TableSource | list[TableSource] | None


@job
def ingest(
    workspace: Path,
    sales: Files = None,
    stores: Files = None,
    items: Files = None,
    films: Files = None,
    attention: Files = None,
    range: Files = None,
    overrides: Files = None,
    positions: Files = None,
    supply: Files = None,
    covariates: str | Sequence[str] | None = None,
    columns: dict[str, str] | None = None,
    sheets: dict[str, str] | None = None,
    dates: str | None = None,
    date_order: str | None = None,
    week_one: date | str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    one_store: str | None = None,
    count_rows: bool | None = None,
    keep: dict[str, str | list[str]] | None = None,
    time_zone: str | None = None,
    week_starts: str | None = None,
    deliveries: Files = None,
    shelves: Files = None,
    events: Files = None,
    replace: bool | None = None,
    again: bool | None = None,
    adjustments: Files = None,
    suppliers: Files = None,
    purchases: Files = None,
) -> list[str]:
    """Store tables in a workspace, all of them or none, and return notes on how they were read.

    A table is a file, a folder, a database address, a DataFrame or an Arrow table, or a list of them.
    The arguments that name no table override the [ingest] settings of the same names.

    Args:
        workspace: The workspace's folder. It is made if need be.
        sales: Units sold, by store, item and week, day or receipt.
        stores: Capacities, lead times and attributes.
        items: Margins, packs, releases and attributes.
        films: Facts about films.
        attention: Search interest, by film, region and week.
        range: Which store may stock which item.
        overrides: Limits on lines' targets, between dates.
        positions: The stores' stock, on hand and on order.
        supply: The warehouses' stock.
        covariates: Columns of the sales that are planned ahead.
        columns: The header of each column that is not found by its name.
        sheets: A workbook's sheet, by table.
        dates: "week-start", "week-end" or "days".
        date_order: "dmy", "mdy" or "ymd".
        week_one: The first day of week 1, where weeks are numbered.
        decimal: "point" or "comma".
        encoding: Of text files.
        one_store: The store of files that have no such column.
        count_rows: Count each row as one unit sold.
        keep: By header, the values whose rows are read.
        time_zone: The stores' own.
        week_starts: The first day of weeks that are summed from days.
        deliveries: What is on its way to the stores.
        shelves: The capacity of each store's fixtures.
        events: Holidays, promotions and prices.
        replace: Take each file as the whole truth for its stores and dates.
        again: Load files that were ingested before.
        adjustments: What planners know of coming demand.
        suppliers: Lead times and terms.
        purchases: Past and open orders to suppliers.
    """
    given = dict(locals())
    notes = store_files(given.pop("workspace"), given)
    publish_notes(notes)
    return notes
