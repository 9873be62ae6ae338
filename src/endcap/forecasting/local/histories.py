"""What the local model is told of some lines, and what it makes of that."""

from typing import NamedTuple

import numpy as np

from endcap.forecasting.local.levels import (
    LEVELS,
    MEAN_4,
    MEDIAN,
    STATISTICS,
    TRIMMED,
    TYPICAL,
    describe_levels,
)
from endcap.forecasting.local.lifts import fit_lifts, plan_lifts
from endcap.forecasting.local.market import market_season
from endcap.forecasting.local.seasons import SEASONS, SKILLS, bound_market, forecast_seasons
from endcap.numerics.arrays import Bools, Ints, Singles

WINDOW = 164  # Three years, and the weeks around their start.
FORECASTS = (*LEVELS, *SEASONS)
# Where a line's `start` comes from.
FROM_STORE, FROM_RELEASES, FROM_ITEM, FROM_LIKE = range(4)
_TOLD = FROM_RELEASES, FROM_ITEM, FROM_LIKE
_LAGS = 6
INPUTS = (
    *FORECASTS,
    *(f"lag_{back + 1}" for back in range(_LAGS)),
    *STATISTICS,
    *SKILLS,
    *("size", "lead", "next_week", "festive", "lift", "lift_doubt", "lift_last_year", "stores"),
    *("from_releases", "from_item", "from_like"),
)


class Histories(NamedTuple):
    """Lines by WINDOW weeks, the latest first. NaN is unknown."""

    demand: Singles
    sold_out: Bools
    item: Singles  # the item's mean demand in a store, over the network
    markets: Singles  # the same of all items, for each origin and not each line
    origin: Ints  # by lines: the place among those
    covariates: Singles  # covariates by lines by weeks
    stores: Singles  # by lines: how many have the item
    year_before: Ints  # lines by the latest two years or so: the place of the like week, a year earlier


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
    plain: Singles  # by lines and not rows: past demand without those two

    def roots(self) -> Singles:
        """The cube roots of the forecasts, at the planned values."""
        added = self.lifts.sum(axis=1) + self.season
        return np.exp((np.log(self.forecasts + np.float32(1e-9)) + added[:, None]) / 3)


def forecast_locally(past: Histories, asked: Questions) -> LocalForecasts:
    line = asked.line
    fitted = fit_lifts(past.demand, past.covariates)
    lifts, doubt = plan_lifts(fitted, line, asked.covariates)
    demand, item = past.demand * fitted.undo, past.item * fitted.undo
    market = past.markets[past.origin]
    before, season = market_season(past.markets, past.origin, item, past.year_before, line, asked.earlier)
    undo, factor = np.exp(-before), np.exp(season)
    plain = demand * undo
    levels, statistics = describe_levels(
        plain,
        past.sold_out,
        item * undo,
        market * undo,
        line,
        asked.lead,
        asked.start * undo[line, :3].mean(axis=1),
    )
    usual = levels[:, MEAN_4] * factor
    seasons, skills = forecast_seasons(demand, item, market, past.year_before, line, asked.earlier, usual)
    bound_market(seasons, skills, past.stores[line])
    forecasts = np.concatenate([levels, seasons / factor[:, None]], axis=1)

    size = (levels[:, MEDIAN] + levels[:, TRIMMED]) / 2
    size = np.maximum(size, levels[:, TYPICAL] / 10)
    floor = 0.03 * size[:, None] + np.float32(0.03)
    compared = np.concatenate([forecasts, plain[line, :_LAGS]], axis=1)
    ratios = np.nan_to_num(np.log((compared + floor) / (size[:, None] + floor)))
    then = asked.earlier[:, 0].clip(0, WINDOW - 1)
    others = [
        np.log(size.clip(max=1e4) + 0.03) / 3,
        np.log1p(asked.lead.clip(max=51)) - 1,
        asked.lead == 0,
        asked.festive,
        lifts.sum(axis=1),
        2 * np.sqrt(doubt),
        np.log(fitted.undo[line, then]),
        np.log(past.stores.clip(1, 100))[line] / 3,
        *((asked.source == source) & np.isnan(demand[:, :13]).all(axis=1)[line] for source in _TOLD),
    ]
    inputs = np.column_stack([magnify(ratios), statistics, skills, np.array(others, np.float32).T])
    return LocalForecasts(forecasts, inputs, lifts, season, plain)


def magnify(change: np.ndarray) -> np.ndarray:
    """Near a square root, so that 2% on a steady line shows as well as 200% on a wild one."""
    return change / np.sqrt(np.abs(change) + np.float32(0.03))
