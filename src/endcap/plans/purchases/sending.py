"""The one way by which purchases go out and are withdrawn, for the command, the app and the schedule.

Every table and every command's file holds the week's orders that are not drafts. Each approved order is also
a file of its own in the outbox, written once, so that one which has been collected does not come back.
"""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
from pydantic import BaseModel

from endcap.data.errors import InputError
from endcap.data.file_formats import arrow_tables
from endcap.data.settings import FILE, read_settings
from endcap.data.sql.address import Database, parse_address
from endcap.data.sql.writing import check_destination, staged_removal, staged_rows
from endcap.data.table_sources import Destination, TableSource, parse_source, split_destination
from endcap.data.writing import check_suffix, whole_file, write_table
from endcap.plans.outputs import digest_file
from endcap.plans.purchases.stored import FOLDER, PurchasePlan, plan_file
from endcap.plans.transaction import Transaction, transaction
from endcap.purchasing.request import PurchaseSettings
from endcap.report.pages import render_page
from endcap.scheduling.settings import read_serve_settings

_UNCONFIRMED = "unconfirmed.json"
_PAGE_LINES = 20_000


@dataclass(frozen=True)
class PurchaseOutputs:
    """With a `database`, the table's file is a copy in the workspace."""

    table: Path
    database: Database | None = None

    @classmethod
    def at(cls, out: Destination, inputs: list[TableSource], root: Path) -> "PurchaseOutputs":
        """Those that --out names."""
        file, database = split_destination(out, root / "sent" / "purchases.csv")
        outputs = cls(Path(str(file)).resolve(), database and database.below(Path.cwd()))
        check_suffix(outputs.table)
        sources = [parse_source(source) for source in inputs if source is not None]
        if any((s.resolve() if isinstance(s, Path) else s) in (outputs.table, database) for s in sources):
            raise InputError(f"{out} is an input of this run. Give --out another name.")
        folder = next(parent for parent in outputs.table.parents if parent.exists())
        if outputs.table.is_dir() or not folder.is_dir() or not os.access(folder, os.W_OK):
            raise InputError(
                f"{out} cannot be written. Give --out the name of a file, such as purchases.csv."
            )
        if outputs.table.is_relative_to(read_serve_settings(root).outbox):
            raise InputError(
                f"{out} is in the outbox, which is for approved purchases. Give --out another folder."
            )
        _refuse_to_overwrite_history(outputs.table)
        if outputs.database:
            check_destination(outputs.database)
        return outputs


def _refuse_to_overwrite_history(path: Path) -> None:
    """The table of past purchases is often called purchases.csv too."""
    if path.is_file() and not page_of(path).is_file() and path.suffix.lower() == ".csv":
        with path.open("rb") as file:
            if (header := file.readline(4096)).strip() and b"expected_q90" not in header:
                raise InputError(
                    f"{path} is there already, and endcap did not write it. Give --out another name."
                )


def page_of(table: Path) -> Path:
    return table.with_name(f"{Path(table.stem).stem if table.suffix.lower() == '.gz' else table.stem}.html")


def served_table(root: Path) -> Database | None:
    """That of [purchase], for approved orders."""
    if (address := read_settings(root, "purchase", PurchaseSettings).database) is None:
        return None
    if (database := parse_address(address)) is None:
        raise InputError(
            f"{root / FILE}, [purchase] database: write it as postgresql://user@host/db?table=NAME."
        )
    return database.below(root.resolve())


@contextmanager
def sending(plan: PurchasePlan, lines: pd.DataFrame, **tables: pd.DataFrame) -> Iterator[Transaction]:
    """Store the plan, and bring its destinations up to date with the block's files. Only inside `amending`.

    Tables cannot take part in a transaction on files. They commit first, and are listed as unconfirmed until
    the files have followed, so that `restore_purchase_tables` can mend a crash or a failure between the two.
    """
    before, unconfirmed = PurchasePlan.of(plan.root, plan.week), plan_file(plan.root, plan.week, _UNCONFIRMED)
    rows = plan.rows(lines, plan.numbers("written", "approved"))
    try:
        with transaction(plan.root) as files:
            yield files
            _stage_outbox(files, plan, before, rows)
            ours = [path for path, checksum in plan.files.items() if checksum in ("", digest_file(path))]
            plan.files = {path: stage_table(files, plan, lines, rows, path) for path in ours}
            plan.stage(files, lines=lines, **tables)
            if plan.tables:
                with whole_file(unconfirmed) as temporary:
                    temporary.write_text(plan.model_dump_json(include={"root", "tables"}), encoding="utf-8")
                files.remove(unconfirmed)
                _write_tables(plan.tables, plan.week, rows)
    except (InputError, OSError):
        restore_purchase_tables(plan.root)
        raise


def stage_table(
    files: Transaction, plan: PurchasePlan, lines: pd.DataFrame, rows: pd.DataFrame, path: Path
) -> str:
    """With its page. Return its checksum."""
    write_table(rows, staged := files.stage(path), name="Purchases")
    bought = lines[lines["units"] > 0].sort_values("order_number", kind="stable")
    shown = dict(list(plan.describe(bought[:_PAGE_LINES]).groupby("order_number")))
    page = render_page("purchases.html", **summarise(plan, lines), shown=shown, file=path.name)
    files.write_text(page_of(path), page)
    return str(digest_file(staged))


def summarise(plan: PurchasePlan, lines: pd.DataFrame) -> dict[str, Any]:
    """For the pages: each order's totals, and the week's."""
    sums = pd.DataFrame(
        {"lines": lines["units"] > 0, "units": lines["units"], "cost": lines["units"] * lines["price"]}
    )
    totals = sums.groupby(lines["order_number"]).sum(min_count=1)
    return {"plan": plan, "totals": totals.to_dict("index"), "total": totals.sum(min_count=1).to_dict()}


def unconfirmed_weeks(root: Path) -> list[str]:
    return [path.parent.name for path in (root / FOLDER).glob(f"*/{_UNCONFIRMED}")]


def restore_purchase_tables(root: Path) -> list[str]:
    """Only inside `amending`. Return a warning for each week whose tables are still out of reach."""
    faults = []
    for week in unconfirmed_weeks(root):
        path, plan = plan_file(root, week, _UNCONFIRMED), PurchasePlan.of(root, week)
        listed = _Unconfirmed.model_validate_json(path.read_bytes())
        try:
            for table in listed.tables if listed.root == root.resolve() else ():
                had_rows = plan and table in plan.tables
                rows = (
                    plan.rows(plan.read(), plan.numbers("written", "approved")) if plan and had_rows else None
                )
                _write_tables([table], week, rows)
        except (InputError, OSError) as error:
            faults.append(
                f"A table may hold purchases of {week} that were cut off as they were sent. {error}"
            )
        else:
            path.unlink()
    return faults


class _Unconfirmed(BaseModel):
    root: Path
    tables: list[Database]


def _write_tables(tables: list[Database], week: str, rows: pd.DataFrame | None) -> None:
    """With a column `week`, by which they replace that week's earlier rows."""
    for table in tables:
        if rows is None:
            with staged_removal(table, week):
                continue
        dated = rows.assign(week=pd.Series(week, rows.index).astype("datetime64[s]"))
        with staged_rows(arrow_tables(dated), table, [week]):
            pass


def _stage_outbox(
    files: Transaction, plan: PurchasePlan, before: PurchasePlan | None, rows: pd.DataFrame
) -> None:
    settings, approved = read_serve_settings(plan.root), plan.numbers("approved")
    for order in before.orders if before else ():
        if order.file and order.number not in approved:
            files.remove(
                order.file, plan_file(plan.root, plan.week, f"withdrawn-{order.revision}") / order.file.name
            )
    for order in plan.orders:
        if order.state != "approved":
            order.file = None
        elif order.file is None:
            order.file = settings.outbox / plan.week / f"purchase-{order.number}.{settings.format}"
            write_table(rows[rows["order_number"] == order.number], files.stage(order.file), name="Purchases")
