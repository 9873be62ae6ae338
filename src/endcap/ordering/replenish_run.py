"""Everything that the parts of one weekly run share."""

import hashlib
import json
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from endcap.data.screening.alarms import Alarm
from endcap.data.screening.identifiers import screen_identifiers
from endcap.data.screening.report import ScreeningReport
from endcap.data.workspace.plans import StoredPlan, digest_rows, latest_plan, rows_of_stores
from endcap.data.workspace.snapshot import Snapshot
from endcap.data.writing import write_table
from endcap.forecasting.forecast_files import ForecastFiles
from endcap.ordering import checks
from endcap.ordering.item_terms import ItemTable
from endcap.ordering.network_terms import NetworkTerms
from endcap.ordering.recent_sales import RecentSales
from endcap.ordering.request import Given, ReplenishSettings, Request
from endcap.ordering.sent_orders import SentOrders, add_sent_orders, last_placed
from endcap.ordering.stock import roll_forward, take_counts

GIVEN = "given"  # A folder of the tables that came as files, to repeat the run with.
_ROW_GROUP = 20_000


@dataclass(frozen=True)
class ReplenishRun:
    """Small enough to send to a worker: the tables by store and item wait in `folder`."""

    snapshot: Snapshot
    settings: ReplenishSettings
    week: int
    lead_weeks: int
    last_known: int
    folder: Path
    positions_source: str
    stock_stores: pd.DataFrame  # as `CurrentStock.stores`
    supply: Given
    terms: NetworkTerms
    countries: pd.Series
    previous: StoredPlan | None
    reviewed: StoredPlan | None
    record: dict[str, Any]
    screening: ScreeningReport  # with the alarms of this run's own tables
    warnings: list[str]
    notes: list[str]

    def rows_of(self, table: str, stores: list[str]) -> pd.DataFrame:
        """Of positions, deliveries or changes, or of the overrides or range in force, the latest last."""
        return rows_of_stores(self.folder / f"{table}.parquet", stores)

    @property
    def changes(self) -> pd.DataFrame:
        """Those that planners made in `endcap review`."""
        return pd.read_parquet(self.folder / "changes.parquet")

    @property
    def items(self) -> ItemTable:
        return self.terms.items

    @property
    def now(self) -> int:
        """The week as which the orders are placed, and which the positions open."""
        return self.week - self.lead_weeks

    @property
    def title(self) -> str:
        return f"week {self.label(self.week)}"

    def label(self, week: int) -> str:
        return str(self.snapshot.calendar.label(week))


def open_replenish(
    forecast: ForecastFiles,
    request: Request,
    terms: NetworkTerms,
    changes: pd.DataFrame,
    sent: list[SentOrders],
) -> ReplenishRun:
    """Gather the run's inputs, and what the planner should be told about them."""
    snapshot, settings, as_of = forecast.run.snapshot, request.settings, forecast.run.as_of
    week, last_known, lead_weeks = as_of.last, as_of.last_outcome, forecast.run.model.lead_weeks
    report = forecast.report
    if len(terms.stores.undated):
        terms = replace(terms, stores=terms.stores.after_orders(last_placed(sent), week - lead_weeks))
    alarms, damaged = list[Alarm](report.alarms), list[str]()

    def screened(given: Given) -> Given:
        rows, found = screen_identifiers(snapshot, given.rows, given.source, report.sold_items)
        alarms.extend(found)
        return replace(given, rows=rows.reset_index(drop=True))

    positions, supply = (
        screened(request.positions),
        checks.pool_warehouses(screened(request.supply), terms.stores),
    )
    known = terms.items.rows.index.union(list(report.sold_items)).union(positions.rows["item"].unique())
    checks.check_supply(supply, known, terms.stores)
    deliveries, unknown = checks.unknown_deliveries(screened(request.deliveries), known)
    tables = {
        name: screened(
            Given(_in_force(snapshot, name, terms, week - lead_weeks), f"the stored {name}", [])
        ).rows
        for name in ("overrides", "range")
    }
    report = replace(report, alarms=alarms)
    previous, reviewed = latest_plan(snapshot, week, damaged), latest_plan(snapshot, last_known + 1, damaged)
    record = _make_record(snapshot, forecast, settings, positions, supply, deliveries, changes)
    sales, repeated = (
        RecentSales(snapshot, week - lead_weeks, last_known),
        _first_used(positions, record, previous, snapshot),
    )
    record["counted"] = repeated or str(sales.begins.date())
    dated = positions.rows.fillna({"as_of": pd.Timestamp(repeated)}) if repeated else positions.rows
    counts = take_counts(dated, sales, settings.empty_shelves)
    rows, due = add_sent_orders(sent, counts.rows, deliveries.rows, snapshot, sales.now)
    # Positions that only look old may be right, so they never leave the stock unknown.
    stock = roll_forward(replace(counts, rows=rows), due, sales, None if repeated else settings.stale_days)
    due = stock.deliveries.assign(week=snapshot.calendar.week_of(stock.deliveries["arrives"].to_numpy()))
    tables |= {"positions": stock.positions, "deliveries": due, "changes": changes}
    aged = checks.repeated_positions(repeated)
    aged = aged or checks.old_positions(positions.source, stock, sales.begins, settings.stale_days)
    warnings = [
        *report.warnings,
        *checks.stale_sales(snapshot, sales.now),
        *aged,
        *checks.odd_positions(snapshot, positions),
        *checks.unknown_stock(stock, report.unordered, terms.stores.closed(snapshot.calendar, sales.now)),
        *unknown,
        *checks.unknown_stores(snapshot, deliveries),
        *checks.overdue_deliveries(deliveries.source, stock, sales.begins),
        *checks.odd_warehouses(snapshot, supply, terms.stores),
        *checks.oversized_fixtures(terms.fixtures, terms.stores),
    ]
    notes = [*positions.notes, *supply.notes, *deliveries.notes, *forecast.notes, *snapshot.notes]
    notes += [
        *dict.fromkeys(damaged),
        *report.notes,
        *checks.stock_from_sales(counts),
        *terms.items.notes(),
        *checks.transfer_notes(terms, supply),
        *terms.stores.notes(snapshot.calendar, week - lead_weeks),
    ]
    return ReplenishRun(
        snapshot=snapshot,
        settings=settings,
        week=week,
        lead_weeks=lead_weeks,
        last_known=last_known,
        folder=_set_tables_aside(forecast.run.folder / "orders", request, tables),
        positions_source=positions.source,
        stock_stores=stock.stores,
        supply=supply,
        terms=terms,
        countries=snapshot.table("stores").set_index("store")["country"],
        previous=previous,
        reviewed=reviewed,
        record=record,
        screening=report,
        warnings=warnings,
        notes=notes,
    )


def _first_used(
    positions: Given, record: dict[str, Any], previous: StoredPlan | None, snapshot: Snapshot
) -> str | None:
    """Without dates, the sign of old positions is that an earlier week had the very same: its date."""
    undated = positions.rows["as_of"].isna() & positions.rows["on_hand"].notna()
    if previous is None or not undated.any() or previous.record.get("positions") != record["positions"]:
        return None
    placed = snapshot.calendar.first_day(previous.week - previous.record["settings"]["lead_weeks"])
    return str(previous.record.get("counted", placed))


def _in_force(snapshot: Snapshot, table: str, terms: NetworkTerms, now: int) -> pd.DataFrame:
    """The rows whose dates touch the week in which their store's order arrives."""
    rows = snapshot.table(table).sort_values("start", na_position="first", kind="stable")
    arrives = now + terms.stores.timing(rows["store"], now).lead
    begins, next_begins = snapshot.calendar.first_day(arrives), snapshot.calendar.first_day(arrives + 1)
    return rows[~(rows["start"] >= next_begins) & ~(rows["end"] < begins)]


def _set_tables_aside(folder: Path, request: Request, tables: dict[str, pd.DataFrame]) -> Path:
    """Sorted by store, so that each part reads little more than its own rows."""
    (folder / GIVEN).mkdir(parents=True, exist_ok=True)
    for name in ("positions", "supply", "deliveries"):
        if (given := getattr(request, name).rows)["row"].any():
            write_table(given.drop(columns="row"), folder / GIVEN / f"{name}.parquet")
    for name, rows in tables.items():
        by_store = rows.sort_values("store", kind="stable")
        by_store.to_parquet(folder / f"{name}.parquet", index=False, row_group_size=_ROW_GROUP)
    return folder


def _make_record(
    snapshot: Snapshot,
    forecast: ForecastFiles,
    settings: ReplenishSettings,
    positions: Given,
    supply: Given,
    deliveries: Given,
    changes: pd.DataFrame,
) -> dict[str, Any]:
    """What decides the orders. `run` is its digest, so a repeated run has the same name."""
    record = forecast.run.record(policy=forecast.policy)
    record |= {
        "week": str(snapshot.calendar.label(forecast.run.as_of.last)),
        "settings": record["settings"]
        | settings.model_dump(exclude={"stale_days", "page_lines"}, exclude_none=True),
        "positions": digest_rows(positions.rows.drop(columns="row")) if len(positions.rows) else None,
        "supply": digest_rows(supply.rows.drop(columns="row")) if len(supply.rows) else None,
        "deliveries": digest_rows(deliveries.rows.drop(columns="row")) if len(deliveries.rows) else None,
    }
    if len(changes):
        record["changes"] = digest_rows(changes.drop(columns="change"))
    return record | {"run": hashlib.sha256(json.dumps(record, sort_keys=True).encode()).hexdigest()[:12]}
