"""The features that come from the small tables, under vocabularies and groups fitted at one week."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from endcap.features.context import FeatureContext
from endcap.features.families import families_of
from endcap.features.families.base import PAPER, KeyFamily, Known, RowKeys, TableFamily
from endcap.features.matrix import FeatureMatrix
from endcap.numerics.arrays import Ints


@dataclass(frozen=True)
class Encoding:
    """A model keeps the encoding that it was grown with, and reads later weeks through it."""

    feature_set: str
    seen: int
    with_data: NDArray[np.str_]  # the names of key families
    films: FeatureMatrix
    stores: FeatureMatrix
    items: FeatureMatrix

    @classmethod
    def fit(cls, context: FeatureContext, week: int, seed: int, feature_set: str) -> "Encoding":
        """Fit on what the decision for `week` knows."""
        seen = context.as_of.seen(week)
        # Only the paper's model is made for one lead time.
        met = context.items_met_by(week if feature_set == PAPER else seen + 1, seen)
        versions = context.films.version(np.flatnonzero(met), seen, seen)
        known = Known(context, seen, met, np.unique(versions[versions >= 0]), seed)
        rows = {"films": len(context.films.versions) + 1, "stores": len(context.stores), "items": len(met)}
        tables = {
            table: FeatureMatrix.beside(
                [
                    FeatureMatrix.of(family.name, family.encode(known), count)
                    for family in families_of(feature_set, TableFamily)
                    if family.table == table
                ]
            )
            for table, count in rows.items()
        }
        with_data = [family.name for family in families_of(feature_set, KeyFamily) if family.has_data(known)]
        return cls(feature_set, seen, np.array(with_data, dtype=str), **tables)

    def describe(
        self, context: FeatureContext, store: Ints, item: Ints, week: Ints, lead: Ints
    ) -> list[FeatureMatrix]:
        keys = RowKeys(context, store, item, week, lead, self.seen)
        worked_out = [
            FeatureMatrix.of(family.name, family.describe(keys), len(item))
            for family in families_of(self.feature_set, KeyFamily)
            if family.name in self.with_data
        ]
        return [*worked_out, self.films.take(keys.version), self.stores.take(store), self.items.take(item)]
