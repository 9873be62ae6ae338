"""The whole product on a simulated market."""

from datetime import date
from pathlib import Path

from endcap.flows._backtest import backtest
from endcap.flows._forecast import forecast
from endcap.flows._ingest import ingest
from endcap.flows._purchase import purchase
from endcap.flows._replenish import replenish
from endcap.runtime.job import job
from endcap.tasks.demo import claim_folder, clear_outdated, settle_workspace, share_report, simulate_market


@job
def demo(out: Path = Path("demo"), threads: int | None = None, dask: str | None = None) -> Path:
    """Simulate four years, ingest them, order, buy, forecast, and backtest 78 weeks. Return `out`.

    Args:
        out: The folder for the files, the workspace and the pages.
        threads: How many to use. By default every core.
        dask: The address of a Dask scheduler to run the steps on.
    """
    out, today = out.absolute(), date.today()
    workspace = out / "workspace"
    claim_folder(out)
    clear_outdated(out, today)
    files, trade = simulate_market(out / "inputs", today)
    tables = files.sales, files.stores, files.items, files.films, files.attention
    ingest(workspace, *tables, **vars(trade))
    settle_workspace(out, files.demand)
    replenish(workspace, out=out / "orders.csv", threads=threads, dask=dask)
    purchase(workspace, out=out / "purchases.csv", threads=threads, dask=dask)
    forecast(workspace, out=out / "forecast.csv", threads=threads, dask=dask)
    return share_report(backtest(workspace, out=out, threads=threads, dask=dask, carry_stock=True))
