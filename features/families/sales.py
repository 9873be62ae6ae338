"""The paper's sales family."""

from endcap.features.families.base import PAPER, FeatureColumns, PanelFamily
from endcap.features.rows import FeatureRows
from endcap.panel.grouped_array import mean_of_known, running_sums


def _describe(rows: FeatureRows) -> FeatureColumns:
    totals = rows.store_past(rows.panel.store_sales, 52)
    sales = running_sums(rows.past(rows.panel.sales, 3), "item_sales") | running_sums(totals, "store_sales")
    return sales | {"store_mean_52w": mean_of_known(totals)}


SALES = PanelFamily(
    name="sales", label="Recent sales", describe=_describe, sets=(PAPER,), weekly=True, in_every_tree=True
)
