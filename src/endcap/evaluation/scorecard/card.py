"""A scorecard's sums by week, and the copy of them that the workspace keeps for the app."""

import hashlib
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd
import pyarrow as pa
from pydantic import Field

from endcap import __version__
from endcap.data.adjustments import Adjustments
from endcap.data.errors import InputError
from endcap.data.reading.findings import counted
from endcap.data.settings import Section
from endcap.data.simulator.label import is_simulated
from endcap.data.workspace.plans import PLANS, digest_rows
from endcap.data.workspace.snapshot import Snapshot
from endcap.data.writing import whole_file
from endcap.evaluation.scorecard.figures import find_persistent, judge_adjustments, tabulate
from endcap.evaluation.scorecard.lines import join_lines, score_lines
from endcap.forecasting.stored_forecast import forecast_file
from endcap.panel.layout import read_outcomes

LATEST = Path("scorecard", "sums.parquet")
NOTHING_YET = (
    "There is no week to score yet. Plan a week with endcap replenish, not as a trial, and then ingest that "
    "week's sales. For weeks before that, use endcap backtest."
)
_BEARING = ("stores", "items", "range", "events", "vouched")  # on how sales are read
_KINDS = ("store", "item", "adjustment")


class ScorecardSettings(Section):
    """[scorecard]"""

    weeks: int = Field(default=13, ge=1, le=520)
    by: Literal["week", "store", "item"] = "week"
    notify: bool = False  # whether the weekly run also sends its summary to the webhook


@dataclass(frozen=True)
class Scope:
    """The `weeks` to score. Its `edition` changes with anything that bears on their figures."""

    weeks: list[int]
    without_forecast: int
    edition: str

    @classmethod
    def of(cls, snapshot: Snapshot, count: int) -> "Scope":
        """The latest weeks that were planned and have sold."""
        root, calendar, last = snapshot.root, snapshot.calendar, snapshot.last_week
        sold = "" if last is None else str(calendar.label(last))
        plans = sorted(path for path in (root / PLANS).glob("????-??-??.parquet") if path.stem <= sold)[
            -count:
        ]
        kept = [path for path in plans if forecast_file(root, path.stem).is_file()]
        tables = [file for name, file in snapshot.table_files if name in _BEARING]
        begun = digest_rows(Adjustments.of(snapshot).between(0, last or 0).rows)
        stamps: list[object] = [__version__, snapshot.partition_files, tables, begun]
        stamps += [(path.stem, path.stat().st_mtime_ns) for path in kept]
        weeks = [int(calendar.week_of(np.datetime64(path.stem))) for path in kept]
        return cls(weeks, len(plans) - len(kept), hashlib.sha256(repr(stamps).encode()).hexdigest())


def sum_partition(snapshot: Snapshot, partition: int, weeks: Sequence[int]) -> pd.DataFrame:
    """By week, and by the `name` of each `kind`. Suspect lines are only counted."""
    panel, sums = read_outcomes(snapshot, partition, weeks[0], weeks[-1]), []
    for week in weeks:
        label = str(snapshot.calendar.label(week))
        try:
            lines = join_lines(snapshot, panel, week)
        except (pa.ArrowException, OSError, KeyError) as error:
            raise InputError(
                f"The stored plan or forecast of {label} is damaged ({error}). Restore it from a backup, or "
                f"delete {forecast_file(snapshot.root, label)} to leave that week out."
            ) from None
        scores = score_lines(lines).mul(~lines["suspect"], axis=0)
        scores = scores.assign(lines=~lines["suspect"], suspect=lines["suspect"])
        for kind in _KINDS:
            own = scores.groupby(lines[kind].rename("name")).sum().drop("", errors="ignore")
            sums.append(own.reset_index().assign(kind=kind, week=label))
    return pd.concat(sums)


@dataclass(frozen=True, eq=False)
class Scorecard:
    """`sums` are as `sum_partition` gives them, for the whole network."""

    sums: pd.DataFrame
    notes: list[str]
    simulated: bool
    edition: str

    @classmethod
    def of_scope(
        cls, snapshot: Snapshot, scope: Scope, sum_partitions: Callable[[], Sequence[pd.DataFrame]]
    ) -> "Scorecard":
        """The one that the workspace keeps, made anew if it is out of date."""
        card = cls.load(snapshot.root)
        if card is None or card.edition != scope.edition:
            card = cls._join(sum_partitions(), snapshot, scope)
            with suppress(OSError):  # A workspace that cannot be written can still be scored.
                card._save(snapshot.root)
        return card

    @classmethod
    def _join(cls, parts: Sequence[pd.DataFrame], snapshot: Snapshot, scope: Scope) -> "Scorecard":
        sums = pd.concat(parts).groupby(["kind", "week", "name"], as_index=False).sum()
        total = sums[sums["kind"] == "store"].sum(numeric_only=True)
        notes = {
            f"Left out for suspect sales: {counted(int(total['suspect']), 'weekly figure')}. "
            "Mend them, or vouch for them with endcap vouch.": total["suspect"],
            f"Left out: {counted(scope.without_forecast, 'week')} whose plan kept no forecast.": (
                scope.without_forecast
            ),
            "Where the sales have no stock or sold_out, the plan's target is taken for the stock, and sales "
            "that equal it for a sell-out.": total["from_plan"],
            "Some stores' sell-outs cannot be seen, so they count in no fill rate, and their sales are taken "
            "for demand. Ingest sales with stock or sold_out.": total["watched"] < total["lines"],
        }
        said = [note for note, applies in notes.items() if applies]
        return cls(sums[sums["lines"] > 0], said, is_simulated(snapshot), scope.edition)

    @classmethod
    def load(cls, root: Path) -> "Scorecard | None":
        try:
            sums = pd.read_parquet(root / LATEST)
            facts, sums.attrs = sums.attrs, {}
            return cls(sums, **facts)  # type: ignore[misc]
        except (OSError, TypeError, pa.ArrowException):  # It can be made again.
            return None

    def _save(self, root: Path) -> None:
        sums = self.sums.copy(deep=False)
        sums.attrs = {"notes": self.notes, "simulated": self.simulated, "edition": self.edition}
        with whole_file(root / LATEST) as temporary:
            sums.to_parquet(temporary, index=False)

    def of(self, kind: str) -> pd.DataFrame:
        """The sums of that kind, which names their column."""
        return self.sums[self.sums["kind"] == kind].rename(columns={"name": kind})

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        return {
            by: tabulate(self.of("item" if by == "item" else "store"), by) for by in ("week", *_KINDS[:2])
        }

    @cached_property
    def persistent(self) -> dict[str, pd.DataFrame]:
        return {kind: find_persistent(self.of(kind), kind) for kind in _KINDS[:2]}

    @cached_property
    def adjustments(self) -> pd.DataFrame:
        return judge_adjustments(self.of("adjustment"))

    def export(self, by: str) -> pd.DataFrame:
        """The table of the command."""
        table = (self.tables[by].round(4) + 0.0).reset_index()
        return table.astype({"week": "datetime64[s]"}) if by == "week" else table
