"""A week's lines under one set of changes."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from endcap.data.workspace.plans import PLANS, digest_rows
from endcap.data.writing import whole_file
from endcap.numerics.arrays import Ints
from endcap.ordering.percentages import LINE_TERMS, SCALING, fix_percentages
from endcap.plans.line_index import LineIndex
from endcap.plans.overview import Overview
from endcap.plans.stacking import stack_limits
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
    index: LineIndex
    limits: pd.DataFrame  # Of the changes, with each percentage as the target that it comes to.
    conflicts: list[str]
    settled: bool = True

    @classmethod
    def of(cls, stored: StoredRun) -> "WeekPlan":
        overview, lines = stored.overview(), stored.lines()
        plan = cls(stored, overview, lines, LineIndex(lines), pd.DataFrame(), overview.summary["conflicts"])
        return replace(plan, limits=plan.resolve(stored.limits()))

    @classmethod
    def thaw(cls, stored: StoredRun, changes: pd.DataFrame) -> "WeekPlan":
        """As it was approved, whatever planning it again would now give."""
        lines = pd.read_parquet(stored.folder / _FROZEN)
        conflicts, lines.attrs = lines.attrs["conflicts"], {}
        lines = with_columns(lines, LINE_COLUMNS)
        plan = cls(stored, stored.overview(), lines, LineIndex(lines), pd.DataFrame(), conflicts)
        return replace(plan, limits=plan.resolve(changes))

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
        no_limits = stack_limits([]).drop(columns=SCALING)
        return cls(None, Overview.of_figures(root, week, lines), lines, LineIndex(lines), no_limits, [])

    def resolve(self, changes: pd.DataFrame) -> pd.DataFrame:
        """The limits that the `changes` of `stack_limits` come to in this run."""
        if "factor" not in changes:  # The run is of an earlier version.
            changes = stack_limits([changes])
        if self.stored is None or changes["factor"].isna().all():
            return changes.drop(columns=SCALING)
        places = self.index.locate(changes[changes["factor"].notna()])
        terms = self.lines[LINE_TERMS].assign(own_target=self.lines["own_target"])
        return fix_percentages(changes, terms.iloc[places[places >= 0]])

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
        return digest_rows(self.limits)

    @cached_property
    def overview(self) -> Overview:
        return self.as_run.restate([self.lines], self.conflicts)

    @cached_property
    def stores(self) -> pd.DataFrame:
        return show_stores(self.overview.stores, self.index.stores.index)

    @cached_property
    def items(self) -> pd.DataFrame:
        return show_items(self.overview.items, self.index.items.index)

    @cached_property
    def ranked(self) -> Ints:
        return np.argsort(-self.lines["urgency"].to_numpy(), kind="stable")

    @cached_property
    def marked(self) -> pd.DataFrame:
        """The lines, with the number of the `change` to each, or 0, and how far it is from endcap's own."""
        change = self.index.spread(self.limits, self.limits["change"])
        moved = (self.lines["target"] - self.lines["own_target"]).abs().fillna(0)
        return self.lines.assign(change=change, is_edited=moved + 1e6 * (change > 0))
