"""A week's lines under one set of changes."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from endcap.data.workspace.plans import PLANS, digest_rows
from endcap.data.writing import whole_file
from endcap.numerics.arrays import Ints
from endcap.ordering.changed_limits import name_changes
from endcap.plans.audit import stack_limits
from endcap.plans.overview import Overview
from endcap.plans.stored_run import LINE_COLUMNS, StoredRun, with_columns
from endcap.plans.transaction import Transaction
from endcap.report.planner import show_items, show_stores

_FROZEN = "approved.parquet"


@dataclass(frozen=True, eq=False)
class WeekPlan:
    """Every plan of one run has the same lines in the same order.

    One that is not `settled` has its changed stores planned again, but not yet the short supply.
    """

    stored: StoredRun | None  # None for a week of which only the figures are kept
    as_run: Overview
    lines: pd.DataFrame
    limits: pd.DataFrame
    conflicts: list[str]
    settled: bool = True

    @classmethod
    def of(cls, stored: StoredRun) -> "WeekPlan":
        overview = stored.overview()
        return cls(stored, overview, stored.lines(), stored.limits(), overview.summary["conflicts"])

    @classmethod
    def thaw(cls, stored: StoredRun, limits: pd.DataFrame) -> "WeekPlan":
        """As it was approved, whatever planning it again would now give."""
        lines = pd.read_parquet(stored.folder / _FROZEN)
        conflicts, lines.attrs = lines.attrs["conflicts"], {}
        return cls(stored, stored.overview(), with_columns(lines, LINE_COLUMNS), limits, conflicts)

    @staticmethod
    def is_frozen(stored: StoredRun) -> bool:
        return (stored.folder / _FROZEN).exists()

    def freeze(self, files: Transaction) -> None:
        assert self.stored
        lines = self.lines.copy(deep=False)
        lines.attrs = {"conflicts": self.conflicts}
        with whole_file(files.stage(self.stored.folder / _FROZEN)) as temporary:
            lines.to_parquet(temporary, compression="zstd")

    @classmethod
    def of_figures(cls, root: Path, week: str, titles: pd.Series) -> "WeekPlan":
        lines = pd.read_parquet(root / PLANS / f"{week}.parquet")
        lines = lines.assign(
            title=lines["item"].map(titles).fillna("").astype("str"),
            urgency=lines["order"] + lines["pull"],
            reason="",
            moved_by="",
        ).reindex(columns=LINE_COLUMNS)
        return cls(None, Overview.of_figures(root, week, lines), lines, stack_limits([]), [])

    @property
    def week(self) -> str:
        return str(self.as_run.summary["week"])

    @property
    def run(self) -> str:
        return str(self.as_run.summary["record"]["run"])

    @property
    def edition(self) -> str:
        """Differs after every run, even a repeated one."""
        return self.stored.folder.name if self.stored else self.run

    @cached_property
    def digest(self) -> str:
        return digest_rows(self.limits.drop(columns="change"))

    @cached_property
    def overview(self) -> Overview:
        return self.as_run.restate([self.lines], self.conflicts)

    @cached_property
    def stores(self) -> pd.DataFrame:
        return show_stores(self.overview.stores)

    @cached_property
    def items(self) -> pd.DataFrame:
        return show_items(self.overview.items)

    @cached_property
    def codes(self) -> dict[str, Ints]:
        """Each line's place among the `stores` and the `items`."""
        tables = {"store": self.stores, "item": self.items}
        return {key: table.index.get_indexer(self.lines[key]) for key, table in tables.items()}

    @cached_property
    def ranked(self) -> Ints:
        return np.argsort(-self.lines["urgency"].to_numpy(), kind="stable")

    @cached_property
    def marked(self) -> pd.DataFrame:
        """The lines, with the number of the `change` to each, or 0, and how far it is from endcap's own."""
        change = name_changes(self.lines, self.limits)
        moved = (self.lines["target"] - self.lines["own_target"]).abs().fillna(0)
        return self.lines.assign(change=change, is_edited=moved + 1e6 * (change > 0))
