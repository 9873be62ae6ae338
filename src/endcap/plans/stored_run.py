"""What a workspace keeps of each week's latest run, to show it and to plan it again without a forecast.

review/WEEK/run.json   names the folder of the latest run, so that a new one takes over at a stroke
review/WEEK/RUN/       its overview, the changes that it obeyed, and each partition's sheet and problem
"""

import json
import os
import shutil
import uuid
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow.parquet as pq

from endcap.data.arrays import ArrayFile
from endcap.data.workspace.plans import REVIEW
from endcap.numerics.arrays import Floats
from endcap.ordering.problem import Problem
from endcap.ordering.replenish_run import GIVEN, ReplenishRun
from endcap.ordering.request import Given
from endcap.ordering.sheets import TOTALS, Sheet
from endcap.plans.overview import Overview
from endcap.plans.transaction import Transaction
from endcap.plans.transfers import OF_TRANSFERS
from endcap.report.planner_data import SHOWN
from endcap.runtime.code_version import code_version

WEEKS_SHOWN, WEEKS_REPLANNED = 13, 2
ORDER_COLUMNS = ["store", "item", "title", *TOTALS, "sell_out_chance", "reason", "arrives", "demand", "value"]
_OF_LIMITS = [
    "minimum",
    "maximum",
    "fixed",
    "given_minimum",
    "given_maximum",
    "given_fixed",
    "barred",
    "asked",
    "fitted",
    "least",
]
_OF_SHELVES = [
    "held",
    "pack",
    "space",
    "shelf_number",
    "capacity",
    "used",
    "worth",
    "cover",
    "may_order",
    "may_pull",
]
_OF_SUPPLY = ["supply_row", "wanted", "unmet", "overdrawn"]
_OF_HOLDS = ["unexplained"]
SHEET_COLUMNS = list(
    dict.fromkeys([*ORDER_COLUMNS, *SHOWN, *_OF_LIMITS, *_OF_SHELVES, *_OF_SUPPLY, *_OF_HOLDS, *OF_TRANSFERS])
)
OWN_COLUMNS = {"target": "own_target", "expected_sales": "own_expected"}  # Without any planner's change.
LINE_COLUMNS = [*SHEET_COLUMNS, *OWN_COLUMNS.values()]


@dataclass(frozen=True)
class StoredRun:
    folder: Path
    version: str
    root: str  # Where the workspace then was.
    stores: list[list[str]]  # Of each partition.
    positions_source: str
    supply_source: str
    placed: str = ""  # The first day of the week in which its orders are placed.
    looks_back: bool = False  # That week had sold already.
    scheduled: bool = False
    flags: dict[str, Any] | None = None
    sources: dict[str, str] = field(default_factory=dict)  # Of the tables that it was given.
    tables: dict[str, str] = field(default_factory=dict)  # The workspace's files of tables, as they were.
    due: dict[str, str] = field(default_factory=dict)  # See `still_due`.
    out: str = ""  # Where earlier versions wrote the orders.

    @classmethod
    def of(cls, root: Path, week: str) -> "StoredRun | None":
        path = root / REVIEW / week / "run.json"
        try:
            fields = json.loads(path.read_bytes())
            stored = cls(**fields | {"folder": path.with_name(fields["folder"])})
        except (OSError, ValueError, TypeError, KeyError):  # It can be made again, unlike the record.
            return None
        return stored if stored.folder.is_dir() else None

    @property
    def can_replan(self) -> bool:
        return self.version == code_version() and (self.folder / "problems").is_dir()

    def sheet(self, part: int) -> Path:
        return self.folder / f"sheet-{part}.parquet"

    def problem(self, part: int) -> ArrayFile[Problem]:
        return ArrayFile(Problem, self.folder / "problems" / str(part))

    def overview(self) -> Overview:
        return Overview.load(self.folder)

    def summary(self) -> dict[str, Any]:
        return dict(json.loads((self.folder / "summary.json").read_bytes()))

    def deliveries(self) -> pd.DataFrame:
        return pd.read_parquet(
            self.folder / "deliveries.parquet", columns=["store", "item", "week", "units", "sent"]
        )

    def read(self, columns: list[str]) -> Iterator[pd.DataFrame]:
        """These columns of the lines as the run left them, a partition at a time."""
        for part in self.places:
            with pq.ParquetFile(self.sheet(part)) as file:
                lines = file.read(columns, use_threads=False).to_pandas(use_threads=False)
            yield with_columns(lines, columns)

    def limits(self) -> pd.DataFrame:
        return pd.read_parquet(self.folder / "limits.parquet")

    @property
    def supply(self) -> Given:
        return Given(pd.read_parquet(self.folder / "supply.parquet"), self.supply_source, [])

    @property
    def available(self) -> Floats:
        return self.supply.rows["available"].to_numpy("float64")

    def given_files(self) -> dict[str, Path]:
        """The tables that the run was given as files, and did not take from the workspace."""
        return {path.stem: path for path in (self.folder / GIVEN).glob("*.parquet")}

    def parts(self) -> Iterator[pd.DataFrame]:
        return map(self.with_own, self.places, self.read(SHEET_COLUMNS))

    def lines(self) -> pd.DataFrame:
        return pd.concat(self.parts(), ignore_index=True)

    @property
    def places(self) -> range:
        return range(len(self.stores))

    def own_file(self, part: int) -> Path:
        """Only a run that obeyed changes has it."""
        return self.folder / f"own-{part}.parquet"

    def with_own(self, part: int, lines: pd.DataFrame) -> pd.DataFrame:
        """`lines` are indexed by their places in the partition."""
        path = self.own_file(part) if self.own_file(part).exists() else self.sheet(part)
        return lines.join(pd.read_parquet(path, columns=list(OWN_COLUMNS)).rename(columns=OWN_COLUMNS))

    def stage(self, files: Transaction, week: str) -> None:
        """Make this the week's run."""
        fields = asdict(self) | {"folder": self.folder.name}
        files.write_text(files.root / REVIEW / week / "run.json", json.dumps(fields))


def is_recent(root: Path, week: str) -> bool:
    """Whether it is among the weeks that keep their forecast."""
    return week in sorted(path.parent.name for path in (root / REVIEW).glob("*/run.json"))[-WEEKS_REPLANNED:]


def with_columns(lines: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
    """The runs of earlier versions lack some figures and flags."""
    return lines.reindex(columns=columns, fill_value=0)


def gather_run(sheets: list[Sheet], run: ReplenishRun) -> StoredRun:
    """In the run's working folder."""
    stored = StoredRun(
        folder=run.folder / f"run-{uuid.uuid4().hex[:12]}",
        version=code_version(),
        root=str(run.snapshot.root),
        stores=[sheet.problem.stores for sheet in sheets],
        positions_source=run.positions_source,
        supply_source=run.supply.source,
        placed=str(run.snapshot.calendar.first_day(run.now)),
        tables=dict(run.snapshot.table_files),
    )
    stored.folder.mkdir()
    for part, sheet in enumerate(sheets):
        _link(sheet.path, stored.sheet(part))
        shutil.copytree(sheet.problem.problem.path, stored.problem(part).path, copy_function=_link)
    shutil.copytree(run.folder / GIVEN, stored.folder / GIVEN, copy_function=_link)
    _link(run.folder / "deliveries.parquet", stored.folder / "deliveries.parquet")
    run.changes.to_parquet(stored.folder / "limits.parquet")
    run.supply.rows.to_parquet(stored.folder / "supply.parquet")
    return stored


def _link(source: Path | str, target: Path | str) -> None:
    try:
        os.link(source, target)
    except OSError:
        shutil.copyfile(source, target)
