"""Plain forecasts that repeat an earlier year: the line's own, its item's in all stores, and the market's.

Each scales the like week of that year by a ratio of sums, so nothing is divided by one week's sales.
Each lane is a line.
"""

import numpy as np

from endcap.forecasting.local.averages import count_known, highest, shared_sums, weighted_mean
from endcap.numerics.compiled import kernel
from endcap.numerics.lanes import (
    Lanes,
    Vectors,
    absolute,
    clip,
    in_any,
    is_known,
    maximum,
    minimum,
    or_zero,
    sqrt,
    vectors,
    where,
    whole,
)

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
SKILL_WEEKS = 78
_YEARS = (52, 104, 157)
_AROUND = (1.0, 2.0, 3.0, 2.0, 1.0)
_MOST_GROWTH = 4.0
GROWTH_FIGURES = 22  # For each source: a share, and two ratios for each year. Then the line's peak.


@kernel
def compare_years(
    sources: tuple[Vectors, ...], year_before: Vectors, growth: Vectors, skills: Vectors
) -> None:
    """Fill in the GROWTH_FIGURES, and the SKILLS that hold for any week."""
    demand = sources[0]
    for source in range(len(sources)):
        past, own = sources[source], growth[7 * source :]
        now, before = shared_sums(demand, past, 0.985)
        own[0] = where(before > 0, now / before, 1)
        for year in range(3):
            own[1 + year], own[4 + year] = _ratios(demand, past, own[0], _YEARS[year])
        skills[2 * source], skills[2 * source + 1] = _skills(demand, past, year_before)
    growth[GROWTH_FIGURES - 1] = highest(demand[: _YEARS[0]])


@kernel
def forecast_seasons(
    sources: tuple[Vectors, ...],
    growth: Vectors,
    earlier: tuple[Lanes, ...],
    usual: Lanes,
    stores: Lanes,
    forecasts: Vectors,
    skills: Vectors,
) -> None:
    """Fill in a week's SEASONS and the last SKILLS. With no earlier year, a forecast is the `usual`."""
    for place in range(len(forecasts)):
        forecasts[place] = usual
    for source in range(len(sources)):
        own, weights, week, around, slow = growth[7 * source :], 0.0, 0.0, 0.0, 0.0
        least, second, years = np.inf, np.inf, 0
        for year in range(3):
            quick, steady = own[1 + year], own[4 + year]
            if not in_any(is_known(quick)):
                continue
            smooth, value = _around(sources[source], earlier[year])
            # Growth may take a line to a few times the earlier year, or to twice its own peak.
            most = maximum(_MOST_GROWTH * own[0] * maximum(value, smooth), 2 * growth[GROWTH_FIGURES - 1])
            then, slowly, known = (
                minimum(value * quick, most),
                minimum(value * steady, most),
                is_known(smooth * quick),
            )
            weight = where(known, 0.6**year, 0)
            weights, week, years = weights + weight, week + or_zero(weight * then), years + known
            around += or_zero(weight * minimum(smooth * quick, most))
            slow += or_zero(weight * slowly)
            nearest = absolute(then - usual) < absolute(least - usual)
            second = where(
                nearest, least, where(absolute(then - usual) < absolute(second - usual), then, second)
            )
            least = where(nearest, then, least)
            if year == 0 and source < 2:
                forecasts[12 + source] = where(known, slowly, usual)
        found = week / weights, around / weights, slow / weights, where(years == 3, second, least)
        for kind in range(len(found)):
            forecasts[4 * source + kind] = where(years > 0, found[kind], usual)
        if source < 2:
            skills[6 + source] = weights
    _bound_market(forecasts[4:8], forecasts[8:12], maximum(stores, 1) * skills[7])


@kernel
def _ratios(demand: Vectors, past: Vectors, share: Lanes, back: int) -> tuple[Lanes, Lanes]:
    """The line's demand over the source's of `back` weeks before: lately, and for the year."""
    known, then = count_known(past[back - 13 : back + 13]) > 0, vectors(len(past) - back)
    mean = where(known, weighted_mean(past[back - 13 :], 0.985) + 1e-3, np.nan)
    if not in_any(known):
        return mean, mean
    for week in range(len(then)):
        # A week that then sold nothing, and now sells as usual, was a gap and shows no growth.
        gap = (past[back + week] < 0.1 * mean) & (2 * demand[week] > mean * share) & (mean * share > 3)
        then[week] = where(gap, np.nan, past[back + week])
    now, before = shared_sums(demand, then, 0.97)
    slow = (now + 2 * mean * share) / (before + 2 * mean)
    now, before = shared_sums(demand, then, 0.84)
    return (now + 0.7 * mean * slow) / (before + 0.7 * mean), slow


@kernel
def _around(past: Vectors, place: Lanes) -> tuple[Lanes, Lanes]:
    """The mean of the weeks around a place in the window, and its own value, or else that mean."""
    total, weights, own, inside = 0.0, 0.0, 0.0, (place >= 0) & (place < len(past))
    for step in range(len(_AROUND)):
        at = place + step - 2
        value = past[clip(at, 0, len(past) - 1)]
        value = where(inside & (at >= 0) & (at < len(past)), value, np.nan)
        total, weights = total + or_zero(_AROUND[step] * value), weights + _AROUND[step] * is_known(value)
        own = value if step == 2 else own
    return total / weights, where(is_known(own), own, total / weights)


@kernel
def _skills(demand: Vectors, past: Vectors, year_before: Vectors) -> tuple[Lanes, Lanes]:
    """How the line has correlated with the source a year before: in level, and from week to week."""
    count, ours, theirs, first, other, one_before, two_before = whole(0), 0.0, 0.0, 0.0, 0.0, 0.0, 0.0
    products, our_squares, their_squares, rises, our_steps, their_steps = 0.0, 0.0, 0.0, 0.0, 0.0, 0.0
    for back in range(SKILL_WEEKS):
        one, two = sqrt(demand[back]), sqrt(past[whole(year_before[back])])
        known = is_known(one + two)
        # Taken from the first pair, so that the squares of a steady line lose no precision.
        first, other = where(count == 0, one, first), where(count == 0, two, other)
        one, two = where(known, one - first, 0), where(known, two - other, 0)
        rise, then = where(known, one - one_before, 0), where(known, two - two_before, 0)
        one_before, two_before = where(known, one, one_before), where(known, two, two_before)
        count, ours, theirs, products = count + known, ours + one, theirs + two, products + one * two
        our_squares, their_squares = our_squares + one * one, their_squares + two * two
        rises, our_steps, their_steps = (
            rises + rise * then,
            our_steps + rise * rise,
            their_steps + then * then,
        )
    spread = sqrt(maximum(our_squares - ours * ours / count, 0)) * sqrt(
        maximum(their_squares - theirs * theirs / count, 0)
    )
    trust, level = 2 * count / (count + 8), (products - ours * theirs / count) / (spread + 1e-4)
    step = rises / (sqrt(our_steps) * sqrt(their_steps) + 1e-4)
    return where(count < 3, 0, trust * level), where(count < 3, 0, trust * step)


@kernel
def _bound_market(item: Vectors, market: Vectors, weeks: Lanes) -> None:
    """One item's peak can be a small market's, so the market departs from an item's own years only so far."""
    for kind in range(len(item)):
        doubt = 2 * sqrt((item[kind] + 1) / weeks) + 0.15 * item[kind]
        market[kind] = clip(market[kind], item[kind] - doubt, item[kind] + doubt)
