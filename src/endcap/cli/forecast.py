"""endcap forecast"""

from typing import Annotated

import typer

from endcap.cli.options import Dask, Forecast, Model, Seed, Threads, Trees, Workspace
from endcap.cli.terminal import running, say


def forecast(
    workspace: Workspace,
    weeks: Annotated[
        int | None, typer.Option(metavar="N", help="Weeks to look ahead.  [default: 13]")
    ] = None,
    by: Annotated[
        str | None, typer.Option(metavar="item|store|store-item", help="What a row sums.  [default: item]")
    ] = None,
    items: Annotated[
        str | None, typer.Option(metavar="a,b", help="Only these items.  [default: all]")
    ] = None,
    out: Annotated[
        str, typer.Option(metavar="FILE", help="The table: .csv, .parquet, .xlsx or a database.")
    ] = "forecast.csv",
    service_level: Annotated[
        float | None,
        typer.Option(metavar="SHARE", help="The chance of having made enough of a release.  [default: 0.9]"),
    ] = None,
    model: Model = None,
    forecast: Forecast = None,
    trees: Trees = None,
    seed: Seed = None,
    threads: Threads = None,
    dask: Dask = None,
) -> None:
    """Write the coming weeks' demand, which no shelf caps, with ranges and a page of charts."""
    with running():
        from endcap import flows
        from endcap.forecasting.request import ForecastOutputs

        flows.forecast(
            workspace, weeks, by, items, out, service_level, trees, seed, threads, dask, model, forecast
        )
    outputs = ForecastOutputs.at(out, workspace)
    say(f"The forecast: {outputs.table}{' and the database' if outputs.database else ''}")
    say(f"Its page: {outputs.page}")
