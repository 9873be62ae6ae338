"""The season that the whole market has shown in two years or more, and how far each item follows it.

A slow line cannot show its own Christmas, so the plain forecasts are made without this season, and then
multiplied by it.
"""

import numpy as np

from endcap.data.calendar import YEAR
from endcap.numerics.arrays import Singles
from endcap.numerics.compiled import kernel
from endcap.numerics.lanes import (
    Lanes,
    Vectors,
    clip,
    exp,
    in_any,
    is_known,
    maximum,
    minimum,
    or_zero,
    single,
    vectors,
    where,
    whole,
)

_LEVEL_KEEP = 0.9
# An item's slope on the market's season is believed to be 1, give or take this.
_SLOPE_SPREAD = 0.5
# Years that correlate by this much count in full.
_FULL_CORRELATION = 0.6


def find_departures(markets: Singles) -> Singles:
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
def agreed_departure(departures: Vectors, places: tuple[Lanes, ...]) -> Lanes:
    """What two of three weeks both show: the median, with a week that is unknown taken as zero."""
    a, b, c = _at(departures, places[0]), _at(departures, places[1]), _at(departures, places[2])
    return maximum(minimum(a, b), clip(a, b, c))


@kernel
def _at(departures: Vectors, place: Lanes) -> Lanes:
    inside = (place >= 0) & (place < len(departures))
    return where(inside, or_zero(departures[where(inside, place, 0)]), 0)


@kernel
def follow_market(departures: Vectors, item: Vectors, year_before: Vectors, factors: Vectors) -> Lanes:
    """Each lane's slope on the market's season. Fill in the `factors` that take it out of the past weeks."""
    season, seasonal = vectors(len(factors) + 1), False  # Its last place takes the weeks beyond the window.
    for back in range(len(factors)):
        season[back], factors[back], seasonal = 0, 1, seasonal or in_any(departures[back] != 0)
    if not seasonal:
        return single(1)
    for back in range(YEAR):
        first, last = whole(year_before[back]), len(year_before) - 1
        second = where(first <= last, whole(year_before[minimum(first, last)]), first + YEAR)
        agreed = agreed_departure(departures, (whole(back), first, second))
        for place in (whole(back), first, second, second + YEAR):
            season[minimum(place, len(factors))] = agreed
    slope = _fit_slope(item, season)
    for back in range(len(factors)):
        factors[back] = exp(-1 * slope * season[back])
    return slope


@kernel
def _fit_slope(sold: Vectors, season: Vectors) -> Lanes:
    """A quasi-Poisson regression, around a level that is an exponentially weighted mean of both sides."""
    slope, factors, later = single(1), vectors(len(sold)), vectors(3 * len(sold))
    for _ in range(3):
        units = expected = moment = single(0)
        for back in range(len(sold)):
            later[3 * back], later[3 * back + 1], later[3 * back + 2] = units, expected, moment
            factors[back], known = exp(slope * season[back]), is_known(sold[back])
            units = where(known, _LEVEL_KEEP * (units + sold[back]), units)
            expected = where(known, _LEVEL_KEEP * (expected + factors[back]), expected)
            moment = where(known, _LEVEL_KEEP * (moment + factors[back] * season[back]), moment)
        units = expected = moment = score = information = squares = total = single(0)
        for back in range(len(sold) - 1, -1, -1):
            factor, value, known = factors[back], season[back], is_known(sold[back])
            units = where(known, _LEVEL_KEEP * units + sold[back], units)
            expected = where(known, _LEVEL_KEEP * expected + factor, expected)
            moment = where(known, _LEVEL_KEEP * moment + factor * value, moment)
            share = where(known, 1 / (expected + later[3 * back + 1]), 0)
            mean, apart = (
                factor * (units + later[3 * back]) * share,
                value - (moment + later[3 * back + 2]) * share,
            )
            error = or_zero(sold[back] - mean)
            score, information = score + error * apart, information + mean * apart * apart
            squares, total = squares + error * error, total + mean
        prior = (squares + 1e-6) / (total + 1e-6) / _SLOPE_SPREAD**2
        slope = clip(slope + (score - prior * (slope - 1)) / (information + prior), 0.0, 1.5)
    return slope
