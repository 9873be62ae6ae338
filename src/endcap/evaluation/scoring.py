"""From a backtest's decided weeks to its scores, its targets and its report."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from operator import call
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from endcap.data.errors import InputError
from endcap.data.workspace.snapshot import Snapshot
from endcap.data.writing import whole_file, write_table
from endcap.evaluation.forecast_tables import choose_stores, list_stores, measure_fit, measure_lost
from endcap.evaluation.releases import describe_releases, trace_courses, trace_life_cycles
from endcap.evaluation.replay.replay_run import ReplayRun
from endcap.evaluation.replay.results import summarise_replay, tabulate_stores, write_replayed_lines
from endcap.evaluation.resampling import share_of_gap
from endcap.evaluation.summary import summarise
from endcap.evaluation.totals import KEYS, BacktestTotals, add_true_demand, read_batches
from endcap.forecasting.forecaster import FORECASTERS
from endcap.forecasting.policies import POLICIES
from endcap.forecasting.registry import find_policy
from endcap.numerics.threads import thread_map
from endcap.ordering.item_terms import ItemTable
from endcap.report.backtest_tables import BacktestTables
from endcap.runtime.progress import progress

TARGETS = pa.schema(
    {
        "policy": pa.string(),
        "week": pa.date32(),
        "store": pa.string(),
        "item": pa.string(),
        "target": pa.int64(),
    }
)

_GIVEN = "The targets that were given, cut in proportion where they overfill these shelves."
_PERFECT = {"perfect": "Knows each week's sales in advance. No real policy can."}


@dataclass(frozen=True)
class Decided:
    """What each policy would have stocked in each week of a backtest, beside what happened."""

    snapshot: Snapshot
    weeks: list[Path]  # Parquet files in order of week. Files of the same week share no store.
    policies: tuple[str, ...]  # always with saa, perfect and recent
    main: str | None  # the policy whose forecasts the files describe
    ablated: tuple[str, ...]  # the sources of data that the main policy was also run without
    importance: dict[str, float]  # of each kind of information to the main policy; may be empty
    notes: list[str]
    record: dict[str, Any]  # digest, settings, seed, version
    demand: Path | None  # a simulated market's truth: Parquet of week, store, item, demand
    simulated: bool = False  # even if its truth is not at hand
    replay: ReplayRun | None = None
    threads: int | None = 1


def write_scores(decided: Decided, out: Path) -> dict[str, Any]:
    """Write the report and the files behind it into `out`, and return the summary."""
    from endcap.report.backtest import render_report  # Matplotlib is slow to import.

    # An earlier run's files give way only when all the new ones are ready.
    with (
        progress("Scoring, and drawing the report", 2) as advance,
        whole_file(out / "summary.json") as summary_file,
        whole_file(out / "report.html") as report_file,
        whole_file(out / "targets.parquet") as targets_file,
        whole_file(out / "by-store.csv") as stores_file,
    ):
        jobs: Any = partial(_total_weeks, decided), partial(_write_targets, decided, targets_file)
        totals, _ = thread_map(call, jobs, decided.threads)
        summary = _summarise(decided, totals)
        summary_file.write_text(json.dumps(summary, indent=2, allow_nan=False) + "\n", encoding="utf-8")
        advance()
        tables = _gather_tables(decided, totals, summary)
        write_table(_tabulate_stores(tables), stores_file)
        report_file.write_text(render_report(tables), encoding="utf-8")
        write_replayed_lines(decided.replay, out / "replay.parquet")
        advance()
    return summary


def summarise_weeks(decided: Decided) -> dict[str, Any]:
    """The summary alone, and of recorded sales only."""
    decided = replace(decided, demand=None)
    return _summarise(decided, _total_weeks(decided))


def _names(decided: Decided) -> list[str]:
    return [*decided.policies, *(f"without_{source}" for source in decided.ablated)]


def _total_weeks(decided: Decided) -> BacktestTotals:
    typical_margin = ItemTable.of(decided.snapshot.table("items")).typical_margin
    totals = BacktestTotals(decided.weeks, _names(decided), decided.main, typical_margin)
    if totals.stores.empty:
        raise InputError(
            "No store was open with items in range in the backtest's weeks, so there is nothing to score. "
            "Ask for more --weeks, or check the items' release and delisted dates."
        )
    for rows in read_batches(decided.weeks):
        totals.add(
            add_true_demand(rows, decided.demand, decided.snapshot.calendar) if decided.demand else rows
        )
    return totals


def _write_targets(decided: Decided, path: Path) -> None:
    names = _names(decided)
    with pq.ParquetWriter(path, TARGETS, compression="zstd") as writer:
        for rows in read_batches(decided.weeks, [*KEYS, *(f"target_{name}" for name in names)]):
            writer.write_table(pa.concat_tables(_list_targets(decided, rows, names)))


def _list_targets(decided: Decided, rows: pd.DataFrame, names: list[str]) -> Iterator[pa.Table]:
    """Also those of a store that turned out to be closed: the decision could not know that."""
    weeks = decided.snapshot.calendar.label(rows["week"])
    keys = pa.table({"week": weeks, "store": rows["store"], "item": rows["item"]})
    for name in names:
        target = rows[f"target_{name}"].to_numpy(np.int64)
        table = keys.append_column("target", pa.array(target)).filter(target > 0)
        policy = name if name in decided.policies else f"{decided.main}_{name}"
        yield table.add_column(0, "policy", pa.repeat(policy, len(table))).cast(TARGETS)


def _summarise(decided: Decided, totals: BacktestTotals) -> dict[str, Any]:
    first, last = decided.snapshot.calendar.label(totals.weeks[[0, -1]])
    summary = summarise(totals, decided.policies, decided.ablated, decided.record.get("seed", 0))
    summary["records"]["with_sold_out"] = _flags_sell_outs(decided.snapshot, int(totals.weeks[-1]))
    if decided.replay:
        summary["replay"] = summarise_replay(decided.replay)
    return summary | {
        "first_week": str(first),
        "last_week": str(last),
        "simulated": decided.simulated or decided.demand is not None,
        "importance": decided.importance,
        "notes": decided.notes,
        "run": decided.record,
    }


def _flags_sell_outs(snapshot: Snapshot, week: int) -> bool:
    """Whether the sales say if they sold out, even if they never did."""
    return any(snapshot.sales(part, week, week + 1)["sold_out"].notna().any() for part in snapshot.partitions)


def _tabulate_stores(tables: BacktestTables) -> pd.DataFrame:
    stores, main, measure = tables.stores, tables.summary["main"], tables.summary["objective"]
    table = stores.add_prefix(f"{measure}_")
    if main:
        table = table.assign(
            over_recent=(stores[main] - stores["recent"]).round(6), P=tables.store_P[main].round(4)
        )
    if len(replayed := tables.replayed_stores):
        names = [f"replay_{figure}_{policy}" for figure, policy in replayed.columns]
        table = table.join(replayed.set_axis(names, axis=1).round(4))
    return table.rename_axis("store").reset_index()


def _gather_tables(decided: Decided, totals: BacktestTotals, summary: dict[str, Any]) -> BacktestTables:
    snapshot = decided.snapshot

    def dated(table: pd.DataFrame) -> pd.DataFrame:
        return table.set_axis(pd.DatetimeIndex(snapshot.calendar.label(table.index)))

    attention = snapshot.table("attention")
    releases = describe_releases(totals, snapshot, attention)
    stores = list_stores(totals, decided.policies)
    return BacktestTables(
        summary=summary,
        descriptions=dict.fromkeys(decided.policies, _GIVEN)
        | {name: policy.description for name, policy in POLICIES.items()}
        | {name: find_policy(name).description for name in FORECASTERS}
        | _PERFECT,
        weekly=dated(
            pd.DataFrame({name: totals.value[name].sum(axis=1) for name in decided.policies}, totals.weeks)
        ),
        stores=stores,
        replayed_stores=tabulate_stores(decided.replay, summary["replay"])
        if decided.replay
        else pd.DataFrame(),
        store_P=stores.apply(share_of_gap, args=(stores["saa"], stores["perfect"])),
        chosen={store: dated(sold) for store, sold in choose_stores(totals, decided.policies).items()},
        releases=releases.assign(week=snapshot.calendar.label(releases["week"])),
        life_cycles=dated(trace_life_cycles(totals, releases)),
        courses=trace_courses(decided.weeks, snapshot, releases, attention),
        fit_by_age=measure_fit(totals, "shelf_week"),
        fit_by_week=dated(measure_fit(totals, "week")),
        lost=dated(measure_lost(totals)),
    )
