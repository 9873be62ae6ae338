"""The registry of feature families. Their order is the order of a model's columns."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np

from endcap.features.families import (
    age,
    attention,
    attributes,
    covariates,
    films,
    holidays,
    horizon,
    lags,
    local,
    openings,
    sales,
)
from endcap.features.families.base import Family, PanelFamily
from endcap.features.matrix import FeatureMatrix
from endcap.features.rows import FeatureRows
from endcap.numerics.arrays import Bools, Ints

F = TypeVar("F", bound=Family)

FAMILIES: list[Family] = [
    *local.FAMILIES,
    sales.SALES,
    lags.LAGS,
    lags.GROUPS,
    horizon.HORIZON,
    covariates.VALUES,
    covariates.CHANGES,
    age.SHELF_WEEK,
    holidays.HOLIDAYS,
    openings.OPENINGS,
    age.FILM_AGE,
    attention.ATTENTION,
    *films.FACTS,
    *attributes.OF_STORES,
    *attributes.OF_ITEMS,
]
# The paper's 91 features, in its order.
PAPER_FAMILIES = (
    "sales", "age", "attention", "type", "numbers", "genres", "country", "chain", "mpaa", "actors", "plots"
)  # fmt: skip


def families_of(feature_set: str, kind: type[F]) -> list[F]:
    return [family for family in FAMILIES if feature_set in family.sets and isinstance(family, kind)]


def describe_panel(rows: FeatureRows, feature_set: str) -> FeatureMatrix:
    """The set's features that come from the sales panel."""
    matrices = []
    for family in families_of(feature_set, PanelFamily):
        own = rows.origin if family.by_origin else rows
        matrix = FeatureMatrix.of(family.name, family.describe(own), len(own))
        matrices.append(matrix if own is rows else replace(matrix, values=rows.from_origin(matrix.values)))
    return FeatureMatrix.beside(matrices)


def columns_where(design: FeatureMatrix, holds: Callable[[Family], object]) -> Bools:
    return np.isin(design.families, [family.name for family in FAMILIES if holds(family)])


def columns_without(design: FeatureMatrix, source: str | None) -> Ints:
    return np.flatnonzero(~columns_where(design, lambda family: source and family.source == source))


def sources_in(design: FeatureMatrix) -> tuple[str, ...]:
    return tuple(sorted({f.source for f in FAMILIES if f.source and f.name in design.families}))
