"""Searches for a film in the world, the store's country and its subdivision."""

import numpy as np

from endcap.data.calendar import day_numbers
from endcap.features.attention import SCOPES
from endcap.features.families.base import FeatureColumns, KeyFamily, Known, RowKeys
from endcap.panel.grouped_array import mean_of_known, running_sums


def _describe(keys: RowKeys) -> FeatureColumns:
    table, columns = keys.context.attention, {}
    film, undated = table.item_film[keys.item], np.isnat(keys.released)
    day = np.where(undated, 0, day_numbers(keys.released))
    for scope, regions in zip(SCOPES, table.store_regions, strict=True):
        known = (film >= 0) & (regions[keys.store] >= 0)
        series = table.codes.get_indexer(np.where(known, film * table.regions + regions[keys.store], -1))
        opening = (day - (day - table.first_day[series]) % 7).astype("datetime64[D]")
        second = table.as_of.attention_seen_in(opening) + 1
        # A fortnight in cinemas counts only once it is over.
        over = np.where(undated | (second > keys.seen), -1, series)
        fortnight = table.layout.window(table.values, over, second, 2)
        columns[f"attention_{scope}_opening"] = 2 * mean_of_known(fortnight)
        columns |= running_sums(table.layout.window(table.values, series, keys.seen, 3), f"attention_{scope}")
    return columns


def _has_begun(known: Known) -> bool:
    return known.context.attention.first_week <= known.seen


ATTENTION = KeyFamily(
    name="attention",
    label="Searches for the film",
    describe=_describe,
    has_data=_has_begun,
    source="attention",
    weekly=True,
    skewed=True,
)
