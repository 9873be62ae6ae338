"""What the local model is told of some lines, and what it makes of that."""

from functools import partial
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
    magnify,
)
from endcap.forecasting.local.lifts import fit_lifts, plan_lifts
from endcap.forecasting.local.market import agreed_departure, find_departures, follow_market
from endcap.forecasting.local.seasons import GROWTH_FIGURES, SEASONS, SKILLS, compare_years, forecast_seasons
from endcap.numerics.arrays import Bools, Int32s, Ints, Singles, read_only
from endcap.numerics.compiled import kernel
from endcap.numerics.lanes import (
    LANES,
    Vectors,
    exp,
    in_any,
    log,
    maximum,
    minimum,
    read_rows,
    rows_from,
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


class _Tables(NamedTuple):
    """The Histories in the kernel's types. `calendar` is each line's row of `year_before`."""

    demand: Singles
    item: Singles
    markets: Singles
    departures: Singles
    sold_out: Singles
    year_before: Singles
    stores: Singles
    origin: Int32s
    calendar: Int32s


class _Rows(NamedTuple):
    """The same of the Questions."""

    line: Int32s
    lead: Int32s
    earlier: Singles
    start: Singles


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
    forecasts, inputs, season, plain = (np.zeros(shape, np.float32) for shape in shapes)
    found = LocalForecasts(forecasts, inputs, np.ascontiguousarray(lifts, np.float32), season, plain)
    singles, wholes = partial(read_only, dtype=np.float32), partial(read_only, dtype=np.int32)
    _forecast_lines(
        _Tables(
            demand=singles(demand),
            item=singles(item),
            markets=singles(past.markets),
            departures=singles(find_departures(past.markets)),
            sold_out=singles(past.sold_out[:, :SELL_OUT_WEEKS]),
            year_before=singles(past.year_before.reshape(-1, past.year_before.shape[2])),
            stores=singles(past.stores),
            origin=wholes(past.origin),
            calendar=wholes(past.calendar * len(past.markets) + past.origin),
        ),
        _Rows(wholes(line), wholes(asked.lead), singles(asked.earlier), singles(asked.start)),
        wholes(np.flatnonzero(np.diff(line, prepend=-1, append=-1))),
        found,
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
    return found


@kernel
def _forecast_lines(past: _Tables, asked: _Rows, bounds: Int32s, out: LocalForecasts) -> None:
    """Each lane takes a run of rows of one line, between two of the `bounds`."""
    sources = vectors(WINDOW), vectors(WINDOW), vectors(WINDOW)
    plain = vectors(WINDOW), vectors(WINDOW), vectors(WINDOW)
    departures, undo, sold_out, year_before = (
        vectors(WINDOW),
        vectors(WINDOW),
        vectors(SELL_OUT_WEEKS),
        vectors(past.year_before.shape[1]),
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
        line = asked.line[row]
        origin = past.origin[line]
        tables = past.demand, past.item, past.markets, past.departures, past.sold_out, past.year_before
        places = line, line, origin, origin, line, past.calendar[line]
        windows = sources[0], sources[1], sources[2], departures, sold_out, year_before
        for table in range(len(windows)):
            read_rows(tables[table], places[table], windows[table])
        slope = follow_market(departures, sources[1], year_before, undo)
        for source in range(len(sources)):
            for back in range(WINDOW):
                plain[source][back] = sources[source][back] * undo[back]
        write_rows(out.plain, line, plain[0][: 2 * YEAR])
        described = describe_line(plain[0], sold_out, plain[1], plain[2], levels, told)
        compare_years(sources, year_before, growth, skills)
        while True:
            earlier = whole(asked.earlier[row, 0]), whole(asked.earlier[row, 1]), whole(asked.earlier[row, 2])
            season = slope * agreed_departure(departures, earlier)
            start, factor = asked.start[row] * ((undo[0] + undo[1] + undo[2]) / 3), exp(season)
            extend_levels(plain[0], levels, told, described, asked.lead[row], start, forecasts[:_LEVELS])
            forecast_seasons(
                sources,
                growth,
                earlier,
                forecasts[MEAN_4] * factor,
                past.stores[line],
                forecasts[_LEVELS:],
                skills,
            )
            for place in range(_LEVELS, _FORECASTS):
                forecasts[place] /= factor
            _compare_with_size(forecasts, plain[0], inputs)
            write_rows(out.forecasts, row, forecasts)
            write_rows(out.inputs, row, inputs)
            out.season[row] = season
            if not in_any(row < last):
                break
            row = minimum(row + 1, last)


@kernel
def _compare_with_size(forecasts: Vectors, plain: Vectors, inputs: Vectors) -> None:
    size = maximum((forecasts[MEDIAN] + forecasts[TRIMMED]) / 2, forecasts[TYPICAL] / 10)
    least = 0.03 * size + 0.03
    for place in range(_STATISTICS_AT):
        compared = forecasts[place] if place < _FORECASTS else plain[place - _FORECASTS]
        inputs[place] = magnify(log((compared + least) / (size + least)))
    inputs[_SIZE_AT] = log(minimum(size, 1e4) + 0.03) / 3
