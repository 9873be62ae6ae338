"""What foretells a release's first weeks: its weekday, its editions, and how like items opened."""

import numpy as np

from endcap.features.families.base import BOOSTED, FeatureColumns, KeyFamily, Known, RowKeys
from endcap.features.likenesses import LIKENESSES
from endcap.features.openings import AGES
from endcap.features.rows import log_ratio
from endcap.numerics.arrays import Ints, Singles
from endcap.panel.as_of import NEVER
from endcap.panel.grouped_array import mean_of_known

# Once this many weeks of an item have been seen, they speak for themselves.
YOUNG = 3
DAYS_MISSED = "opening_days_missed"
# A likeness starts at the one before it, as firmly as this much weight.
_PRIOR_WEIGHTS = (0.0, 0.15, 0.15)


def _describe(keys: RowKeys) -> FeatureColumns:
    age = keys.context.shelf_week(keys.item, keys.week, keys.seen) - 1
    context, start = keys.context, keys.context.openings.start[keys.item]
    # An item with no release date is known only by its first sale, which must have been seen.
    known = (context.release[keys.item] < NEVER) | (start <= keys.seen)
    young = np.flatnonzero((age - keys.lead < YOUNG) & (start > context.as_of.begin) & known)
    # Stores share the item, its age and what has been seen, so each such case is worked out once.
    cases = keys.item[young], age[young], keys.seen[young]
    code = (cases[0] * 64 + cases[1]) * 2**20 + cases[2]
    _, first, place = np.unique(code, return_index=True, return_inverse=True)
    item, age, seen = (each[first] for each in cases)
    columns = {}
    for name, values in _describe_cases(keys, item, age, seen).items():
        columns[name] = np.full(len(keys.item), np.nan, dtype=np.float32)
        columns[name][young] = values[place]
    return columns


def _describe_cases(keys: RowKeys, item: Ints, age: Ints, seen: Ints) -> dict[str, Singles]:
    context, openings = keys.context, keys.context.openings
    missed = -np.log(openings.first_share[item])
    columns = {
        DAYS_MISSED: missed * (age == 0),
        "opening_days_missed_before": missed * (age == 1),
        "opening_editions": np.log1p(openings.editions[item]),
    }
    # The first week may be a day long, so the first two together tell more.
    expected = {name: np.zeros(len(item)) for name in ("same_week", "fortnight")}
    for place, (likeness, prior) in enumerate(zip(LIKENESSES, _PRIOR_WEIGHTS, strict=True)):
        others, weights = openings.neighbours[place, item], openings.weights[place, item]
        at = np.minimum(age, AGES - 1)[:, None]
        levels = {
            "same_week": (openings.levels[others, at], at),
            "fortnight": (openings.levels[others, :2].sum(axis=2), 1),
        }
        for name, (level, needed) in levels.items():
            known = weights * (openings.start[others] + needed <= seen[:, None]) * ~np.isnan(level)
            total = (known * np.nan_to_num(np.log(level))).sum(axis=1) + prior * expected[name]
            weight = known.sum(axis=1) + prior
            columns[f"opening_{likeness}_{name}"] = total / np.where(weight > 0, weight, np.nan)
            if place == 0:
                expected[name] = columns[f"opening_{likeness}_{name}"]
        columns[f"opening_{likeness}_weight"] = np.log1p(known.sum(axis=1))
    level = log_ratio(mean_of_known(context.item_level(openings.relative[item], seen, 4)))
    alike = openings.likeness[item] * ~np.isnan(level)
    return columns | {"opening_relative": alike, "opening_relative_level": alike * np.nan_to_num(level)}


def _has_releases(known: Known) -> bool:
    start, begin = known.context.openings.start, known.context.as_of.begin
    return bool(((start > begin) & (start <= known.seen)).any())


OPENINGS = KeyFamily(
    name="openings",
    label="How like releases opened",
    describe=_describe,
    has_data=_has_releases,
    sets=(BOOSTED,),
    weekly=True,
)
