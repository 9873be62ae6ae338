"""The one way by which orders go out and are withdrawn, for the command, the app and the schedule."""

from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import pandas as pd

from endcap.data.settings import read_settings
from endcap.data.workspace.plans import digest_rows
from endcap.data.writing import PARTIAL, whole_file, write_table
from endcap.ordering.request import ReplenishSettings
from endcap.plans.order_files import Orders, stage_files
from endcap.plans.order_tables import ROWS, write_tables
from endcap.plans.outputs import Outputs
from endcap.plans.sent import DELIVERIES, LINES, OnOrder, Sent, SentFile, sent_file
from endcap.plans.stored_run import StoredRun
from endcap.plans.transaction import STAGED, Transaction
from endcap.plans.transfers import units_by_line
from endcap.scheduling.settings import read_serve_settings


def send_orders(
    files: Transaction, stored: StoredRun, orders: Orders, outputs: Outputs, threads: int | None = 1
) -> dict[str, Any]:
    """They replace the week's earlier orders. Call it last in a transaction. Return the summary.

    Firm orders also go wherever firm ones went before, and approved ones to every file that is still there.
    """
    root, week = files.root, orders.week
    before, settings = Sent.of(root, week), read_serve_settings(root)
    outputs = replace(outputs, in_outbox=outputs.orders.parent == settings.outbox / week)
    approved = "approval" in orders.overview.summary
    firm = approved or outputs.in_outbox or outputs.database is not None
    # With every store held back, the warehouse keeps what it has.
    if orders.holds and not orders.overview.summary["stores"]:
        if stored.scheduled:
            return orders.overview.summary
        firm, outputs = outputs.in_outbox, replace(outputs, database=None)
    if not firm and (places := before.firm_places()):
        orders = orders.warn(
            f"This week's earlier orders stand in {' and '.join(places)}. Approve these in endcap review to "
            "replace them."
        )
    ours = [file for file in before.files if file.is_ours()]
    others = [f.outputs for f in ours if (f.in_outbox and firm) or (approved and f.orders.is_file())]
    page_lines = read_settings(root, "replenish", ReplenishSettings).page_lines
    written = []
    for place in {each.summary: each for each in [*others, outputs]}.values():
        if place.in_outbox:
            _clear_leftovers(place.orders.parents[1], files)
        known = [path for f in ours if f.outputs.summary == place.summary for path in f.outputs.tables]
        summary = stage_files(files, orders, place, page_lines, threads, known)
        fields = {"run": summary["record"]["run"], "checksum": summary["checksum"]}
        written.append((SentFile(orders=place.orders, in_outbox=place.in_outbox, **fields), summary))
    new = [file for file, _ in written]
    sent = before.model_copy(
        update={
            "files": [*(file for file in ours if file.orders not in {each.orders for each in new}), *new],
            "tables": list(dict.fromkeys(filter(None, [*before.tables, outputs.database]))),
            "firm": firm or before.firm,
            "looks_back": stored.looks_back,
        }
    )
    if firm or not before.firm:
        counts = stored.placed and not stored.looks_back and (firm or not settings.approve)
        sent.on_order = _stage_on_order(files, stored, orders) if counts else None
    sent.stage(files)
    if firm and sent.tables:
        write_table(orders.rows(), rows := files.stage(sent_file(root, week, ROWS)))
        write_tables(files, week, sent.tables, rows)
    return next(summary for file, summary in written if file.orders == outputs.orders)


def withdraw_orders(files: Transaction, week: str, name: str) -> None:
    """The files that are still there move into the workspace. Call it last in a transaction."""
    sent = Sent.of(files.root, week)
    for number, file in enumerate(filter(SentFile.is_ours, sent.files), 1):
        outputs = file.outputs
        for path in (*outputs.named_tables(outputs.read_summary()), *outputs.paths):
            files.remove(path, sent_file(files.root, week, f"{name}-{number}") / path.name)
    Sent(root=sent.root, week=week, tables=sent.tables).stage(files)
    write_tables(files, week, sent.tables, None)


def _stage_on_order(files: Transaction, stored: StoredRun, orders: Orders) -> OnOrder:
    parts = orders.read(["store", "item", "arrives", "order", "on_hand", "on_order"])
    lines = pd.concat(_moving(lines, orders.transfers) for lines in parts)
    lines = lines.astype({"arrives": "datetime64[s]"})
    for name, rows in {LINES: lines, DELIVERIES: stored.deliveries()}.items():
        with whole_file(files.stage(sent_file(files.root, orders.week, name))) as temporary:
            rows.to_parquet(temporary, index=False, compression="zstd")
    return OnOrder(
        placed=stored.placed,
        last_arrival=f"{lines['arrives'].max():%Y-%m-%d}" if len(lines) else "",
        digest=digest_rows(lines[["store", "item", "arrives", "units"]]),
        at=datetime.now(UTC),
    )


def _moving(lines: pd.DataFrame, transfers: pd.DataFrame | None) -> pd.DataFrame:
    lines = lines.rename(columns={"order": "units"}).assign(transfer_out=0)
    if transfers is not None:
        lines["units"] += units_by_line(transfers, "to_store", lines)
        lines["transfer_out"] = units_by_line(transfers, "from_store", lines)
    return lines[(lines["units"] > 0) | (lines["transfer_out"] > 0)]


def _clear_leftovers(outbox: Path, files: Transaction) -> None:
    """What a killed run had begun to write."""
    for prefix in (f".{PARTIAL}-", STAGED):
        for path in outbox.glob(f"????-??-??/{prefix}*"):
            if path.with_name(path.name.removeprefix(STAGED)) not in files.staged:
                path.unlink(missing_ok=True)
