"""The families whose columns the default forecaster takes from its local model."""

from endcap.features.families.base import BOOSTED, Family

LEVELS = Family(name="local_levels", label="Recent sales", sets=(BOOSTED,), weekly=True)
SEASONS = Family(name="local_seasons", label="The time of year", sets=(BOOSTED,), weekly=True)
LIFTS = Family(
    name="local_lifts", label="Prices and promotions", sets=(BOOSTED,), source="covariates", weekly=True
)
FAMILIES = [LEVELS, SEASONS, LIFTS]
