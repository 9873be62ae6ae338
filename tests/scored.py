"""A workspace whose weeks are planned from a given forecast, and then sell."""

import pandas as pd

from endcap import flows
from endcap.data.ingest import ingest_files
from tests.shops import make_workspace, monday

SALES = ["store", "item", "sales", "stock"]


def start_chain(folder, rates, stores=("a", "b"), stock=99, **tables):
    """Twelve weeks in which every line sold exactly its rate."""
    rows = [
        (monday(week), store, *line, stock)
        for week in range(12)
        for store in stores
        for line in rates.items()
    ]
    sales = pd.DataFrame(rows, columns=["week", *SALES]).dropna(axis=1)
    return make_workspace(folder, sales=sales, **tables)


def plan(workspace, **options):
    """By default each line's demand is Poisson, at its mean of the last four weeks."""
    options = {"policy": "recent", "empty_shelves": True, "threads": 1} | options
    return pd.read_csv(flows.replenish.fn(workspace, out=workspace.parent / "orders.csv", **options))


def sell(workspace, week, rows, columns=SALES):
    ingest_files(workspace, sales=pd.DataFrame(rows, columns=columns).assign(week=monday(week)))


def score(workspace, by="week", **options):
    path = flows.scorecard.fn(workspace, by=by, out=workspace.parent / "scorecard.csv", threads=1, **options)
    return pd.read_csv(path, index_col=0)
