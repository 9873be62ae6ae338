"""What looks wrong in data that was read without fault."""

from collections.abc import Collection, Iterable, Iterator, Mapping

import numpy as np
import pandas as pd

from endcap.data.calendar import Calendar, day_text
from endcap.data.reading.findings import counted, quoted, some
from endcap.data.reading.non_data_rows import TOTAL
from endcap.data.reading.texts import matches
from endcap.data.sales.storing import SalesIntake
from endcap.data.sales.weeks import units_by_day
from endcap.data.screening.identifiers import find_lookalikes
from endcap.data.tables import REFERRING
from endcap.data.workspace.access import Change
from endcap.data.workspace.snapshot import Snapshot

_COUNTS = {
    "summed": "Summed with another receipt of the same day, store and item: {rows}.",
    "copies": "Left out as exact copies: {rows}. If they are receipts to sum, give --dates days.",
    "parts": "Added to a row of the same week, store and item that differs in another column: {rows}.",
    "corrected": "Stored sales were replaced by other figures in {rows}.",
    "replaced": "--replace dropped the {rows} that these stores and dates had.",
    "overlapped": "Two files give different sales for {rows}. The later figure is kept, not the sum.",
    "planned": "No sales figure, so taken as plans: {rows}.",
    "returns": "Net returns (negative sales), which count as no demand: {rows}.",
    "fractions": "Fractional sales, kept as they are: {rows}. Check that the column is units and not money.",
    "above stock": "Sales above the opening stock, taken as a delivery during the week: {rows}.",
    "negative stock": "Negative stock, taken as unknown: {rows}.",
}


def describe_sales(intake: SalesIntake) -> list[str]:
    """For the history."""
    days = [day - file.shift for file in intake.files for day in file.days.counts]
    stores = counted(len(intake.incoming.stores.texts), "store")
    words = {"added": "new", "altered": "changed", "replaced": "dropped"}
    counts = [f"{intake.counts[name]:,} {word}" for name, word in words.items() if intake.counts[name]]
    rows = f"rows: {', '.join(counts)}" if counts else "no row changed"
    return [f"Sales of {stores} from {day_text(min(days))} to {day_text(max(days))}; {rows}"] if days else []


def note_sales(intake: SalesIntake, change: Change) -> Iterator[str]:
    calendar = change.manifest.calendar or Calendar()
    yield f"The sales are {calendar.describe()}."
    for name, text in _COUNTS.items():
        if intake.counts[name]:
            yield text.format(rows=counted(intake.counts[name], "row"))
    days = units_by_day(change.partitions)
    if days:
        weekly = pd.Series(days.values(), index=calendar.week_of(list(days))).groupby(level=0).sum()
        yield from _gaps(weekly, intake.store_weeks, calendar)
        yield from _ends(weekly, days, change)
    for kind, names in (("store", intake.incoming.stores.texts), ("item", intake.incoming.items.texts)):
        for name in names.filter(matches(names, TOTAL)).to_pylist():
            yield f"The sales have the {kind} {quoted(name)}. If its rows are subtotals, delete them."


def note_names(snapshot: Snapshot, named: Mapping[str, Mapping[str, Collection[str]]]) -> Iterator[str]:
    """`named` holds the stores, items and films that each table of this ingest names."""
    stores, items = snapshot.stored_table("stores"), snapshot.stored_table("items")
    trading = [store for partition in snapshot.partitions for store in snapshot.stores_of(partition)]
    sold = named.get("sales", {})
    if len(stores) and ("sales" in named or "stores" in named):
        yield from _unknown("store", "sales", trading, "the stores table", stores["store"])
        if len(lacking := stores["store"][stores["capacity"].isna()]):
            yield f"No capacity, so no limit (a backtest estimates one), for {_naming(lacking, 'store')}."
        yield from _unknown(
            "store", "column like", stores["like"].dropna(), "the sales or the stores", trading
        )
    if len(items):
        yield from _unknown("item", "sales", sold.get("item", ()), "the items table", items["item"])
    for table in REFERRING:
        names = named.get(table, {})
        if trading:
            yield from _unknown("store", table, names.get("store", ()), "the sales or the stores", trading)
        if len(items):
            known = [*items["item"], *sold.get("item", ())]
            yield from _unknown("item", table, names.get("item", ()), "the items table", known)
    if {"items", "shelves"} & set(named) and len(shelves := snapshot.stored_table("shelves")):
        yield from _unknown("fixture", "items", items["shelf"].dropna(), "the shelves", shelves["shelf"])
    if "attention" in named and (snapshot.root / "attention-scale.json").exists():
        yield "This workspace holds attention from refresh. Your figures must be on its scale: see export."
    if "attention" in named and len(items):
        linked = snapshot.table("items")["film"].dropna()
        yield from _unknown("film", "attention", named["attention"]["film"], "the items table", linked)


def _unknown(kind: str, table: str, names: Iterable[str], where: str, known: Iterable[str]) -> Iterator[str]:
    listed = set(known)
    missing = sorted(set(names) - listed)
    if missing:
        alike = list(find_lookalikes(missing, listed).items())
        hint = f" Identifiers are text: {' is not '.join(map(quoted, alike[0]))}." if alike else ""
        yield f"In the {table}, but not in {where}: {_naming(missing, kind)}.{hint}"


def _naming(names: Collection[str], kind: str) -> str:
    return f"{counted(len(names), kind)} ({some(map(quoted, names))})"


def _gaps(weekly: pd.Series, store_weeks: Mapping[str, int], calendar: Calendar) -> Iterator[str]:
    absent = np.setdiff1d(np.arange(weekly.index[0], weekly.index[-1]), weekly.index)
    if len(absent):
        yield f"No store has a row in {counted(len(absent), 'week')}: {some(calendar.label(absent))}."
    anywhere = 0
    for bits in store_weeks.values():
        anywhere |= bits
    gaps = {}
    for store, bits in store_weeks.items():
        span = (1 << bits.bit_length()) - (bits & -bits)
        if missing := (anywhere & span & ~bits).bit_count():
            gaps[store] = missing
    if gaps:
        worst = [f"{quoted(store)} ({gaps[store]})" for store in sorted(gaps, key=lambda s: (-gaps[s], s))]
        yield f"Weeks with no row, taken as closures, in {counted(len(gaps), 'store')}: {some(worst)}."
    if ended := sorted(
        store for store, bits in store_weeks.items() if bits.bit_length() < anywhere.bit_length()
    ):
        yield f"No row in the latest week for {_naming(ended, 'store')}."


def _ends(weekly: pd.Series, days: Mapping[int, float], change: Change) -> Iterator[str]:
    calendar, first, last = (
        change.manifest.calendar or Calendar(),
        change.manifest.first_week,
        change.manifest.last_week,
    )
    if first is not None and first > weekly.index[0]:
        yield f"The first week is covered only from {day_text(min(days))}. It is kept, but not learned from."
    if last is None or last < weekly.index[-1]:
        yield f"The last week is covered only to {day_text(max(days))}. It is kept, but not yet learned from."
    earlier = weekly[weekly.index < (last or 0)].iloc[-8:]
    if len(earlier) >= 2 and weekly[last] < 0.5 * earlier.median():
        yield (
            f"The last week, {calendar.label(last)}, sold {weekly[last]:,.0f} units against a usual "
            f"{earlier.median():,.0f}. If it is incomplete, ingest it again in full before you order."
        )
