"""How far ahead a row is forecast. The further, the less its latest weeks should count."""

import numpy as np

from endcap.features.families.base import BOOSTED, FeatureColumns, PanelFamily
from endcap.features.rows import WIDTH, FeatureRows, log_ratio
from endcap.panel.grouped_array import exponential_weights, mean_of_known

LEAD = "weeks_ahead"


def _describe(rows: FeatureRows) -> FeatureColumns:
    ahead, origin = np.log1p(rows.lead.clip(max=51)), rows.origin
    age_then = np.maximum(rows.context.shelf_week(rows.item, rows.seen + 1, rows.seen), 1)
    columns = {LEAD: ahead, "ageing": np.log(rows.shelf_week / age_then)}
    for name, window in (("pair", origin.demand / origin.sizes[:, :1]), ("item", origin.item_level)):
        short, middle, long = (
            log_ratio(mean_of_known(window, exponential_weights(weeks, WIDTH))) for weeks in (1, 5, 20)
        )
        for kind, change in (("short", short - middle), ("long", middle - long), ("level", long)):
            columns[f"{name}_{kind}_ahead"] = ahead * rows.from_origin(np.nan_to_num(change))
    return columns


HORIZON = PanelFamily(name="horizon", label="Weeks ahead", describe=_describe, sets=(BOOSTED,), weekly=True)
