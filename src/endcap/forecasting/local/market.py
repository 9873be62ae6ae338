"""The season that the whole market has shown in two years or more, and how far each item follows it.

A slow line cannot show its own Christmas, so the plain forecasts are made without this season, and then
multiplied by it.
"""

import numpy as np

from endcap.data.calendar import YEAR
from endcap.numerics.arrays import Ints, Singles
from endcap.numerics.compiled import kernel

_LEVEL_KEEP = 0.9
# An item's slope on the market's season is believed to be 1, give or take this.
_SLOPE_SPREAD = 0.5
# Years that correlate by this much count in full.
_FULL_CORRELATION = 0.6


def market_season(
    markets: Singles, origin: Ints, item: Singles, year_before: Ints, line: Ints, earlier: Ints
) -> tuple[Singles, Singles]:
    """In logarithms: lines by past weeks, and the asked weeks, whose like weeks are `earlier`."""
    past, coming = np.zeros_like(item), np.zeros(len(line), np.float32)
    _follow(
        _departures(markets), origin, item, year_before, line, np.ascontiguousarray(earlier), past, coming
    )
    return past, coming


def _departures(markets: Singles) -> Singles:
    """From the trend, in logarithms, and shrunk as far as the years differ. Zero without two years."""
    departures, known = np.zeros_like(markets), ~np.isnan(markets)
    long = known[:, 2 * YEAR - 1 :].any(axis=1) & (
        (known[:, :-YEAR] & known[:, YEAR:]).sum(axis=1) > YEAR / 2
    )
    if long.any():
        logs = np.log(markets[long] + 0.1 * np.nanmean(markets[long], axis=1, keepdims=True) + 1e-6)
        growth = np.nanmedian(logs[:, :-YEAR] - logs[:, YEAR:], axis=1, keepdims=True)
        logs += growth * np.arange(logs.shape[1]) / YEAR
        logs -= np.nanmedian(logs, axis=1, keepdims=True)
        later, earlier = logs[:, :-YEAR], logs[:, YEAR:]
        alike = 2 * np.nansum(later * earlier, axis=1) / (np.nansum(later**2 + earlier**2, axis=1) + 1e-6)
        departures[long] = logs * np.clip(alike / _FULL_CORRELATION, 0, 1)[:, None]
    return departures


@kernel
def _agreed(departures: Singles, first: int, second: int, third: int) -> float:
    """What two of these weeks both show: the median, with a week that is unknown taken as zero."""
    a = departures[first] if 0 <= first < len(departures) and not np.isnan(departures[first]) else 0.0
    b = departures[second] if 0 <= second < len(departures) and not np.isnan(departures[second]) else 0.0
    c = departures[third] if 0 <= third < len(departures) and not np.isnan(departures[third]) else 0.0
    return max(min(a, b), min(max(a, b), c))


@kernel
def _follow(
    departures: Singles,
    origin: Ints,
    item: Singles,
    year_before: Ints,
    line: Ints,
    earlier: Ints,
    past: Singles,
    coming: Singles,
) -> None:
    slopes, scratch = np.zeros(len(item)), np.empty((4, item.shape[1]))
    for own in range(len(item)):
        season, theirs = past[own], departures[origin[own]]
        if not theirs.any():
            continue
        for back in range(YEAR):
            first = year_before[own, back]
            second = year_before[own, first] if first < year_before.shape[1] else first + YEAR
            agreed = _agreed(theirs, back, first, second)
            for place in (back, first, second, second + YEAR):
                if place < len(season):
                    season[place] = agreed
        slopes[own] = _fit_slope(item[own], season, scratch)
        season *= np.float32(slopes[own])
    for row in range(len(line)):
        like = earlier[row]
        coming[row] = slopes[line[row]] * _agreed(departures[origin[line[row]]], like[0], like[1], like[2])


@kernel
def _fit_slope(sold: Singles, season: Singles, scratch: np.ndarray) -> float:
    """A quasi-Poisson regression, around a level that is an exponentially weighted mean of both sides."""
    slope, factors = 1.0, scratch[3]
    for _ in range(3):
        for back in range(len(sold)):
            factors[back] = np.exp(slope * season[back])
        units = expected = moment = 0.0
        for back in range(len(sold)):
            scratch[0, back], scratch[1, back], scratch[2, back] = units, expected, moment
            if not np.isnan(sold[back]):
                factor = factors[back]
                units, expected = _LEVEL_KEEP * (units + sold[back]), _LEVEL_KEEP * (expected + factor)
                moment = _LEVEL_KEEP * (moment + factor * season[back])
        units = expected = moment = score = information = squares = total = 0.0
        for back in range(len(sold) - 1, -1, -1):
            if not np.isnan(sold[back]):
                factor, value = factors[back], season[back]
                units, expected = _LEVEL_KEEP * units + sold[back], _LEVEL_KEEP * expected + factor
                moment, weight = _LEVEL_KEEP * moment + factor * value, expected + scratch[1, back]
                mean = factor * (units + scratch[0, back]) / weight
                apart = value - (moment + scratch[2, back]) / weight
                score, information = score + (sold[back] - mean) * apart, information + mean * apart**2
                squares, total = squares + (sold[back] - mean) ** 2, total + mean
        prior = (squares + 1e-6) / (total + 1e-6) / _SLOPE_SPREAD**2
        slope = min(max(slope + (score - prior * (slope - 1)) / (information + prior), 0.0), 1.5)
    return slope
