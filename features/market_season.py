"""The total of a settled range, forecast from the top down.

A model of lines sees only a few hundred weeks, so it learns little about what moves all lines together.
Where the same weeks are high every year, a seasonal mean tells the total better, and the lines are scaled
towards it.
"""

import numpy as np

from endcap.data.calendar import YEAR
from endcap.features.rows import FeatureRows
from endcap.features.shelf_weeks import STEADY
from endcap.numerics.arrays import Floats
from endcap.panel.grouped_array import mean_of_known

LEVEL_WEEKS = 13
# Peaks shift by a week from year to year, so totals are taken over this many.
_TOGETHER = 3
_FEWEST_TRIALS = 26
# With fewer lines the total is mostly noise, and with more from young items it follows their releases.
_FEWEST_LINES, _MOST_YOUNG = 100, 0.2
# A larger gap is more likely a turn that the lines' latest weeks have shown.
_LARGEST_CHANGE = 1.3


def seasonal_factors(market: Floats) -> Floats:
    """The mean of each week of the year, counted from the first of `market`. NaN for one with no figure."""
    years = np.pad(market, (0, -len(market) % YEAR), constant_values=np.nan).reshape(-1, YEAR)
    known = (years > 0).sum(axis=0)
    return np.nansum(years, axis=0) / np.where(known > 0, known, np.nan)


def seasonal_skill(market: Floats) -> float:
    """The share of a plain mean's squared error that the seasonal one would have saved in the last year."""
    errors = []
    for week in range(max(len(market) - YEAR, YEAR + LEVEL_WEEKS), len(market) - _TOGETHER + 1):
        factors, recent = seasonal_factors(market[:week]), np.arange(week - LEVEL_WEEKS, week)
        recent, coming = recent[market[recent] > 0], week + np.arange(_TOGETHER)
        season, actual = factors[coming % YEAR].mean(), market[coming].mean()
        if len(recent) and actual > 0 and season > 0:
            seasonal = np.mean(market[recent] / factors[recent % YEAR]) * season
            errors.append(np.log(np.array([seasonal, market[recent].mean()]) / actual) ** 2)
    if len(errors) < _FEWEST_TRIALS:
        return 0.0
    seasonal, plain = np.sum(errors, axis=0)
    return float(max(1 - seasonal / plain, 0)) if plain > 0 else 0.0


def scale_to_season(rows: FeatureRows, mean: Floats) -> Floats:
    """The `mean` of each row of a span, which have all seen the same weeks. Promotions rule it out."""
    context, origin = rows.context, rows.origin
    if not context.as_of.span or context.covariates or len(rows) < _FEWEST_LINES:
        return mean
    begin, seen = context.as_of.begin, int(rows.seen[0])
    market = context.market_past(np.array([seen]), seen - begin + 1)[0, ::-1].astype(np.float64)
    if not (skill := seasonal_skill(market)):
        return mean
    factors = seasonal_factors(market)
    recent = (origin.demand * origin.past_peaks)[:, :LEVEL_WEEKS]
    level = mean_of_known(
        (recent / factors[(seen - begin - np.arange(LEVEL_WEEKS)) % YEAR]).astype(np.float32)
    )
    seasonal = rows.from_origin(level) * factors[(rows.week - begin) % YEAR]
    settled = (rows.shelf_week == STEADY) & ~np.isnan(seasonal)
    feasts, span, scaled = context.holidays, context.as_of.span, mean.copy()
    for lead in np.unique(rows.lead):
        first = max(min(lead - _TOGETHER // 2, span - _TOGETHER), 0)
        around, own = (rows.lead >= first) & (rows.lead < first + _TOGETHER), settled & (rows.lead == lead)
        total = mean[around & settled].sum()
        # A moving feast does not keep to its week of the year.
        weeks = seen + 1 + np.unique(rows.lead[around]) - feasts.begin
        moves = feasts.moving[:, np.isin(np.arange(feasts.moving.shape[1]) % YEAR, weeks % YEAR)].any()
        if own.sum() >= _FEWEST_LINES and total > (1 - _MOST_YOUNG) * mean[around].sum() and not moves:
            gap = np.clip(seasonal[around & settled].sum() / total, 1 / _LARGEST_CHANGE, _LARGEST_CHANGE)
            scaled[own] *= gap**skill
    return scaled
