"""The lines of some partitions: their forecast, joined to the stock and the limits."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from endcap.data.adjustments import Adjustments
from endcap.data.arrays import ArrayFile
from endcap.data.writing import whole_file
from endcap.distributions.demand import Demand
from endcap.features.lines import FLAGS, RECENT_WEEKS
from endcap.forecasting.forecast_files import ForecastPart
from endcap.forecasting.paths import DemandPaths
from endcap.numerics.arrays import Ints
from endcap.ordering.changed_limits import apply_changes
from endcap.ordering.formulation import build_problem, with_supply
from endcap.ordering.problem import LIMITS, Problem
from endcap.ordering.replenish_run import ReplenishRun
from endcap.panel.ranges import sold_in

KEY = ["store", "item"]
# Beyond this, a barcode in the wrong column would overflow the sums.
_MOST_UNITS = 2**44


@dataclass(frozen=True)
class ProblemFiles:
    """The `lines` of some partitions, as Parquet, and the same as a problem to decide."""

    partitions: list[int]
    stores: list[str]
    lines: Path
    problem: ArrayFile[Problem]


def state_problem(parts: list[ForecastPart], run: ReplenishRun) -> ProblemFiles:
    stores = pd.concat(pd.read_parquet(part.stores) for part in parts)["store"].astype("str").tolist()
    spans = [part.paths.load(mapped=False) for part in parts if part.paths]
    paths = DemandPaths.join(spans) if spans else None
    deliveries = run.rows_of("deliveries", stores)
    deliveries["units"] = np.floor(deliveries["units"].clip(upper=_MOST_UNITS))
    forecast = pd.concat((pd.read_parquet(part.lines) for part in parts), ignore_index=True)
    lines = _join_lines(_in_range(forecast, paths, run), deliveries, stores, run)
    planned = Demand.join([part.demand.load(mapped=False) for part in parts]).take(lines["curve"].to_numpy())
    stock, seed = lines.assign(barred=lines["barred"] != ""), run.record["seed"]
    problem = build_problem(stock, paths, run.terms, run.now, deliveries, seed, planned)
    problem = with_supply(problem, lines, run.terms, run.supply.rows)
    lines["held"] = problem.stock.held
    partitions, folder = [part.partition for part in parts], run.folder / str(parts[0].partition)
    files = ProblemFiles(partitions, stores, folder / "lines.parquet", ArrayFile(Problem, folder / "problem"))
    files.problem.save(problem)
    with whole_file(files.lines) as temporary:
        lines.to_parquet(temporary, index=False)
    return files


def _in_range(planned: pd.DataFrame, paths: DemandPaths | None, run: ReplenishRun) -> pd.DataFrame:
    """The planned week's lines, and those that sell in other weeks that the store's order has to cover."""
    lines = planned.astype(dict.fromkeys(KEY, "str")).assign(curve=np.arange(len(planned)))
    if paths is not None:
        known = pd.DataFrame({"store": paths.store, "item": paths.item}, dtype="str")
        timing = run.terms.stores.timing(known["store"], run.now)
        first = np.minimum(run.now + timing.lead - paths.first_week, paths.weeks - 1)
        after = np.arange(paths.weeks) - first[:, None]
        sells = ((paths.means() > 0) & (after >= 0) & (after < timing.cover[:, None])).any(axis=1)
        lines = lines.merge(known[sells], on=KEY, how="outer")
    return lines.assign(in_range=True)


def _join_lines(
    in_range: pd.DataFrame, deliveries: pd.DataFrame, stores: list[str], run: ReplenishRun
) -> pd.DataFrame:
    """One row for each item that is in range, in stock or asked for, sorted by store and item.

    `curve` is the line's place in the planned week's forecast, or -1. `barred` says why an item
    may not stay in the store, or is empty.
    """
    lines = in_range.merge(_positions(run, stores), on=KEY, how="outer", sort=True)
    dated = deliveries.groupby(KEY, as_index=False)["units"].sum()
    lines = lines.merge(dated, on=KEY, how="outer", sort=True)
    changes = run.rows_of("changes", stores)
    lines = apply_changes(lines.merge(changes[KEY], on=KEY, how="outer", sort=True), changes)
    # on_order counts every open unit, so the deliveries date those and do not add to them.
    lines["on_order"] = np.fmax(lines["on_order"], lines.pop("units"))
    lines = lines.join(run.stock_stores, on="store")
    lines["known"] = lines["known"].astype("float64").fillna(lines.pop("counted").astype("float64"))
    lines = lines.fillna({"curve": -1, "on_hand": 0, "on_order": 0, "row": 0, "overdue": 0})
    asked = lines[["on_hand", "on_order", "minimum", "fixed"]].gt(0).any(axis=1)
    closed = lines["store"].isin(run.terms.stores.closed(run.snapshot.calendar, run.now))
    lines = lines[(lines["in_range"].notna() | asked) & ~closed & ~run.screening.is_unordered(lines)]
    lines = lines.merge(
        run.items.rows[["title", "delisted", "countries", "shelf", "like"]], on="item", how="left"
    )
    lines = lines.fillna({"title": "", "shelf": "", "like": ""})
    lines = lines.astype(dict.fromkeys(["curve", "on_hand", "on_order", "row", "overdue"], "int64"))
    for name in (
        *FLAGS,
        "in_range",
        "limited",
        "overridden",
        "known",
        "rolled",
        "lost_track",
    ):  # Blank on a line that a join added.
        lines[name] = lines[name].astype("float64") == 1
    timing, first_day = run.terms.stores.timing(lines["store"], run.now), run.snapshot.calendar.first_day
    lines = lines.assign(arrives=first_day(run.now + timing.lead), cover=timing.cover, wait=timing.wait)
    lines["barred"] = _barred(lines, run)
    covered = run.now + timing.lead, run.now + timing.lead + timing.cover - 1
    lines["adjusted_for"] = Adjustments.of(run.snapshot).name(lines["store"], lines["item"], *covered).array
    lines["next_order"] = first_day(run.now + timing.wait)
    lines["arrives"] = lines["arrives"].where(timing.wait == 0)
    lines["mid_week"] = (lines["week_left"] < 1) & (timing.lead == 0)
    # A line that is not in the planned week's range is released, or its store opens, after that week.
    lines["is_new"] = lines["unsold"] | lines["new_store"] | (lines["in_range"] & (lines["curve"] < 0))
    return lines.drop(columns="countries").assign(left_out=_count_left_out(lines, run))


def _count_left_out(lines: pd.DataFrame, run: ReplenishRun) -> Ints:
    """The gaps in each line's recent sales, and its suspect weeks before those."""
    recorded = lines[[f"recent_{ago}" for ago in range(RECENT_WEEKS, 0, -1)]].notna().to_numpy()
    gaps = (np.maximum.accumulate(recorded, axis=1) & ~recorded).sum(axis=1)
    found = run.screening.suspects
    earlier = (found["week"] <= run.last_known - RECENT_WEEKS) & (found["severity"] != "note")
    wild = found[earlier & (found["kind"] == "wild_cell")].groupby(KEY).size().rename("weeks")
    return gaps + lines[KEY].join(wild, on=KEY)["weeks"].fillna(0).to_numpy(np.int64)


def _positions(run: ReplenishRun, stores: list[str]) -> pd.DataFrame:
    """Positions and overrides together. A limit in this week's positions beats a stored one."""
    positions = run.rows_of("positions", stores).set_index(KEY)
    overrides = run.rows_of("overrides", stores).groupby(KEY)[LIMITS].last()
    positions, overrides = positions.align(overrides, axis=0)
    positions["known"] = positions["on_hand"].notna().astype("float64").where(positions["row"].notna())
    positions["limited"] = positions[LIMITS].notna().any(axis=1)
    positions["overridden"] = (positions[LIMITS].isna() & overrides.notna()).any(axis=1)
    for name in LIMITS:
        positions[name] = positions[name].fillna(overrides[name])
    for name in ("on_hand", "on_order", *LIMITS):
        positions[name] = np.floor(positions[name].to_numpy().clip(0, _MOST_UNITS))
    return (
        positions.drop(columns="given")
        .rename(columns={"as_of": "counted_on"})
        .reset_index()
        .astype(dict.fromkeys(KEY, "str"))
    )


def _barred(lines: pd.DataFrame, run: ReplenishRun) -> NDArray[np.str_]:
    """An item that has only stopped selling is out of range too, but may stay while there is room."""
    ranged = run.rows_of("range", lines["store"].unique().tolist()).drop_duplicates(KEY, keep="last")
    listed = lines[KEY].merge(ranged, on=KEY, how="left")["listed"]
    store, stores = pd.factorize(lines["store"])
    item, _ = pd.factorize(lines["item"])
    country = run.countries.reindex(stores)
    abroad = ~sold_in(country, lines.drop_duplicates("item")["countries"])[store, item] & listed.isna()
    outside = ~lines["in_range"]
    reasons = {
        "delisted": lines["delisted"] <= lines["arrives"],
        "not in this store's range": ~listed.fillna(True).astype(bool),
        "not released in this country": outside & abroad,
    }
    return np.select(list(reasons.values()), list(reasons), "")
