"""Plant faults in real sales: how many are named, how far other stores' orders move, and the false alarms.

    python benchmarks/faults.py SHARED --discs FOLDER [--trials 10] [--orders] [--trees 100]

`--orders` also runs `replenish`: with faults in some stores, and for the last weeks of the untouched data.
"""

import argparse
import shutil
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
from planted_faults import FAULTS, Fault, Target

from endcap.data.errors import InputError
from endcap.data.ingest import ingest_files
from endcap.data.screening.partition import screen_sales
from endcap.data.screening.report import report_on, screen_workspace
from endcap.data.workspace.access import open_workspace
from endcap.plans.holds import read_holds

COVARIATES = {"orange-juice": ["price", "deal", "feat"], "fresh": ["discount", "activity", "holiday"]}
ABSENCES = ["missing_week", "stopped_store"]


class DataSet:
    def __init__(self, source: Path, name: str, scratch: Path) -> None:
        self.source, self.name, self.workspace = source, name, scratch / "workspace"
        self.covariates = COVARIATES.get(name, [])
        rows = pd.read_parquet(source / "sales.parquet").rename(columns={"week": "date", "day": "date"})
        rows = rows.assign(date=pd.to_datetime(rows["date"]), age=0)
        self.clean = self.ingest(rows)
        self.rows = rows.assign(age=self.clean.last_week - self.clean.calendar.week_of(rows["date"]))
        self.rows = self.rows[self.rows["age"] >= 0]

    def ingest(self, rows: pd.DataFrame):
        shutil.rmtree(self.workspace, ignore_errors=True)
        sales = self.workspace.with_name("sales.parquet")
        rows.drop(columns="age").to_parquet(sales)
        tables = {name: self.source / f"{name}.csv" for name in ("stores", "items", "range")}
        given = {name: path for name, path in tables.items() if path.exists()}
        ingest_files(self.workspace, sales=sales, covariates=self.covariates, **given)
        with open_workspace(self.workspace) as snapshot:
            return snapshot

    def aim(self, rows: pd.DataFrame, random: np.random.Generator, spared=()) -> Target:
        last = rows[(rows["age"] == 0) & ~rows["store"].isin(spared)]
        row = last.loc[random.choice(last.index, p=last["sales"] / last["sales"].sum())]
        return Target(rows, row, next(iter(self.covariates), None), random)

    def is_named(self, fault: Fault, target: Target) -> bool:
        try:
            suspects = screen_workspace(self.ingest(fault.plant(target))).suspects
        except InputError as error:
            return "is after today" in str(error)
        found = suspects[suspects["kind"].isin(fault.kinds) & (suspects["week"] >= self.clean.last_week - 8)]
        return bool((found[list(fault.key)] == target.row[list(fault.key)]).all(axis=1).any())

    def faults(self) -> dict[str, Fault]:
        return {name: fault for name, fault in FAULTS.items() if self.covariates or "price" not in name}


def count_false_alarms(data: DataSet) -> None:
    """Each week is screened as the last. A store with no row at all is really absent from the source."""
    snapshot, alarmed, absent, grave = data.ingest(data.rows), set(), set(), 0
    start, weeks = snapshot.first_week, range(snapshot.first_week, snapshot.last_week + 1)
    rows = snapshot.sales(0, start, snapshot.last_week + 1)
    present = set(zip(rows["store"], rows["week"], strict=True))
    for last in weeks:
        evidence = screen_sales(snapshot, rows[rows["week"] <= last], start, last).evidence
        suspects = report_on(snapshot, [evidence], last, None).suspects
        new = suspects[(suspects["week"] == last) | suspects["kind"].isin(["zero_run", "stopped_store"])]
        for each in new.itertuples():
            is_absent = each.kind in ABSENCES and (each.store, last) not in present
            (absent if is_absent else alarmed).add((each.store or each.item, last))
        grave += (suspects["severity"] == "grave").any()
    print(
        f"{data.name}: alarms in {len(alarmed)} of {len(present):,} store-weeks "
        f"({len(alarmed) / len(present):.2%}), and {len(absent)} absent ones named; "
        f"{grave} of {len(weeks)} weeks have a grave alarm"
    )


def compare_orders(data: DataSet, trees: int) -> None:
    """One run with a fault in each of a few stores, beside the untouched run and one with another seed."""
    from endcap import flows

    def run(**options) -> pd.Series:
        out = flows.replenish(
            data.workspace,
            out=data.workspace / "orders.parquet",
            trees=trees,
            trial=True,
            empty_shelves=True,
            **options,
        )
        return pd.read_parquet(out).set_index(["store", "item"])["order"]

    snapshot, held = data.ingest(data.rows), 0
    for week in snapshot.calendar.label(snapshot.last_week + np.arange(-1, 2)):
        clean = run(week=str(week))
        held += len(read_holds(data.workspace, str(week)).held)
    reseeded = run(seed=1)
    rows, struck, random = data.rows, [], np.random.default_rng(0)
    for name in ("a barcode as the quantity", "a store's week in cents", "a quarter of a store's week"):
        target = data.aim(rows, random, struck)
        rows, struck = FAULTS[name].plant(target), [*struck, target.row["store"]]
    data.ingest(rows)
    others = clean.drop(struck, level="store")
    for label, orders in (("faults", run()), ("another seed", reseeded)):
        moved = orders.drop(struck, level="store", errors="ignore").sub(others, fill_value=0).abs().sum()
        print(f"{data.name}: {label}: other stores' lines move by {moved / others.sum():.2%} of their units")
    print(f"{data.name}: {held} stores held for a wild change in 2 weeks of the untouched data")


def main(arguments: argparse.Namespace, scratch: Path) -> None:
    sources = {name: arguments.shared / "data" / name for name in ("orange-juice", "vn2", "fresh")}
    named = {}
    for name, source in (sources | ({"discs": arguments.discs} if arguments.discs else {})).items():
        data, random = DataSet(source, name, scratch), np.random.default_rng(arguments.seed)
        if arguments.orders:
            compare_orders(data, arguments.trees)
        if arguments.trials:
            count_false_alarms(data)
            named[name] = Counter(dict.fromkeys(data.faults(), 0))
            for label, fault in [*data.faults().items()] * arguments.trials:
                named[name][label] += data.is_named(fault, data.aim(data.rows, random))
    if named:
        table = pd.DataFrame(named)
        print(f"\nNamed, of {arguments.trials}:\n{table.astype('Int64').to_string()}")
        planted = table.count().sum() * arguments.trials
        print(f"{table.sum().sum():.0f} of {planted} ({table.sum().sum() / planted:.1%})")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("shared", type=Path)
    parser.add_argument("--discs", type=Path)
    parser.add_argument("--trials", type=int, default=10)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--orders", action="store_true")
    parser.add_argument("--trees", type=int, default=100)
    with tempfile.TemporaryDirectory() as folder:
        main(parser.parse_args(), Path(folder))
