"""A week's purchases as the workspace keeps them.

review/purchases/WEEK/plan.json       the orders, their states and their destinations
review/purchases/WEEK/lines.parquet   a row for each warehouse and item, bought or not
review/purchases/WEEK/known.parquet   the week's rows of the purchases table, as the plan saw them
"""

import json
from dataclasses import replace
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd
import pyarrow as pa
from pydantic import BaseModel

from endcap.data.errors import InputError
from endcap.data.sql.address import Database
from endcap.data.workspace.plans import REVIEW
from endcap.data.writing import whole_file
from endcap.plans.refusal import Refusal
from endcap.plans.transaction import Transaction, as_json, relocate
from endcap.purchasing.open_orders import SentPurchases
from endcap.purchasing.reasons import give_reasons
from endcap.purchasing.selection import interpolate
from endcap.purchasing.terms import LINE

FOLDER = Path(REVIEW, "purchases")
COLUMNS = [
    "order_number", "supplier", "warehouse", "item", "units", "cost", "ordered", "expected", "expected_q90",
    "sell_out_chance", "value", "reason",
]  # fmt: skip
# Each line keeps what its tried quantities were worth, to judge a buyer's own.
TRIED = ["tried_units", "tried_gain", "tried_sell_out"]
_FORGOTTEN = timedelta(weeks=8)


class PurchaseOrder(BaseModel):
    """To one supplier, for one warehouse. It is `written` if a command's file has it, and counts as on order
    unless it is a `draft`. Its `revision` changes with its lines.
    """

    number: str
    supplier: str
    warehouse: str
    revision: str
    state: Literal["draft", "written", "approved"] = "draft"
    minimum_value: float
    order_cost: float
    expected: date
    expected_q90: date
    past_orders: int  # that its lead time rests on
    next_order: date | None = None  # if that is not this week
    held: str = ""  # why it waits for a person
    is_reviewed: bool = False  # whether a person has changed or withdrawn it
    approved_by: str = ""
    approved_at: datetime | None = None
    file: Path | None = None  # in the outbox


class PurchasePlan(BaseModel):
    """`files` are those that commands wrote, with their checksums. `supply` and `data` are digests."""

    root: Path
    week: str
    begins: date
    ordered: date
    budget: float | None
    orders: list[PurchaseOrder]
    warnings: list[str]
    notes: list[str]
    supply: str | None
    data: str
    simulated: bool
    files: dict[Path, str] = {}
    tables: list[Database] = []

    @classmethod
    def of(cls, root: Path, week: str) -> "PurchasePlan | None":
        root, path = root.resolve(), plan_file(root, week, "plan.json")
        if week not in list_weeks(root):
            return None
        try:
            plan = cls.model_validate(json.loads(path.read_bytes()))
        except ValueError:
            raise _damaged(path) from None
        return plan if plan.root == root else plan._moved_to(root)

    def order(self, number: str) -> PurchaseOrder:
        if found := next((order for order in self.orders if order.number == number), None):
            return found
        raise Refusal(f"The week of {self.week} has no purchase order {number}.", status=404)

    def numbers(self, *states: str) -> list[str]:
        return [order.number for order in self.orders if order.state in states]

    def count_waiting(self) -> int:
        lines = self.read(columns=["order_number", "units"])
        return len(set(lines["order_number"][lines["units"] > 0]) - set(self.numbers("approved")))

    def read(
        self, name: str = "lines", number: str | None = None, columns: list[str] | None = None
    ) -> pd.DataFrame:
        path = plan_file(self.root, self.week, f"{name}.parquet")
        try:
            return pd.read_parquet(
                path, columns=columns, filters=[("order_number", "==", number)] if number else None
            )
        except (OSError, pa.ArrowException):
            raise _damaged(path) from None

    def stage(self, files: Transaction, **tables: pd.DataFrame) -> None:
        files.write_text(plan_file(self.root, self.week, "plan.json"), as_json(self))
        for name, rows in tables.items():
            with whole_file(files.stage(plan_file(self.root, self.week, f"{name}.parquet"))) as temporary:
                rows.to_parquet(temporary, index=False)

    def describe(self, lines: pd.DataFrame) -> pd.DataFrame:
        """The `lines` with their COLUMNS, and their titles."""
        units = lines["units"].to_numpy(np.float64)
        tried, gain, sell_out = (np.array(lines[name].tolist() or np.zeros((0, 2))) for name in TRIED)
        dates = {
            name: lines["order_number"]
            .map({o.number: getattr(o, name) for o in self.orders})
            .astype("datetime64[s]")
            for name in ("expected", "expected_q90")
        }
        return lines.assign(
            warehouse=lines["warehouse"].mask(lines["warehouse"] == ""),
            units=units.astype(np.int64),
            cost=(units * lines["price"]).round(2),
            ordered=pd.Series(self.ordered, lines.index).astype("datetime64[s]"),
            **dates,
            sell_out_chance=interpolate(units, tried, sell_out).round(3),
            value=interpolate(units, tried, gain).round(2),
            reason=give_reasons(lines),
        )

    def rows(self, lines: pd.DataFrame, numbers: list[str]) -> pd.DataFrame:
        """What is sent of these orders."""
        bought = lines[lines["order_number"].isin(numbers) & (lines["units"] > 0)]
        return self.describe(bought)[COLUMNS].sort_values(["order_number", "item"], ignore_index=True)

    def _moved_to(self, root: Path) -> "PurchasePlan":
        """A copy of a workspace has no say over the original's files and tables."""
        files = {relocate(path, self.root, root): checksum for path, checksum in self.files.items()}
        tables = [(t, relocate(Path(t.place), self.root, root)) for t in self.tables if t.kind == "sqlite"]
        kept = {
            "files": {path: checksum for path, checksum in files.items() if path},
            "tables": [replace(table, place=str(path)) for table, path in tables if path],
            "orders": [
                o.model_copy(update={"file": o.file and relocate(o.file, self.root, root)})
                for o in self.orders
            ],
        }
        return self.model_copy(update=kept | {"root": root})


def plan_file(root: Path, week: str, name: str) -> Path:
    return root / FOLDER / week / name


def list_weeks(root: Path) -> list[str]:
    """The oldest first."""
    return sorted(path.parent.name for path in (root / FOLDER).glob("*/plan.json"))


def other_plans(root: Path, week: str) -> list[PurchasePlan]:
    """Later ones too, as when sales have been undone. What they sent is still on its way."""
    return [plan for other in list_weeks(root) if other != week and (plan := PurchasePlan.of(root, other))]


def sent_purchases(plans: list[PurchasePlan], today: date) -> list[SentPurchases]:
    """Without those that were due so long ago that they no longer count."""
    found = []
    for plan in plans:
        sent = (order for order in plan.orders if order.state != "draft")
        numbers = [
            o.number
            for o in sent
            if today <= o.expected_q90 + 2 * (o.expected_q90 - plan.ordered) + _FORGOTTEN
        ]
        if not numbers:
            continue
        lines = plan.read(columns=["order_number", "supplier", *LINE, "units", "position", "unlisted_orders"])
        lines = lines[lines["order_number"].isin(numbers) & (lines["units"] > 0)]
        lines["position"] -= units_withdrawn(lines, plans)
        placed = {"ordered": pd.Timestamp(plan.ordered), "expected": pd.NaT, "row": -1}
        lines = lines.assign(**placed).astype(dict.fromkeys(["ordered", "expected"], "datetime64[s]"))
        found.append(
            SentPurchases(pd.Timestamp(plan.begins), lines.reset_index(drop=True), plan.read("known"))
        )
    return found


def units_withdrawn(lines: pd.DataFrame, plans: list[PurchasePlan]) -> pd.Series:
    """For each line: the units of its item that were on order as it was planned, and no longer are."""
    counted = (
        lines[["item"]].assign(order_number=lines["unlisted_orders"].str.split()).explode("order_number")
    )
    counted = counted.dropna().astype("str").reset_index(names="line").drop_duplicates()
    units, numbers = pd.Series(0.0, lines.index), set(counted["order_number"])
    for plan in plans:
        if withdrawn := numbers.intersection(plan.numbers("draft")):
            rows = plan.read(columns=["order_number", "item", "units"])
            found = counted.merge(rows[rows["order_number"].isin(withdrawn)])
            units += found.groupby("line")["units"].sum().reindex(lines.index, fill_value=0)
    return units


def _damaged(path: Path) -> InputError:
    return InputError(
        f"{path} is damaged, and it says which purchases were sent. Restore it from a backup, or delete its "
        "folder and give those orders with --purchases."
    )
