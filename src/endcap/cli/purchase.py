"""endcap purchase"""

from typing import Annotated

import typer

from endcap.cli.options import Dask, Forecast, Model, Seed, Threads, Workspace
from endcap.cli.terminal import running, say, show_table

_ORDERS_SHOWN = 30


def purchase(
    workspace: Workspace,
    positions: Annotated[
        str | None, typer.Option(metavar="FILE", help="The stores' stock, on hand and on order.")
    ] = None,
    supply: Annotated[str | None, typer.Option(metavar="FILE", help="The warehouses' stock.")] = None,
    deliveries: Annotated[
        str | None, typer.Option(metavar="FILE", help="What is on its way to the stores.")
    ] = None,
    purchases: Annotated[
        str | None, typer.Option(metavar="FILE", help="Past and open orders to suppliers.")
    ] = None,
    holding_cost: Annotated[
        float | None,
        typer.Option(
            metavar="MONEY",
            help="What a unit costs for each week in stock. With no margins: as a share of the margin.",
        ),
    ] = None,
    service_level: Annotated[
        float | None,
        typer.Option(
            metavar="SHARE",
            help="The least chance that stock lasts until the next purchase arrives.  "
            "[default: 0.95 where there is no holding cost]",
        ),
    ] = None,
    budget: Annotated[
        float | None, typer.Option(metavar="MONEY", help="The most that the week's goods may cost.")
    ] = None,
    out: Annotated[
        str | None,
        typer.Option(
            metavar="FILE",
            help="A .csv, .parquet, .xlsx or a database table.  [default: purchases.csv, or trial.csv]",
        ),
    ] = None,
    trial: Annotated[bool, typer.Option("--trial", help="Store and send nothing.")] = False,
    empty_shelves: Annotated[
        bool, typer.Option("--empty-shelves", help="Take unknown stock to be none.")
    ] = False,
    model: Model = None,
    forecast: Forecast = None,
    seed: Seed = None,
    threads: Threads = None,
    dask: Dask = None,
) -> None:
    """Write what each warehouse should buy from its suppliers this week, with a page that says why."""
    with running():
        from endcap import flows
        from endcap.data.reading_back import read_written
        from endcap.plans.purchases.sending import page_of

        tables, terms = (positions, supply, deliveries, purchases), (holding_cost, service_level, budget)
        table = flows.purchase(
            workspace,
            *tables,
            *terms,
            out,
            trial,
            empty_shelves or None,
            model,
            forecast,
            seed,
            threads,
            dask,
        )
    orders = read_written(table).groupby("order_number")
    rows = [
        [
            number,
            own["supplier"].iloc[0],
            f"{len(own):,}",
            f"{own['units'].sum():,}",
            f"{own['cost'].sum():,.2f}" if own["cost"].notna().all() else "n/a",
            *(f"{own[name].iloc[0]:%Y-%m-%d}" for name in ("expected", "expected_q90")),
        ]
        for number, own in orders
    ]
    if rows:
        show_table(
            ["Order", "Supplier", "Lines", "Units", "Cost", "Expected", "9 in 10 by"], rows[:_ORDERS_SHOWN]
        )
    say(
        f"And {len(rows) - _ORDERS_SHOWN:,} more orders."
        if len(rows) > _ORDERS_SHOWN
        else ""
        if rows
        else "Nothing is bought this week."
    )
    say(f"The purchases: {table}")
    say(f"Their page: {page_of(table)}")
