"""The paper's sales family, and the user's covariates as planned for the week."""

from endcap.features.block import Block
from endcap.features.rows import Rows
from endcap.features.timelines import mean_of_known, running_sums


def paper_history(rows: Rows) -> Block:
    totals = rows.store_past(rows.history.store_sales, 52)
    sales = running_sums(rows.past(rows.history.sales, 3), "item_sales") | running_sums(totals, "store_sales")
    sales["store_mean_52w"] = mean_of_known(totals)
    plans = dict(zip(rows.world.snapshot.covariates, rows.history.covariates[:, rows.cells], strict=True))
    return Block.beside([Block.of("sales", sales, len(rows)), Block.of("covariates", plans, len(rows))])
