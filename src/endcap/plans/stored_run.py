"""What a workspace keeps of each week's latest run, to show it and to plan it again without a forecast.

review/WEEK/run.json   names the folder of the latest run, so that a new one takes over at a stroke
review/WEEK/RUN/       its overview, the changes that it obeyed, and each partition's sheet and problem
"""

import json
import os
import shutil
import uuid
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from pathlib import Path

import pandas as pd

from endcap.data.arrays import ArrayFile
from endcap.data.writing import whole_file
from endcap.numerics.arrays import Floats
from endcap.ordering.problem import Problem
from endcap.ordering.request import Given
from endcap.ordering.run import GIVEN, ReplenishRun
from endcap.ordering.sheets import Sheet
from endcap.plans.audit import FOLDER
from endcap.plans.order_files import ORDER_COLUMNS
from endcap.plans.overview import Overview
from endcap.report.planner_data import SHOWN
from endcap.runtime.code_version import code_version

WEEKS_SHOWN, WEEKS_REPLANNED = 13, 2
_OF_LIMITS = [
    "minimum",
    "maximum",
    "fixed",
    "given_maximum",
    "given_fixed",
    "barred",
    "asked",
    "fitted",
    "least",
]
_OF_SHELVES = ["held", "pack", "space", "shelf_number", "capacity", "used", "worth", "cover"]
_OF_SUPPLY = ["supply_row", "wanted", "unmet", "overdrawn"]
SHEET_COLUMNS = list(dict.fromkeys([*ORDER_COLUMNS, *SHOWN, *_OF_LIMITS, *_OF_SHELVES, *_OF_SUPPLY]))
OWN_COLUMNS = {"target": "own_target", "expected_sales": "own_expected"}  # Without any planner's change.
LINE_COLUMNS = [*SHEET_COLUMNS, *OWN_COLUMNS.values()]


@dataclass(frozen=True)
class StoredRun:
    folder: Path
    version: str
    root: str  # Where the workspace then was.
    out: str  # Where the run wrote its orders.
    stores: list[list[str]]  # Of each partition.
    positions_source: str
    supply_source: str

    @classmethod
    def of(cls, root: Path, week: str) -> "StoredRun | None":
        path = root / FOLDER / week / "run.json"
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
        """Each partition's lines as the run left them."""
        return (
            self.with_own(part, pd.read_parquet(self.sheet(part), columns=SHEET_COLUMNS))
            for part in self.places
        )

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

    def publish(self, root: Path, week: str) -> None:
        """Make this the week's run, and bound the disk that runs take. Only inside `amending`."""
        home = root / FOLDER / week
        home.mkdir(parents=True, exist_ok=True)
        folder = Path(shutil.move(self.folder, home))
        with whole_file(home / "run.json") as temporary:
            temporary.write_text(json.dumps(asdict(self) | {"folder": folder.name}), encoding="utf-8")
        weeks = sorted(home.parent.glob("????-??-??"), reverse=True)
        spent = [*home.glob("run-*"), *weeks[WEEKS_SHOWN:]]
        spent += [problems for old in weeks[WEEKS_REPLANNED:] for problems in old.glob("run-*/problems")]
        for path in set(spent) - {home, folder, folder / "problems"}:
            shutil.rmtree(path, ignore_errors=True)


def gather_run(sheets: list[Sheet], run: ReplenishRun, out: Path) -> StoredRun:
    """In the run's working folder, from which `publish` takes it."""
    stored = StoredRun(
        folder=run.folder / f"run-{uuid.uuid4().hex[:12]}",
        version=code_version(),
        root=str(run.snapshot.root),
        out=str(out),
        stores=[sheet.problem.stores for sheet in sheets],
        positions_source=run.positions_source,
        supply_source=run.supply.source,
    )
    stored.folder.mkdir()
    for part, sheet in enumerate(sheets):
        _link(sheet.path, stored.sheet(part))
        shutil.copytree(sheet.problem.problem.path, stored.problem(part).path, copy_function=_link)
    shutil.copytree(run.folder / GIVEN, stored.folder / GIVEN, copy_function=_link)
    run.changes.to_parquet(stored.folder / "limits.parquet")
    run.supply.rows.to_parquet(stored.folder / "supply.parquet")
    return stored


def _link(source: Path | str, target: Path | str) -> None:
    try:
        os.link(source, target)
    except OSError:
        shutil.copyfile(source, target)
