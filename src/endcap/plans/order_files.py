"""The files that a week's orders go out in: the orders, totals, transfers, page and summary."""

import json
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from operator import call
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from endcap.data.writing import whole_file, write_table
from endcap.numerics.threads import thread_map
from endcap.plans.holds import Holds
from endcap.plans.outputs import Outputs, digest_file
from endcap.plans.overview import Overview
from endcap.plans.stored_run import ORDER_COLUMNS, SHEET_COLUMNS
from endcap.plans.transaction import Transaction
from endcap.plans.transfers import (
    TRANSFER_FIGURES,
    describe_transfers,
    has_transfers,
    pair_stores,
    units_by_line,
)
from endcap.report.planner import render_planner
from endcap.report.planner_data import SHOWN

SUPERSEDED = ".superseded"
_HOLDS_SHOWN = 5
_OF_HOLDS = ["store", "item", "order", "pull", "value", "reason", "transfer_in"]
# Gives these columns of every line, a part of the network at a time.
ReadLines = Callable[[list[str]], Iterator[pd.DataFrame]]


@dataclass(frozen=True)
class Orders:
    """A week's, as they are written. `whole` is the plan with what is held back, if the page shows that."""

    overview: Overview
    read: ReadLines
    holds: Holds
    transfers: pd.DataFrame | None  # See `pair_stores`. None if the run allowed none.
    whole: "Orders | None" = None

    @classmethod
    def of(cls, overview: Overview, read: ReadLines, holds: Holds) -> "Orders":
        """A plan's lines, less what is held back."""
        pairs = pair_stores(read(TRANSFER_FIGURES)) if has_transfers(overview.summary) else None
        if not holds:
            return cls(_with_transfers(overview, pairs), read, holds, pairs)
        stopped = None if pairs is None else pairs[holds.stops(pairs)]
        going = None if pairs is None else pairs[~holds.stops(pairs)]

        def read_rest(names: list[str]) -> Iterator[pd.DataFrame]:
            for lines in map(holds.apply, read(list(dict.fromkeys([*names, *_OF_HOLDS])))):
                yield (lines if stopped is None else _tell_stopped(lines, stopped))[names]

        overview = overview.warn(
            f"The orders of {holds.count()} are held back, and are not in the orders file. "
            "Release them in endcap review.",
            *holds.describe(_HOLDS_SHOWN),
        ).tell(held=holds.model_dump(include={"held", "lines"}))
        rest = overview.restate(read_rest(SHEET_COLUMNS), overview.summary["conflicts"])
        whole = cls(_with_transfers(overview, pairs), read, holds, pairs)
        return cls(_with_transfers(rest, going), read_rest, holds, going, whole)

    @property
    def week(self) -> str:
        return str(self.overview.summary["week"])

    def warn(self, *warnings: str) -> "Orders":
        return replace(
            self, overview=self.overview.warn(*warnings), whole=self.whole and self.whole.warn(*warnings)
        )

    def rows(self) -> Iterator[pd.DataFrame]:
        """Approved orders also carry each store's `order_number`."""
        numbers = self.overview.stores.get("order_number")
        for lines in (lines.astype({"on_hand": "Int64"}) for lines in self.read(ORDER_COLUMNS)):
            yield self._dated(
                lines if numbers is None else lines.assign(order_number=lines["store"].map(numbers))
            )

    def item_totals(self) -> pd.DataFrame:
        items, counts = self.overview.items, ["stores", "order", "pull", "target", "on_hand", "on_order"]
        totals = items[["title", *counts]].astype(dict.fromkeys(counts, "int64"))
        totals = totals.assign(
            expected_sales=items["expected_sales"].round(1),
            available=items["available"],
            short=items["unmet"].astype("int64"),
        )
        return self._dated(totals.rename_axis("item").reset_index())

    def transfer_rows(self) -> pd.DataFrame | None:
        return None if self.transfers is None else self._dated(self.transfers.drop(columns="title"))

    def sheets(self) -> dict[str, pd.DataFrame]:
        """Those that follow the orders in a workbook."""
        transfers = self.transfer_rows()
        return {"By item": self.item_totals()} | ({} if transfers is None else {"Transfers": transfers})

    def _dated(self, frame: pd.DataFrame) -> pd.DataFrame:
        frame.insert(0, "week", np.full(len(frame), self.week, dtype="datetime64[s]"))
        return frame


def _with_transfers(overview: Overview, pairs: pd.DataFrame | None) -> Overview:
    return overview if pairs is None else overview.tell(transfers=describe_transfers(pairs))


def _tell_stopped(lines: pd.DataFrame, stopped: pd.DataFrame) -> pd.DataFrame:
    units = units_by_line(stopped, "from_store", lines) + units_by_line(stopped, "to_store", lines)
    told = " Of its transfers, " + pd.Series(units, lines.index).astype("str") + " are held for review."
    return lines.assign(reason=lines["reason"].mask(units > 0, lines["reason"] + told))


def stage_files(
    files: Transaction,
    orders: Orders,
    outputs: Outputs,
    page_lines: int,
    threads: int | None = 1,
    earlier: Iterable[Path] = (),
) -> dict[str, Any]:
    """Return the summary. `earlier` are tables that are known to lie there.

    The old files all go before a new one appears, and the orders appear last: runs never mix.
    """
    transfers = orders.transfer_rows()
    named = {
        "orders": outputs.orders,
        "totals": outputs.totals,
        "transfers": None if transfers is None else outputs.transfers,
        "page": outputs.page,
        "summary": outputs.summary,
    }
    summary = orders.overview.summary | {"files": {kind: path.name for kind, path in named.items() if path}}
    _set_earlier_aside(files, outputs, summary, earlier)
    for path in outputs.paths:
        files.remove(path)
    sheets, shown = orders.sheets(), orders.whole or orders
    if orders.holds:
        files.write_text(outputs.held, "".join(f"{text}\n" for text in orders.holds.describe()))
    if outputs.totals:
        write_table(sheets["By item"], files.stage(outputs.totals))
    if transfers is not None and outputs.transfers:
        write_table(transfers, files.stage(outputs.transfers))
    page_file, summary_file, orders_file = map(files.stage, (outputs.page, outputs.summary, outputs.orders))

    def write_page() -> None:
        whole, lines = shown.overview, _page_lines(shown.read, page_lines)
        facts = whole.summary | {name: summary[name] for name in ("files", "notes")}
        with whole_file(page_file) as temporary:
            temporary.write_text(
                render_planner(facts, lines, whole.stores, whole.items, whole.analogues), encoding="utf-8"
            )

    def write_orders() -> None:
        write_table(orders.rows(), orders_file, sheets, "Orders")

    thread_map(call, [write_page, write_orders], threads)
    summary["checksum"] = digest_file(orders_file)
    with whole_file(summary_file) as temporary:
        temporary.write_text(json.dumps(summary, indent=1), encoding="utf-8")
    return summary


def _set_earlier_aside(
    files: Transaction, outputs: Outputs, summary: dict[str, Any], known: Iterable[Path]
) -> None:
    """Earlier files in another format are copies of these orders, or stale. An edited file is never lost."""
    earlier = outputs.read_summary()
    tables = dict.fromkeys([*outputs.named_tables(earlier), *filter(Path.is_file, known)])
    stale = [path for path in tables if path not in outputs.tables]
    if stale and all(earlier.get(name) == summary.get(name) for name in ("record", "approval", "held")):
        summary["copies"], stale = [path.name for path in stale], []
    notes = []
    if stale:
        names = ", ".join(path.name for path in stale)
        notes.append(f"So that no older orders are sent by mistake, {SUPERSEDED} is added to: {names}.")
    is_same_file = "checksum" in earlier and earlier["files"]["orders"] == outputs.orders.name
    if is_same_file and digest_file(outputs.orders) not in (None, earlier["checksum"]):
        stale.append(outputs.orders)
        notes.append(f"{outputs.orders.name} had been edited, and is kept with the ending {SUPERSEDED}.")
    for path in stale:
        files.remove(path, path.with_name(path.name + SUPERSEDED))
    summary["notes"] = [*summary["notes"], *notes]


def _page_lines(read: ReadLines, most: int) -> pd.DataFrame:
    """Every line, or the most urgent where there are more than `most`."""
    urgency = [lines["urgency"].to_numpy() for lines in read(["urgency"])]
    chosen = np.zeros(sum(map(len, urgency)), dtype=bool)
    chosen[np.argsort(-np.concatenate(urgency), kind="stable")[:most]] = True
    pieces = np.split(chosen, np.cumsum([len(own) for own in urgency])[:-1])
    return pd.concat((lines[own] for lines, own in zip(read(SHOWN), pieces, strict=True)), ignore_index=True)
