"""Arguments that several commands share. An option left out (None) falls back to endcap.toml."""

from pathlib import Path
from typing import Annotated

import typer

Workspace = Annotated[
    Path, typer.Argument(metavar="WORKSPACE", help="The folder that holds the tables and endcap.toml.")
]
Trees = Annotated[int | None, typer.Option(metavar="N", help="Trees in each forest.  [default: 500]")]
LeadWeeks = Annotated[
    int | None, typer.Option(metavar="N", help="Weeks from order to delivery.  [default: 0]")
]
Seed = Annotated[int | None, typer.Option(metavar="N", help="Seed of the random draws.  [default: 0]")]
Threads = Annotated[int | None, typer.Option(metavar="N", help="Threads to use.  [default: every core]")]
Dask = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run the steps on this Dask scheduler.")]
Model = Annotated[
    str | None, typer.Option(metavar="endcap|chronos|NAME", help="The forecaster.  [default: endcap]")
]
Forecast = Annotated[
    str | None,
    typer.Option(metavar="FILE", help="Your own forecast: week, store, item, mean and any quantiles."),
]
