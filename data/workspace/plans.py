"""What a workspace remembers of its weekly runs: each week's latest plan, and a record of every run."""

import hashlib
import json
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from endcap.data.workspace.snapshot import Snapshot
from endcap.data.writing import whole_file

PLANS, RUNS, REVIEW = "plans", "runs", "review"
Stage = Callable[[Path], Path]  # Where to write the file that is to have a path.
_FIGURES = ("target", "order", "pull", "expected_sales", "sell_out_chance")
_SCHEMA = pa.schema({"store": pa.string(), "item": pa.string()} | dict.fromkeys(_FIGURES, pa.float64()))
PLAN_COLUMNS = _SCHEMA.names
_DETAILS = ["demand", "target", "expected_sales", "sell_out_chance", "own_target", "own_expected"]
DETAILS = pa.schema(
    dict.fromkeys(["store", "item", "cause"], pa.string())
    | dict.fromkeys([*_DETAILS, "change", "one_week"], pa.float64())
)


@dataclass(frozen=True)
class StoredPlan:
    week: int
    path: Path
    record: dict[str, Any]


def store_plan(root: Path, frames: Iterable[pd.DataFrame], record: dict[str, Any], stage: Stage) -> None:
    """Replace the plan of the record's week, so that a repeated run adds nothing."""
    text = json.dumps(record, indent=1, sort_keys=True)
    with whole_file(stage(root / RUNS / f"{record['week']}-{record['run']}.json")) as temporary:
        temporary.write_text(text, encoding="utf-8")
    schema = _SCHEMA.with_metadata({"record": text})
    with (
        whole_file(stage(root / PLANS / f"{record['week']}.parquet")) as temporary,
        pq.ParquetWriter(temporary, schema, compression="zstd") as writer,
    ):
        for frame in frames:
            writer.write_table(pa.Table.from_pandas(frame[schema.names], _SCHEMA, preserve_index=False))


def latest_plan(snapshot: Snapshot, before: int, notes: list[str]) -> StoredPlan | None:
    """The plan of the latest week before `before`. A damaged one is noted and never stops new orders."""
    for path in sorted((snapshot.root / PLANS).glob("????-??-??.parquet"), reverse=True):
        try:
            week = int(snapshot.calendar.week_of(np.datetime64(path.stem)))
            if week < before:
                metadata = pq.read_table(path, columns=_SCHEMA.names).schema.metadata
                return StoredPlan(week, path, json.loads(metadata[b"record"]))
        except (OSError, ValueError, KeyError, TypeError, pa.ArrowException):
            notes.append(f"{path} is damaged, so nothing is compared with it. Delete it.")
    return None


def details_file(root: Path, week: str) -> Path:
    """What lay behind each line of the week's plan: its demand, what held it, and endcap's own target."""
    return root / REVIEW / week / "grounds.parquet"


def read_details(root: Path, week: str, stores: list[str]) -> pd.DataFrame:
    """No rows for a week whose details are no longer kept."""
    try:
        return rows_of_stores(details_file(root, week), stores)
    except (OSError, pa.ArrowException):
        return DETAILS.empty_table().to_pandas()


def rows_of_stores(path: Path, stores: Sequence[str]) -> pd.DataFrame:
    """The rows of a Parquet file that belong to `stores`."""
    names = list(stores) or [""]
    # The bounds let Arrow skip row groups, which a list alone does not.
    wanted = [("store", ">=", min(names)), ("store", "<=", max(names)), ("store", "in", names)]
    return pq.read_table(path, filters=wanted).to_pandas()


def digest_rows(frame: pd.DataFrame) -> str:
    """The same for the same rows, whatever their order or their file's format."""
    hashes = np.sort(pd.util.hash_pandas_object(frame, index=False).to_numpy())
    return hashlib.sha256(hashes.tobytes()).hexdigest()[:16]
