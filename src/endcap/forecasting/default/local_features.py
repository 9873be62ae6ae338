"""The local model's forecasts of some rows, as columns beside their other features."""

from collections.abc import Collection

import numpy as np

from endcap.data.calendar import YEAR
from endcap.features.families import local
from endcap.features.matrix import FeatureMatrix
from endcap.features.rows import FeatureRows
from endcap.forecasting.default.starts import START_SHAPES, find_starts
from endcap.forecasting.local.averages import count_known, highest
from endcap.forecasting.local.empirical import empirical_mixture
from endcap.forecasting.local.histories import (
    FORECASTS,
    INPUTS,
    SELL_OUT_WEEKS,
    WINDOW,
    Histories,
    Questions,
    forecast_locally,
)
from endcap.forecasting.local.mixture import STATES, Mixture
from endcap.forecasting.local.network import load_prior
from endcap.forecasting.local.seasons import SEASONS
from endcap.numerics.arrays import Bools, Floats, Ints, Singles
from endcap.numerics.compiled import kernel
from endcap.numerics.lanes import LANES, maximum, or_zero, read_rows, rows_from, vectors
from endcap.panel.flags import LISTED, SALES_ONLY, SOLD_OUT
from endcap.panel.totals import ROWS

# The first columns belong to no family, so the global model is not given them.
_MIXTURE = [f"{part}_{state}" for part in Mixture._fields for state in range(STATES)]
_EMPIRICAL = [f"empirical_{name}" for name in _MIXTURE]
OWN_FAMILY = "local_model"
_START_SPREADS = np.array([0.7, 1, 1.25])  # Of the states of a line with no history.
_UNSEEN_WEEKS = 26  # Before a line that has never sold more than one unit.
OFFSET, HEADROOM, BORROWED = "local_mean", "headroom", "borrowed"
# By the source of a start: how much of the stores' differences in taste it leaves in doubt, if that is all.
_STORE_DOUBTS = np.array([0, 0, 1, 0.4])
_MOST_RISE = 3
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
    context, origin, holidays = rows.context, rows.origin, rows.context.holidays
    covariates = rows.panel.covariates[: 0 if local.LIFTS.name in without else None]
    weeks, place = np.unique(origin.seen, return_inverse=True)
    stores, back = origin.item_past(ROWS, 4), weeks[:, None] - np.arange(WINDOW - YEAR)
    demand, item = origin.past_demand(WINDOW), origin.item_mean(WINDOW)
    market = context.market_past(weeks, WINDOW)
    if (off := _off_season(market)).any():
        market[off] = 0
        for table in (demand, item):
            begun = np.logical_or.accumulate(~np.isnan(table[:, ::-1]), axis=1)[:, ::-1]
            table[off[place] & begun] = 0
    _add_unseen_zeros(origin, demand, item, market, place)
    past = Histories(
        demand,
        origin.past_flag(SOLD_OUT, SELL_OUT_WEEKS),
        item,
        market,
        place,
        np.array([origin.past(values, WINDOW) for values in covariates], np.float32).reshape(
            len(covariates), len(origin), WINDOW
        ),
        np.nan_to_num(stores).max(axis=1),
        holidays.store_calendar[origin.store],
        (weeks[:, None] - holidays.earlier[:, (back - holidays.begin).clip(0), 0]).clip(0, WINDOW - 1),
    )
    at = holidays.store_calendar[rows.store], rows.week - holidays.begin
    start, source = find_starts(rows)
    earlier, festive = rows.seen[:, None] - holidays.earlier[at], holidays.festive[at].astype(np.float32)
    found = forecast_locally(
        past,
        Questions(
            rows.origins[1], rows.lead, earlier, festive, rows.planned[: len(covariates)], start, source
        ),
    )
    roots, shunned = found.roots(), local.SEASONS.name in without
    flat_roots = roots[:, _FLAT] * np.exp(-found.season / 3)[:, None] if explained or shunned else roots
    roots = flat_roots if shunned else roots
    mixtures = load_prior().mix(found.inputs, roots, *([roots[:, _SMOOTH], flat_roots] if explained else []))
    known_weeks, most = map(rows.from_origin, _most_usual(past))
    unknown = np.flatnonzero(known_weeks == 0)
    guessed = Mixture.of_counts(start[unknown].astype(np.float64) + 1e-3, START_SHAPES[source[unknown]])
    for mixture in mixtures:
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


def _most_usual(past: Histories) -> tuple[Singles, Singles]:
    """A line's known weeks, and a bound on its mean: a multiple of its best 8 weeks', or of its best week.

    That week is taken less its counting noise. A line that has sold nothing, or has sold out, has no bound.
    """
    known, peak, best = _find_best_weeks(past.demand)
    most = _MOST_RISE * np.maximum(best / 8, (np.sqrt(peak) - 1).clip(0) ** 2)
    return known, np.where((peak > 0) & ~past.sold_out.any(axis=1), most, np.inf)


@kernel
def _find_best_weeks(demand: Singles) -> Singles:
    out, sold = np.empty((3, len(demand)), np.float32), vectors(demand.shape[1])
    for first in range(0, len(demand), LANES):
        line, total, best = rows_from(first, len(demand)), 0.0, 0.0
        read_rows(demand, line, sold)
        for back in range(len(sold)):
            total += or_zero(sold[back]) - (or_zero(sold[back - 8]) if back >= 8 else 0.0)
            best = maximum(best, total)
        out[0, line], out[1, line], out[2, line] = count_known(sold), highest(sold), best
    return out


def _add_unseen_zeros(
    rows: FeatureRows, demand: Singles, item: Singles, markets: Singles, origin: Ints
) -> None:
    """In a file of sales alone a line begins with a sale. A slow one was most likely on sale before."""
    late = np.flatnonzero(np.isnan(demand[:, -1]))
    first = WINDOW - 1 - np.argmax(~np.isnan(demand[late, ::-1]), axis=1)
    flags = rows.panel.layout.window(rows.panel.flags, rows.pair[late], rows.seen[late] - first, 1)[:, 0]
    doubted = (np.nan_to_num(flags).astype(np.uint16) & (SALES_ONLY | LISTED)) == SALES_ONLY
    late, first = late[doubted], first[doubted]
    weeks = _UNSEEN_WEEKS / np.fmax.reduce(demand[late], axis=1).clip(1) ** 1.5
    further = np.arange(1, _UNSEEN_WEEKS + 1)
    place, step = np.nonzero((further <= weeks[:, None]) & (first[:, None] + further < WINDOW))
    line, back = late[place], first[place] + further[step]
    cells = tuple(own[~np.isnan(markets[origin[line], back])] for own in (line, back))
    demand[cells], item[cells] = 0, np.nan_to_num(item[cells])


def _off_season(market: Singles) -> Bools:
    """Weeks in which the whole network was closed, as in the same week of another year."""
    closed = np.isnan(market) & np.logical_or.accumulate(~np.isnan(market[:, ::-1]), axis=1)[:, ::-1]
    again = np.zeros_like(closed)
    again[:, YEAR:] |= closed[:, :-YEAR]
    again[:, :-YEAR] |= closed[:, YEAR:]
    return closed & again


def local_mixture(design: FeatureMatrix, empirical: bool = False) -> Mixture:
    columns = design.values[:, empirical * len(_MIXTURE) :][:, : len(_MIXTURE)]
    return Mixture(*map(np.ascontiguousarray, np.split(columns, 3, axis=1)))


def log_offset(design: FeatureMatrix) -> Floats:
    return design[OFFSET].astype(np.float64)
