"""The files that a week's orders go out in: the orders, the warehouse's totals, the page and the summary."""

import json
import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from operator import call
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from endcap.data.errors import InputError
from endcap.data.sql.address import Database
from endcap.data.table_sources import Destination, TableSource, parse_source, split_destination
from endcap.data.writing import check_suffix, staged_table, whole_file
from endcap.numerics.threads import thread_map
from endcap.ordering.sheets import TOTALS
from endcap.plans.overview import Overview
from endcap.report.planner import render_planner
from endcap.report.planner_data import SHOWN

ORDER_COLUMNS = ["store", "item", "title", *TOTALS, "sell_out_chance", "reason", "arrives", "demand", "value"]
SUPERSEDED = ".superseded"
# Gives these columns of every line, a part of the network at a time.
ReadLines = Callable[[list[str]], Iterator[pd.DataFrame]]


@dataclass(frozen=True)
class Outputs:
    """The orders file, and the files that are written beside it."""

    orders: Path
    database: Database | None = None  # A table that gets the orders too.

    @classmethod
    def at(cls, out: Destination | None, inputs: list[TableSource], workspace: Path = Path()) -> "Outputs":
        file, database = split_destination(out, Path(workspace) / "sent" / "orders.csv")
        outputs = cls(Path(file or "orders.csv").absolute(), database)
        check_suffix(outputs.orders)
        sources = [parse_source(source) for source in inputs if source is not None]
        if database in sources:
            raise InputError(f"{database} is an input of this run. Give --out another table.")
        if database:
            check_suffix(database)
        read = {path.resolve() for path in sources if isinstance(path, Path)}
        for path in (outputs.orders, outputs.totals, outputs.page, outputs.summary):
            if path and path.resolve() in read:
                raise InputError(f"{path} is an input of this run. Give --out another name.")
            if path and path.is_dir():
                raise InputError(f"{path} is a folder. Give --out the name of a file, such as orders.csv.")
        folder = next(parent for parent in outputs.orders.parents if parent.exists())
        if not folder.is_dir() or not os.access(folder, os.W_OK):
            raise InputError(f"{outputs.orders} cannot be written. Give --out another folder.")
        return outputs

    @property
    def totals(self) -> Path | None:
        """None for a workbook, where the totals are a second sheet."""
        ending = self.orders.name[len(self._stem) :]
        return None if ending.lower() == ".xlsx" else self.orders.with_name(f"{self._stem}-by-item{ending}")

    @property
    def page(self) -> Path:
        return self.orders.with_name(f"{self._stem}.html")

    @property
    def summary(self) -> Path:
        return self.orders.with_name(f"{self._stem}-run.json")

    @property
    def _stem(self) -> str:
        return Path(self.orders.stem).stem if self.orders.suffix.lower() == ".gz" else self.orders.stem


@contextmanager
def staged_files(
    overview: Overview, read: ReadLines, outputs: Outputs, page_lines: int, threads: int | None = 1
) -> Iterator[dict[str, Any]]:
    """Yield the summary. No file replaces an earlier one until all are written and the block ends."""
    paths = {
        "orders": outputs.orders,
        "totals": outputs.totals,
        "page": outputs.page,
        "summary": outputs.summary,
    }
    summary = overview.summary | {"files": {kind: path.name for kind, path in paths.items() if path}}
    stale = _sort_out_earlier(outputs, summary)
    totals = item_totals(overview)
    with ExitStack() as stack:
        page_file = stack.enter_context(whole_file(outputs.page))
        summary_file = stack.enter_context(whole_file(outputs.summary))
        summary_file.write_text(json.dumps(summary, indent=1), encoding="utf-8")
        if outputs.totals:
            stack.enter_context(staged_table(totals, outputs.totals))

        def stage_page() -> None:
            lines = _page_lines(read, page_lines)
            page = render_planner(summary, lines, overview.stores, overview.items, overview.analogues)
            page_file.write_text(page, encoding="utf-8")

        def stage_orders() -> None:
            orders = order_rows(overview, read)
            stack.enter_context(staged_table(orders, outputs.orders, {"By item": totals}, "Orders"))

        thread_map(call, [stage_page, stage_orders], threads)
        if outputs.database:  # Entered last, it commits first: if that fails, no file is replaced.
            rows = order_rows(overview, read)
            stack.enter_context(staged_table(rows, outputs.database, weeks=[overview.summary["week"]]))
        yield summary
        for path in stale:
            path.replace(path.with_name(path.name + SUPERSEDED))


def order_rows(overview: Overview, read: ReadLines) -> Iterator[pd.DataFrame]:
    """Approved orders also carry each store's `order_number`."""
    numbers = overview.stores.get("order_number")
    for lines in read(ORDER_COLUMNS):
        yield _dated(
            lines if numbers is None else lines.assign(order_number=lines["store"].map(numbers)), overview
        )


def item_totals(overview: Overview) -> pd.DataFrame:
    items, counts = overview.items, ["stores", "order", "pull", "target", "on_hand", "on_order"]
    totals = items[["title", *counts]].astype(dict.fromkeys(counts, "int64"))
    totals = totals.assign(
        expected_sales=items["expected_sales"].round(1),
        available=items["available"],
        short=items["unmet"].astype("int64"),
    )
    return _dated(totals.rename_axis("item").reset_index(), overview)


def read_summary(outputs: Outputs) -> dict[str, Any]:
    """Of the run whose files are there now, or nothing."""
    try:
        summary = json.loads(outputs.summary.read_bytes())
        return summary if summary["record"]["run"] and summary["files"]["orders"] else {}
    except (OSError, ValueError, KeyError, TypeError):
        return {}


def tables_beside(outputs: Outputs, summary: dict[str, Any]) -> list[Path]:
    """The files of orders and totals that a summary names, as far as they are still there."""
    names = [summary["files"]["orders"], summary["files"].get("totals"), *summary.get("copies", [])]
    paths = (outputs.orders.parent / Path(name).name for name in names if name)
    return [path for path in paths if path.is_file()]


def _sort_out_earlier(outputs: Outputs, summary: dict[str, Any]) -> list[Path]:
    """An earlier run's files in another format are copies of these orders, or stale. Return the stale."""
    if not (earlier := read_summary(outputs)):
        return []
    others = [
        path for path in tables_beside(outputs, earlier) if path not in (outputs.orders, outputs.totals)
    ]
    names = [path.name for path in others]
    if all(earlier.get(name) == summary.get(name) for name in ("record", "approval")):
        summary |= {"copies": names} if names else {}
        return []
    if names:
        note = f"So that no older orders are sent by mistake, {SUPERSEDED} is added to: {', '.join(names)}."
        summary["notes"] = [*summary["notes"], note]
    return others


def _dated(frame: pd.DataFrame, overview: Overview) -> pd.DataFrame:
    frame.insert(0, "week", np.full(len(frame), overview.summary["week"], dtype="datetime64[s]"))
    return frame


def _page_lines(read: ReadLines, most: int) -> pd.DataFrame:
    """Every line, or the most urgent where there are more than `most`."""
    urgency = [lines["urgency"].to_numpy() for lines in read(["urgency"])]
    chosen = np.zeros(sum(map(len, urgency)), dtype=bool)
    chosen[np.argsort(-np.concatenate(urgency), kind="stable")[:most]] = True
    pieces = np.split(chosen, np.cumsum([len(own) for own in urgency])[:-1])
    return pd.concat((lines[own] for lines, own in zip(read(SHOWN), pieces, strict=True)), ignore_index=True)
