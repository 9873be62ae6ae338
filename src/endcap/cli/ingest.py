"""`endcap ingest`."""

from typing import Annotated, Any

import typer

from endcap.cli import reading
from endcap.cli.options import Workspace
from endcap.cli.terminal import note, running, say, show_notes


def _files(holding: str) -> Any:
    return typer.Option(metavar="FILE", help=holding)


def ingest(
    workspace: Workspace,
    sales: Annotated[list[str] | None, _files("Units sold: week, store, item, sales.")] = None,
    stores: Annotated[list[str] | None, _files("Stores, their capacities and attributes.")] = None,
    items: Annotated[list[str] | None, _files("Items, their releases and attributes.")] = None,
    films: Annotated[list[str] | None, _files("Facts about films.")] = None,
    attention: Annotated[list[str] | None, _files("Search interest: week, film, region, attention.")] = None,
    range: Annotated[list[str] | None, _files("Items to add to or take from a store's range.")] = None,
    overrides: Annotated[list[str] | None, _files("Standing minimums, maximums and fixed targets.")] = None,
    positions: Annotated[list[str] | None, _files("Stock on hand and on order, for scheduled runs.")] = None,
    supply: Annotated[list[str] | None, _files("What the warehouse has, for scheduled runs.")] = None,
    deliveries: Annotated[list[str] | None, _files("Open orders: store, item, arrives, units.")] = None,
    shelves: Annotated[list[str] | None, _files("A store's fixtures: store, shelf, capacity.")] = None,
    events: Annotated[list[str] | None, _files("Holidays, promotions and prices: name, start, end.")] = None,
    adjustments: Annotated[list[str] | None, _files("Changes to demand: start, end, factor, units.")] = None,
    suppliers: Annotated[list[str] | None, _files("Suppliers' lead times, cycles and minimums.")] = None,
    purchases: Annotated[list[str] | None, _files("Past and open orders to suppliers.")] = None,
    replace: Annotated[
        bool, typer.Option("--replace", help="Make each file the whole truth for its stores and dates.")
    ] = False,
    again: Annotated[
        bool, typer.Option("--again", help="Load a file although it was ingested before.")
    ] = False,
    covariates: reading.Covariates = None,
    column: reading.Columns = None,
    sheet: reading.Sheets = None,
    dates: reading.Dates = None,
    date_order: reading.DateOrder = None,
    week_one: reading.WeekOne = None,
    decimal: reading.Decimal = None,
    encoding: reading.Encoding = None,
    one_store: reading.OneStore = None,
    count_rows: reading.CountRows = False,
    keep: reading.Keep = None,
    time_zone: reading.TimeZone = None,
    week_starts: reading.WeekStarts = None,
) -> None:
    """Store files in a workspace: all of them, or none if one has a fault.

    Each FILE may be a folder or a database address, and each such option may be repeated. A later file's
    rows replace earlier ones.
    """
    options = dict(locals())
    from endcap.data.export import describe_workspace
    from endcap.data.ingest import check_request
    from endcap.data.reading.findings import WarningNote
    from endcap.data.tables import INPUTS
    from endcap.data.workspace.access import open_workspace

    files, flags = {name: options[name] for name in INPUTS}, reading.reading_flags(options)
    flags |= {"replace": replace or None, "again": again or None}
    check_request(workspace, files | flags)  # A slip in the command should not wait for Prefect.
    with running():
        from endcap import flows

        notes = flows.ingest(workspace, **files, **flags)
    warnings = [text for text in notes if isinstance(text, WarningNote)]
    show_notes([text for text in notes if text not in warnings])
    for text in warnings:
        note(text)
    with open_workspace(workspace) as snapshot:
        say(f"{workspace} holds {describe_workspace(snapshot)}.")
