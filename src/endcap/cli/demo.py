"""endcap demo"""

import json
import shlex
from pathlib import Path
from typing import Annotated

import typer

from endcap.cli.options import Dask, Threads
from endcap.cli.results import show_results
from endcap.cli.terminal import note, running, say


def demo(
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="The folder for everything that it writes.")
    ] = Path("demo"),
    threads: Threads = None,
    dask: Dask = None,
) -> None:
    """See it all work on a simulated video market: orders, purchases, a forecast and a backtest."""
    note("Simulating four years of a video market, then ordering and backtesting. This takes a few minutes.")
    with running():
        from endcap import flows
        from endcap.tasks.demo import claim_folder

        claim_folder(out)  # A refusal should not wait for Prefect's server.
        flows.demo(out, threads, dask)
    summary = json.loads((out / "summary.json").read_text(encoding="utf-8"))
    trees = summary["run"]["settings"]["trees"]
    note(f"Note: To be quick, the demo uses small models (--trees {trees}, not 500), refitted less often.")
    show_results(summary, out)
    say(f"This week's orders: {out / 'orders.csv'}, and the planner's page: {out / 'orders.html'}")
    say(f"What to buy from the suppliers: {out / 'purchases.html'}")
    say(f"The coming weeks' demand: {out / 'forecast.html'}")
    say(f"Input files to model your own on: {out / 'inputs'}")
    workspace = shlex.quote(str(out / "workspace"))
    say(f"\nTo change and approve the orders in your browser: endcap review {workspace}")
