"""The local model's forecasts of some rows, as columns beside their other features."""

from collections.abc import Collection

import numpy as np

from endcap.features.families import local
from endcap.features.matrix import FeatureMatrix
from endcap.features.rows import FeatureRows
from endcap.forecasting.default.local_histories import most_usual, read_histories
from endcap.forecasting.default.starts import START_SHAPES, find_starts
from endcap.forecasting.local.empirical import empirical_mixture
from endcap.forecasting.local.histories import (
    FORECASTS,
    FROM_ITEM,
    FROM_LIKE,
    INPUTS,
    Questions,
    forecast_locally,
)
from endcap.forecasting.local.levels import MEAN_4
from endcap.forecasting.local.mixture import STATES, Mixture
from endcap.forecasting.local.network import load_prior
from endcap.forecasting.local.seasons import SEASONS
from endcap.numerics.arrays import Floats

# The first columns belong to no family, so the global model is not given them.
_MIXTURE = [f"{part}_{state}" for part in Mixture._fields for state in range(STATES)]
_EMPIRICAL = [f"empirical_{name}" for name in _MIXTURE]
OWN_FAMILY = "local_model"
_START_SPREADS = np.array([0.7, 1, 1.25])  # Of the states of a line with no history.
OFFSET, HEADROOM, BORROWED = "local_mean", "headroom", "borrowed"
# By the source of a start: how much of the stores' differences in taste it leaves in doubt, if that is all.
_STORE_DOUBTS = np.array([0, 0, 1, 0.4])
# For each forecast, the one to take in its place: without the like week's own peak, and without any season.
_SMOOTH = [FORECASTS.index(f"{name.split('_')[0]}_around" if name in SEASONS else name) for name in FORECASTS]
_FLAT = [FORECASTS.index("mean_4" if name in SEASONS else name) for name in FORECASTS]
# The network's inputs that tell the global model something that its other features don't.
_SHARED_INPUTS = (
    *("scatter", "swing", "persistence", "bursts", "long_zeros", "zero_run", "age", "weeks_unknown"),
    *("line_level_skill", "line_step_skill", "item_step_skill", "years", "next_week"),
)
_SHARED_SEASONS = [name for name in SEASONS if not name.endswith(("slow", "least"))]
_SHARED_LEVELS = ("last", "mean_1.5", "mean_4", "mean_10", "mean_40", "median", "selling", "pooled")


def describe_locally(rows: FeatureRows, without: Collection[str], explained: bool) -> FeatureMatrix:
    """If `explained`, the columns `season` and `holidays` are what those add to the logarithm.

    It may do `without` the families of seasons or of lifts, to show what they are worth.
    """
    context, holidays = rows.context, rows.context.holidays
    past = read_histories(rows.origin, rows.panel.covariates[: 0 if local.LIFTS.name in without else None])
    at = holidays.store_calendar[rows.store], rows.week - holidays.begin
    start, source = find_starts(rows)
    earlier, festive = rows.seen[:, None] - holidays.earlier[at], holidays.festive[at].astype(np.float32)
    found = forecast_locally(
        past,
        Questions(
            rows.origins[1], rows.lead, earlier, festive, rows.planned[: len(past.covariates)], start, source
        ),
    )
    roots, shunned = found.roots(), local.SEASONS.name in without
    flat_roots = roots[:, _FLAT] * np.exp(-found.season / 3)[:, None] if explained or shunned else roots
    roots = flat_roots if shunned else roots
    mixtures = load_prior().mix(found.inputs, roots, *([roots[:, _SMOOTH], flat_roots] if explained else []))
    known_weeks, most = map(rows.from_origin, most_usual(past))
    unknown = np.flatnonzero(known_weeks == 0)
    # A store's size is a long mean, and its item's recent weeks have had their season taken out.
    level = np.where(source == FROM_ITEM, found.forecasts[:, MEAN_4], start)[unknown].astype(np.float64)
    # What a line is `like` may be of its own season already.
    season = (found.season * (source != FROM_LIKE))[unknown] * (not shunned)
    for mixture, added in zip(mixtures, (season, season, 0), strict=False):
        guessed = Mixture.of_counts(level * np.exp(added) + 1e-3, START_SHAPES[source[unknown]])
        mixture.weights[unknown], mixture.centres[unknown] = guessed.weights / STATES, guessed.centres
        mixture.spreads[unknown] = guessed.spreads * _START_SPREADS
    mean, *others = (own.mean() + 1e-3 for own in mixtures)
    smooth, flat = others or (mean, mean)
    smooth = np.where(festive, smooth, mean)
    own = dict(zip(_MIXTURE, np.concatenate(mixtures[0], axis=1).T, strict=True))
    empirical = empirical_mixture(found.plain).take(rows.origins[1])
    empirical = empirical.times(np.exp(found.lifts.sum(axis=1) + found.season))
    own |= dict(zip(_EMPIRICAL, np.concatenate(empirical, axis=1).T, strict=True))
    own |= {"holidays": np.log(mean / smooth), "season": np.log(smooth / flat)}
    own[BORROWED] = np.zeros(len(rows))
    own[BORROWED][unknown] = _STORE_DOUBTS[source[unknown]]
    own |= {name: found.inputs[:, INPUTS.index(name)] for name in ("from_like", "lift")}

    mean = mixtures[0].usual_mean() + 1e-3
    floor = (0.03 * mean[:, None] + 0.03).astype(np.float32)
    ratios = (roots * roots * roots + floor) / (mean[:, None].astype(np.float32) + floor)
    logs = dict(zip(FORECASTS, np.log(ratios).T, strict=True))
    most = most * np.exp(found.lifts.sum(axis=1).clip(0))
    # A week or two of a line's own sales say less than its item's in other stores.
    most = np.where(known_weeks < 4, np.maximum(most, start), most)
    own[HEADROOM] = np.where(rows.unsold, np.inf, np.log(most / mean))
    levels = {f"local_{name}": logs[name] for name in _SHARED_LEVELS}
    levels |= {f"local_{name}": found.inputs[:, INPUTS.index(name)] for name in _SHARED_INPUTS}
    levels |= {OFFSET: np.log(mean), "local_start": np.log(mean / (start + 0.01))}
    seasons = {f"local_{name}": logs[name] - logs["mean_4"] for name in _SHARED_SEASONS}
    lifts = {f"{name}_lift": own for name, own in zip(context.covariates, found.lifts.T, strict=False)}
    families = {
        OWN_FAMILY: own,
        local.LEVELS.name: levels,
        local.SEASONS.name: seasons,
        local.LIFTS.name: lifts,
    }
    return FeatureMatrix.beside([FeatureMatrix.of(*family, len(rows)) for family in families.items()])


def local_mixture(design: FeatureMatrix, empirical: bool = False) -> Mixture:
    columns = design.values[:, empirical * len(_MIXTURE) :][:, : len(_MIXTURE)]
    return Mixture(*map(np.ascontiguousarray, np.split(columns, 3, axis=1)))


def log_offset(design: FeatureMatrix) -> Floats:
    return design[OFFSET].astype(np.float64)
