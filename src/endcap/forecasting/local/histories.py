"""What the local model is told of some lines, and what it makes of that."""

from typing import NamedTuple

import numpy as np

from endcap.data.calendar import YEAR
from endcap.forecasting.local.levels import (
    LEVELS,
    MEAN_4,
    MEDIAN,
    STATISTICS,
    TRIMMED,
    TYPICAL,
    describe_line,
    extend_levels,
)
from endcap.forecasting.local.lifts import fit_lifts, plan_lifts
from endcap.forecasting.local.market import agreed_departure, find_departures, follow_market
from endcap.forecasting.local.seasons import GROWTH_FIGURES, SEASONS, SKILLS, compare_years, forecast_seasons
from endcap.numerics.arrays import Bools, Int32s, Ints, Singles, read_only
from endcap.numerics.compiled import kernel
from endcap.numerics.lanes import (
    LANES,
    Vectors,
    absolute,
    exp,
    in_any,
    log,
    maximum,
    minimum,
    or_zero,
    read_rows,
    rows_from,
    sqrt,
    vectors,
    whole,
    write_rows,
)

WINDOW = 164  # Three years, and the weeks around their start.
FORECASTS = (*LEVELS, *SEASONS)
# Where a line's `start` comes from.
FROM_STORE, FROM_RELEASES, FROM_ITEM, FROM_LIKE = range(4)
_TOLD = FROM_RELEASES, FROM_ITEM, FROM_LIKE
_LAGS, SELL_OUT_WEEKS = 6, 26
INPUTS = (
    *FORECASTS,
    *(f"lag_{back + 1}" for back in range(_LAGS)),
    *STATISTICS,
    *SKILLS,
    *("size", "lead", "next_week", "festive", "lift", "lift_doubt", "lift_last_year", "stores"),
    *("from_releases", "from_item", "from_like"),
)
_LEVELS, _FORECASTS = len(LEVELS), len(FORECASTS)
_STATISTICS_AT, _SKILLS_AT, _SIZE_AT = map(INPUTS.index, (STATISTICS[0], SKILLS[0], "size"))


class Histories(NamedTuple):
    """Lines by WINDOW weeks, the latest first. NaN is unknown."""

    demand: Singles
    sold_out: Bools
    item: Singles  # the item's mean demand in a store, over the network
    markets: Singles  # the same of all items, for each origin and not each line
    origin: Ints  # by lines: the place among those
    covariates: Singles  # covariates by lines by weeks
    stores: Singles  # by lines: how many have the item
    calendar: Ints  # by lines: the place among the following
    year_before: (
        Ints  # calendars by origins by the latest two years or so: the like week's place, a year earlier
    )


class Questions(NamedTuple):
    """The rows to forecast."""

    line: Ints
    lead: Ints
    earlier: Ints  # by years too: the like week's place in the window, which may lie outside it
    festive: Singles
    covariates: Singles  # covariates by rows
    start: Singles  # a guess that uses none of the line's own sales
    source: Ints  # of that guess


class LocalForecasts(NamedTuple):
    """By rows."""

    forecasts: Singles  # by FORECASTS, in units, at the covariates' usual values and out of season
    inputs: Singles  # by INPUTS
    lifts: Singles  # by covariates: what the planned value adds to the logarithm
    season: Singles  # what the market's season adds to it
    plain: Singles  # by lines and not rows: two years' demand without those two

    def roots(self) -> Singles:
        """The cube roots of the forecasts, at the planned values."""
        added = self.lifts.sum(axis=1) + self.season
        return np.exp((np.log(self.forecasts + np.float32(1e-9)) + added[:, None]) / 3)


def forecast_locally(past: Histories, asked: Questions) -> LocalForecasts:
    line, demand, item = asked.line, past.demand, past.item
    lifts, (doubt, last_year) = np.zeros((len(line), 0), np.float32), np.zeros((2, len(line)), np.float32)
    if len(past.covariates):
        fitted = fit_lifts(demand, past.covariates)
        (lifts, doubt), demand, item = (
            plan_lifts(fitted, line, asked.covariates),
            demand * fitted.undo,
            item * fitted.undo,
        )
        last_year = np.log(fitted.undo[line, asked.earlier[:, 0].clip(0, WINDOW - 1)])
    shapes = (len(line), len(FORECASTS)), (len(line), len(INPUTS)), len(line), (len(demand), 2 * YEAR)
    forecasts, inputs, season, plain = out = tuple(np.zeros(shape, np.float32) for shape in shapes)
    tables = demand, item, past.markets, find_departures(past.markets), past.sold_out[:, :SELL_OUT_WEEKS]
    year_before = past.year_before.reshape(-1, past.year_before.shape[2])
    wholes = line, past.origin, past.calendar * len(past.markets) + past.origin, asked.lead
    _forecast_lines(
        tuple(read_only(table, np.float32) for table in (*tables, year_before, asked.earlier)),
        tuple(
            read_only(column, np.int32)
            for column in (*wholes, np.flatnonzero(np.diff(line, prepend=-1, append=-1)))
        ),
        read_only(past.stores, np.float32),
        read_only(asked.start, np.float32),
        out,
    )
    unknown = np.isnan(np.fmax.reduce(demand[:, :13], axis=1))[line]
    others = [
        np.log1p(asked.lead.clip(max=51)) - 1,
        asked.lead == 0,
        asked.festive,
        lifts.sum(axis=1),
        2 * np.sqrt(doubt),
        last_year,
        np.log(past.stores.clip(1, 100))[line] / 3,
        *((asked.source == source) & unknown for source in _TOLD),
    ]
    inputs[:, _SIZE_AT + 1 :] = np.array(others, np.float32).T
    return LocalForecasts(forecasts, inputs, lifts, season, plain)


@kernel
def _forecast_lines(
    tables: tuple[Singles, ...],
    wholes: tuple[Int32s, ...],
    stores: Singles,
    starts: Singles,
    out: tuple[Singles, ...],
) -> None:
    """Each lane takes a run of rows of one line, between two of the `bounds`."""
    (lines, origins, calendars, leads, bounds), like_weeks = wholes, tables[6]
    sources = vectors(WINDOW), vectors(WINDOW), vectors(WINDOW)
    plain = vectors(WINDOW), vectors(WINDOW), vectors(WINDOW)
    departures, undo, sold_out, year_before = (
        vectors(WINDOW),
        vectors(WINDOW),
        vectors(SELL_OUT_WEEKS),
        vectors(tables[5].shape[1]),
    )
    levels, growth, forecasts, inputs = (
        vectors(_LEVELS),
        vectors(GROWTH_FIGURES),
        vectors(_FORECASTS),
        vectors(_SIZE_AT + 1),
    )
    told, skills = inputs[_STATISTICS_AT:_SKILLS_AT], inputs[_SKILLS_AT:_SIZE_AT]
    for first in range(0, len(bounds) - 1, LANES):
        run = rows_from(first, len(bounds) - 1)
        row, last = bounds[run], bounds[run + 1] - 1
        line = lines[row]
        places = line, line, origins[line], origins[line], line, calendars[line]
        windows = sources[0], sources[1], sources[2], departures, sold_out, year_before
        for table in range(len(windows)):
            read_rows(tables[table], places[table], windows[table])
        slope = follow_market(departures, sources[1], year_before, undo)
        for source in range(len(sources)):
            for back in range(WINDOW):
                plain[source][back] = sources[source][back] * undo[back]
        write_rows(out[3], line, plain[0][: 2 * YEAR])
        described = describe_line(plain[0], sold_out, plain[1], plain[2], levels, told)
        compare_years(sources, year_before, growth, skills)
        while True:
            earlier = whole(like_weeks[row, 0]), whole(like_weeks[row, 1]), whole(like_weeks[row, 2])
            season = slope * agreed_departure(departures, earlier)
            start, factor = starts[row] * ((undo[0] + undo[1] + undo[2]) / 3), exp(season)
            extend_levels(plain[0], levels, told, described, leads[row], start, forecasts[:_LEVELS])
            forecast_seasons(
                sources,
                growth,
                earlier,
                forecasts[MEAN_4] * factor,
                stores[line],
                forecasts[_LEVELS:],
                skills,
            )
            for place in range(_LEVELS, _FORECASTS):
                forecasts[place] /= factor
            _compare_with_size(forecasts, plain[0], inputs)
            write_rows(out[0], row, forecasts)
            write_rows(out[1], row, inputs)
            out[2][row] = season
            if not in_any(row < last):
                break
            row = minimum(row + 1, last)


@kernel
def _compare_with_size(forecasts: Vectors, plain: Vectors, inputs: Vectors) -> None:
    size = maximum((forecasts[MEDIAN] + forecasts[TRIMMED]) / 2, forecasts[TYPICAL] / 10)
    least = 0.03 * size + 0.03
    for place in range(_STATISTICS_AT):
        compared = forecasts[place] if place < _FORECASTS else plain[place - _FORECASTS]
        change = or_zero(log((compared + least) / (size + least)))
        # Near a square root, so that 2% on a steady line shows as well as 200% on a wild one.
        inputs[place] = change / sqrt(absolute(change) + 0.03)
    inputs[_SIZE_AT] = log(minimum(size, 1e4) + 0.03) / 3
