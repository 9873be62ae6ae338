"""Whether the planners' changes sold more or less than endcap's own targets would have."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from endcap.data.screening.report import ScreeningReport
from endcap.data.workspace.plans import DETAILS, Stage, details_file
from endcap.data.workspace.snapshot import Snapshot
from endcap.data.writing import whole_file
from endcap.ordering.changed_limits import name_changes
from endcap.plans.audit import AuditTrail
from endcap.report.movements import name_causes

_KEY = ["store", "item"]
_LISTED = 12


def store_details(
    root: Path, week: str, parts: Iterable[pd.DataFrame], changes: pd.DataFrame, stage: Stage
) -> None:
    """`one_week` is 1 where a line's figures are for that week alone, and so can be set beside its sales."""
    with (
        whole_file(stage(details_file(root, week))) as temporary,
        pq.ParquetWriter(temporary, DETAILS, compression="zstd") as writer,
    ):
        for lines in parts:
            details = lines.assign(cause=name_causes(lines), change=name_changes(lines, changes))
            days_after = (pd.Timestamp(week) - lines["arrives"]).dt.days
            details["one_week"] = ((lines["cover"] == 1) & days_after.between(0, 6)).astype("float64")
            writer.write_table(pa.Table.from_pandas(details[DETAILS.names], DETAILS, preserve_index=False))


def judge_changes(snapshot: Snapshot, week: int, screening: ScreeningReport) -> dict[str, Any] | None:
    """For the lines whose target differed from endcap's own, where sales have arrived and are not suspect."""
    differs = pc.field("target") != pc.field("own_target")
    try:
        path = details_file(snapshot.root, str(snapshot.calendar.label(week)))
        lines = pd.read_parquet(path, filters=differs & (pc.field("one_week") == 1))
    except (OSError, pa.ArrowException):
        return None
    touched = set(lines["store"])
    parts = [part for part in snapshot.partitions if not touched.isdisjoint(snapshot.stores_of(part))]
    if not parts:
        return None
    sales = snapshot.sales_in(parts, week, week + 1)
    sales = sales[sales["sales"].notna()]
    lines = lines[lines["store"].isin(sales["store"].unique())].merge(sales, on=_KEY, how="left")
    lines = lines[~screening.is_doubted(lines, week)]
    if lines.empty:
        return None
    lines = lines.assign(**sold_at_own_target(lines))
    sums = lines.groupby("change")[["target", "own_target", "sold", "own"]].sum().round(1)
    trail, each = AuditTrail.of(snapshot.root), []
    for number in (sums["sold"] - sums["own"]).abs().drop(0, errors="ignore").nlargest(_LISTED).index:
        entry = trail.entry(int(number))
        words = (
            {"what": entry.what, "why": f"{entry.who}: {entry.reason}"} if entry else {"what": "", "why": ""}
        )
        each.append(words | sums.loc[number].to_dict())
    if 0 in sums.index:
        each.append({"what": "Lines that made way or filled in", "why": ""} | sums.loc[0].to_dict())
    totals = {name: round(float(lines[name].sum()), 1) for name in ("sold", "own")}
    return totals | {"lines": len(lines), "estimated": int(lines["estimated"].sum()), "each": each}


def sold_at_own_target(lines: pd.DataFrame) -> dict[str, pd.Series]:
    """What was `sold`, and what endcap's `own` target would have. Only a sell-out hides that."""
    sold, target = lines["sales"].fillna(0).clip(lower=0), lines["target"]
    capped = sold.clip(upper=target)  # Sales beyond the target came from stock that neither plan had.
    estimated = (sold >= target) & (lines["own_target"] > target)
    # E[min(D, own) - target | D >= target] = (E[min(D, own)] - E[min(D, target)]) / P(D >= target)
    reached = lines["sell_out_chance"].where(target > 0, 1).clip(lower=1e-3)
    further = ((lines["own_expected"] - lines["expected_sales"]) / reached).clip(
        0, lines["own_target"] - target
    )
    own = sold - capped + np.where(estimated, capped + further, capped.clip(upper=lines["own_target"]))
    seen = estimated & (sold > target)  # More was on the shelf than planned, so the sales tell.
    return {"sold": sold, "own": own.mask(seen, sold), "estimated": estimated & ~seen}
