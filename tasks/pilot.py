"""The steps of choosing a pilot's stores, and of measuring it."""

from itertools import count
from pathlib import Path

import pandas as pd

from endcap.data.errors import InputError
from endcap.data.simulator.label import is_simulated
from endcap.data.workspace.snapshot import Snapshot
from endcap.data.writing import whole_file
from endcap.evaluation.outputs import TableAndPage
from endcap.evaluation.pilot.reports import LATEST, PilotReport
from endcap.evaluation.pilot.totals import total_partition
from endcap.plans.order_files import SUPERSEDED
from endcap.report.pages import render_page
from endcap.runtime.markdown import plain
from endcap.runtime.steps import fan_out, publish, step


def total_stores(snapshot: Snapshot, first: int, last: int) -> pd.DataFrame:
    first = max(first, snapshot.first_week or 0)
    parts = fan_out(total_sales, snapshot.partitions, "Reading sales", snapshot=snapshot, weeks=(first, last))
    if (totals := pd.concat(parts, ignore_index=True)).empty:
        raise InputError(f"{snapshot.root} has no sales in the weeks that the pilot needs. Ingest them.")
    return totals


@step(task_run_name="Add up the stores: partition {partition}")
def total_sales(partition: int, snapshot: Snapshot, weeks: tuple[int, int]) -> pd.DataFrame:
    return total_partition(snapshot, partition, *weeks)


@step(task_run_name="Write the pilot's table and page")
def write_pilot(report: PilotReport, snapshot: Snapshot, outputs: TableAndPage) -> Path:
    """Earlier groups in the same file may be those of a pilot that is under way, so they are kept."""
    table, sentences, simulated = outputs.table, report.sentences, is_simulated(snapshot)
    earlier = table.read_bytes() if "group" in report.table and table.is_file() else None
    page = render_page("pilot.html", sentences=sentences, simulated=simulated, file=table.name, **report.page)
    outputs.write(report.table, page)
    if earlier and earlier != table.read_bytes():
        kept = next(path for n in count(1) if not (path := Path(f"{table}{SUPERSEDED}-{n}")).exists())
        kept.write_bytes(earlier)
        sentences = [*sentences, f"The groups that were in {table.name} are kept as {kept.name}."]
    with whole_file(snapshot.root / LATEST) as temporary:
        temporary.write_text("Simulated. " * simulated + "\n".join(sentences), encoding="utf-8")
    publish("pilot", "\n\n".join(["# Pilot", *map(plain, sentences)]))
    return table
