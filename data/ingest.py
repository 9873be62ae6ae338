"""Files into a workspace: all of them or none."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from endcap.data.calendar import Calendar, day_numbers, weekday_of
from endcap.data.manifest import Segment, write_parquet
from endcap.data.reading import read_table
from endcap.data.workspace import change_workspace


def ingest_files(root: Path | str, *, covariates: Sequence[str] = (), **files: Any) -> list[str]:
    """Store the files given by table name, and return notes on how they were read."""
    with change_workspace(root) as change:
        for name, paths in files.items():
            for path in [paths] if isinstance(paths, str | Path) else paths or []:
                frame, _ = read_table(path, name)
                if name != "sales":
                    change.put_table(name, frame)
                    continue
                manifest = change.manifest
                manifest.covariates = list(dict.fromkeys([*manifest.covariates, *covariates]))
                frame = frame.sort_values("week")
                calendar = manifest.calendar = Calendar(int(weekday_of(day_numbers(frame["week"])[0])))
                weeks = calendar.week_of(frame["week"][frame["sales"].notna()]).tolist()
                weeks += [week for week in (manifest.first_week, manifest.last_week) if week is not None]
                manifest.first_week, manifest.last_week = min(weeks), max(weeks)
                places = change.place_stores(sorted(set(frame["store"])))
                for at, rows in frame.groupby(frame["store"].map(places)):
                    days = day_numbers(rows["week"])
                    columns = {"day": days.astype("datetime64[D]")}
                    columns |= {c: pa.array(rows[c]).cast(pa.string()) for c in ("store", "item")}
                    for c in ("sales", "stock", "sold_out", *manifest.covariates):
                        columns[c] = rows[c].to_numpy(float, na_value=np.nan)
                    file = write_parquet(change.root, "sales", pa.table(columns))
                    segment = Segment(
                        file=file, rows=len(rows), first=days[0], last=days[-1], traded=[], units=[]
                    )
                    change.partitions[at].segments.append(segment)
    return []
