"""Plain forecasts that repeat an earlier year: the line's own, its item's in all stores, and the market's.

Each scales the like week of that year by a ratio of sums, so nothing is divided by one week's sales.
"""

import numpy as np

from endcap.forecasting.local.levels import shared_sums, weighted_mean
from endcap.numerics.arrays import Ints, Singles
from endcap.numerics.compiled import kernel

SOURCES = ("line", "item", "market")
# The like week itself, averaged over the years; the weeks around it; the like week under a slower ratio;
# and the least departure from the level that two years show, so that an accident can be told from a season.
KINDS = ("week", "around", "slow", "least")
SEASONS = (*(f"{source}_{kind}" for source in SOURCES for kind in KINDS), "line_last_year", "item_last_year")
SKILLS = (
    *(f"{source}_{kind}_skill" for source in SOURCES for kind in ("level", "step")),
    "years",
    "item_years",
)
_SEASONS, _SKILLS = len(SEASONS), len(SKILLS)
SKILL_WEEKS = 78
_YEARS = (52, 104, 157)
_AROUND = (1.0, 2.0, 3.0, 2.0, 1.0)
_MOST_GROWTH = 4.0


@kernel
def forecast_seasons(
    demand: Singles,
    item: Singles,
    market: Singles,
    year_before: Ints,
    line: Ints,
    earlier: Ints,
    usual: Singles,
) -> tuple[Singles, Singles]:
    """Rows by SEASONS and by SKILLS. With no earlier year, a forecast is the row's `usual`."""
    forecasts, skills = (
        np.empty((len(line), _SEASONS), np.float32),
        np.zeros((len(line), _SKILLS), np.float32),
    )
    ratios, told, peak = np.empty((3, 3, 3)), np.zeros(_SKILLS), 0.0
    for row in range(len(line)):
        own = line[row]
        forecasts[row] = usual[row]
        if fresh := row == 0 or own != line[row - 1]:
            peak = 0.0
            for sold in demand[own][: _YEARS[0]]:
                peak = sold if sold > peak else peak
        for source, table in enumerate((demand, item, market)):
            past = table[own]
            if fresh:
                for year, back in enumerate(_YEARS):
                    ratios[source, year, 0], ratios[source, year, 1], ratios[source, year, 2] = _ratios(
                        demand[own], past, back
                    )
                told[2 * source], told[2 * source + 1] = _skills(demand[own], past, year_before[own])
            weights, week, around, slow, least, second, years = 0.0, 0.0, 0.0, 0.0, np.inf, np.inf, 0
            for year in range(3):
                smooth, value = _around(past, earlier[row, year])
                quick, steady, share = (
                    ratios[source, year, 0],
                    ratios[source, year, 1],
                    ratios[source, year, 2],
                )
                if not np.isnan(smooth * quick):
                    # Growth may take a line to a few times the earlier year, or to twice its own peak.
                    most = max(_MOST_GROWTH * share * max(value, smooth), 2 * peak)
                    weight, then, slowly = 0.6**year, min(value * quick, most), min(value * steady, most)
                    weights, week = weights + weight, week + weight * then
                    around, slow = around + weight * min(smooth * quick, most), slow + weight * slowly
                    if abs(then - usual[row]) < abs(least - usual[row]):
                        least, second = then, least
                    elif abs(then - usual[row]) < abs(second - usual[row]):
                        second = then
                    years += 1
                    if year == 0 and source < 2:
                        forecasts[row, 12 + source] = slowly
            if weights:
                least = second if years == 3 else least
                for kind, total in enumerate((week, around, slow, least * weights)):
                    forecasts[row, 4 * source + kind] = total / weights
            if source < 2:
                told[6 + source] = weights
        for place in range(_SKILLS):
            skills[row, place] = told[place]
    return forecasts, skills


@kernel
def _ratios(demand: Singles, past: Singles, back: int) -> tuple[float, float, float]:
    """The line's demand over the source's: of `back` weeks before, lately and for the year; and of now."""
    then = past[back - 13 :]
    if np.isnan(then[:26]).all():
        return np.nan, np.nan, np.nan
    now, before = shared_sums(demand, past, 0.985)
    share, mean = now / before if before > 0 else 1.0, weighted_mean(then, 0.985) + 1e-3
    # A week that then sold nothing, and now sells as usual, was a gap and shows no growth.
    then = past[back:].copy()
    for week in range(len(then)):
        if then[week] < 0.1 * mean and 2 * demand[week] > mean * share > 3:
            then[week] = np.nan
    now, before = shared_sums(demand, then, 0.97)
    slow = (now + 2 * mean * share) / (before + 2 * mean)
    now, before = shared_sums(demand, then, 0.84)
    return (now + 0.7 * mean * slow) / (before + 0.7 * mean), slow, share


@kernel
def _around(past: Singles, place: int) -> tuple[float, float]:
    """The mean of the weeks around a place in the window, and its own value, or else that mean."""
    if not 0 <= place < len(past):
        return np.nan, np.nan
    total, weights = 0.0, 0.0
    for step, weight in enumerate(_AROUND):
        if 0 <= place + step - 2 < len(past) and not np.isnan(past[place + step - 2]):
            total, weights = total + weight * past[place + step - 2], weights + weight
    return total / weights, total / weights if np.isnan(past[place]) else past[place]


@kernel
def _skills(demand: Singles, past: Singles, year_before: Ints) -> tuple[float, float]:
    """How the line has correlated with the source a year before: in level, and from week to week."""
    count = mean = other = 0.0
    sums, steps, one_before, other_before = np.zeros(3), np.zeros(3), np.nan, np.nan
    for back in range(SKILL_WEEKS):
        one, two = np.sqrt(np.float64(demand[back])), np.sqrt(np.float64(past[year_before[back]]))
        if not np.isnan(one + two):
            count, mean, other = count + 1, mean + one, other + two
            sums[0], sums[1], sums[2] = sums[0] + one * two, sums[1] + one**2, sums[2] + two**2
            if not np.isnan(one_before):
                rise, then = one - one_before, two - other_before
                steps[0], steps[1], steps[2] = steps[0] + rise * then, steps[1] + rise**2, steps[2] + then**2
            one_before, other_before = one, two
    if count < 3:
        return 0.0, 0.0
    spread = np.sqrt(max(sums[1] - mean**2 / count, 0.0) * max(sums[2] - other**2 / count, 0.0))
    trust = 2 * count / (count + 8)
    level = (sums[0] - mean * other / count) / (spread + 1e-4)
    return trust * level, trust * steps[0] / (np.sqrt(steps[1] * steps[2]) + 1e-4)


def bound_market(forecasts: Singles, skills: Singles, stores: Singles) -> None:
    """One item's peak can be a small market's, so the market departs from an item's own years only so far."""
    item, market = forecasts[:, 4:8], forecasts[:, 8:12]
    weeks = (stores.clip(1) * skills[:, SKILLS.index("item_years")])[:, None]
    with np.errstate(divide="ignore"):
        doubt = 2 * np.sqrt((item + 1) / weeks) + 0.15 * item
    np.clip(market, item - doubt, item + doubt, out=market)
