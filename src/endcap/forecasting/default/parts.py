"""What a forecast is made of: each cause's effect is what taking it away would change."""

from dataclasses import replace

import numpy as np

from endcap.distributions.demand import PARTS
from endcap.features.families import holidays, local
from endcap.features.families.covariates import CHANGES
from endcap.features.matrix import FeatureMatrix
from endcap.features.rows import FeatureRows
from endcap.forecasting.default.fitting import Stages
from endcap.forecasting.local.histories import WINDOW
from endcap.forecasting.local.lifts import fit_lifts
from endcap.numerics.arrays import Bools, Floats, Singles


def explain(stages: Stages, rows: FeatureRows, design: FeatureMatrix, lift: Floats, mean: Floats) -> Singles:
    """Rows by PARTS. Price, promotions, holidays and the season are taken away in that order."""
    design = replace(design, values=design.values.copy())
    effects = dict.fromkeys(PARTS[1:], np.zeros(len(rows)))

    def global_effect(changed: Bools) -> Floats:
        before, lift[changed] = lift.copy(), stages.correct(design, changed)[changed]
        return before - lift

    lift, names = lift.copy(), rows.context.covariates
    if names:
        past = np.array([rows.origin.past(values, WINDOW) for values in rows.panel.covariates])
        usual, planned = (
            rows.from_origin(fit_lifts(rows.origin.past_demand(WINDOW), past).usual).T,
            rows.planned.copy(),
        )
        for part in ("price", "promotions", "holidays"):
            own = [number for number, name in enumerate(names) if part_of(name) == part]
            changed = np.asarray((np.abs(planned[own] - usual[own]) > 0).any(axis=0))
            if changed.any():
                planned[own] = usual[own]
                supposed = replace(rows.take(changed), supposed=planned[:, changed])
                columns = FeatureMatrix.of(CHANGES.name, CHANGES.describe(supposed), len(supposed))
                design.values[np.ix_(changed, design.families == CHANGES.name)] = columns.values
                lifts = np.isin(design.names, [f"{names[number]}_lift" for number in own])
                effects[part], design.values[:, lifts] = design.values[:, lifts].sum(axis=1), 0
                effects[part] = effects[part] + global_effect(changed)

    seasonal = {"holidays": [holidays.HOLIDAYS.name], "season": [local.SEASONS.name]}
    for part, families in seasonal.items():
        their = np.isin(design.families, families)
        changed = np.asarray(design.values[:, their].any(axis=1))
        design.values[:, their] = 0
        effects[part] = effects[part] + design[part] + global_effect(changed)

    logs = np.column_stack([np.zeros(len(rows)), *effects.values()]).cumsum(axis=1)
    return np.diff(mean[:, None] * np.exp(logs - logs[:, -1:]), axis=1, prepend=0).astype(np.float32)


def part_of(covariate: str) -> str:
    """By its name. Any other covariate counts among the promotions."""
    name = covariate.casefold()
    return "price" if "price" in name else "holidays" if "holiday" in name else "promotions"
