"""What a table's rows must satisfy beyond their columns' bounds."""

from collections.abc import Callable

import pandas as pd

from endcap.data.reading.findings import Findings, counted, quoted, some
from endcap.data.reading.texts import flag_of
from endcap.data.tables import Table


def _replaces_itself(rows: pd.DataFrame) -> pd.Series:
    earlier = rows["replaces"].fillna("").str.split("|").explode()
    return (earlier == rows["item"].reindex(earlier.index)).groupby(level=0, sort=False).any()


_WHOLE = "is not a whole number of weeks. Round it up."
# By table: the column that is at fault, the rows in which it is, and what to say of it.
RULES: dict[str, list[tuple[str, Callable[[pd.DataFrame], pd.Series], str]]] = {
    "items": [
        (
            "service_level",
            lambda rows: rows["service_level"] == 1,
            "is 1, which no amount of stock can promise. Use a share below 1, such as 0.99.",
        ),
        (
            "shelf_life",
            lambda rows: rows["shelf_life"] == 0,
            "is 0. Give it in weeks, or leave the cell empty for an item that keeps.",
        ),
        (
            "replaces",
            _replaces_itself,
            "names the item itself. Name the item that it follows, or leave the cell empty.",
        ),
    ],
    "adjustments": [
        (
            "start",
            lambda rows: rows["factor"].isna() & rows["units"].isna(),
            "begins an adjustment with no factor and no units. Give one: a factor of 1.2 adds 20%.",
        ),
    ],
    "suppliers": [("order_every", lambda rows: rows["order_every"] % 1 > 0, _WHOLE)],
    "stores": [
        ("lead_weeks", lambda rows: rows["lead_weeks"] % 1 > 0, _WHOLE),
        (
            "like",
            lambda rows: rows["like"] == rows["store"],
            "names the store itself. Name the store that it should sell like, or leave the cell empty.",
        ),
        ("order_every", lambda rows: rows["order_every"] % 1 > 0, _WHOLE),
        (
            "closed",
            lambda rows: rows["closed"] < rows["opened"],
            "is before opened. Correct one of them; if the store has opened again, empty closed.",
        ),
    ],
}


def check_rows(frame: pd.DataFrame, table: Table, findings: Findings) -> pd.DataFrame:
    """The rows to store, from a frame that is indexed by row number. Raises for every fault found."""
    for name, is_faulty, text in RULES.get(table.name, []):
        if name in frame:
            rows = frame.index[is_faulty(table.conform(frame))]
            findings.fault(name, rows, ([f"{quoted(name)} {text}"] * len(rows)).__getitem__)
    findings.raise_faults()
    if table.name == "purchases":
        rows = table.conform(frame)
        findings.remark(
            '"arrived" is before "ordered", so no lead time is learned from {rows}. Correct one of the dates',
            frame.index[rows["arrived"] < rows["ordered"]],
        )
    return _numeric_covariates(frame, table, findings) if table.name == "events" else frame


def remark_on_fixtures(named: pd.Series, shelves: pd.DataFrame, findings: Findings) -> None:
    """`named` is the shelf of each row of an items file. A store with no fixtures is one shelf for all."""
    stores = pd.Index(shelves["store"].unique())
    for shelf, rows in named.groupby(named).groups.items():
        if len(lacking := stores.difference(shelves["store"][shelves["shelf"] == shelf].tolist())):
            findings.remark(
                f"The shelf {quoted(shelf)} is missing in {counted(len(lacking), 'store')} "
                f"({some(lacking)}), where its items are not ordered. "
                "Add it with ingest --shelves, or correct it in {rows}",
                rows,
            )


def remark_on_suppliers(named: pd.Series, suppliers: pd.DataFrame, findings: Findings) -> None:
    """`named` is the supplier of each row of a file of items or purchases."""
    unknown = named[named.notna() & ~named.isin(suppliers["supplier"])] if len(suppliers) else named[:0]
    findings.remark(
        f"The suppliers table has no supplier called {some(map(quoted, unknown.unique()))}. "
        "Add it with ingest --suppliers, or correct it in {rows}",
        unknown.index,
    )


def _numeric_covariates(events: pd.DataFrame, table: Table, findings: Findings) -> pd.DataFrame:
    """An event's further columns are covariates, so yes and no become 1 and 0, and other text is left out."""
    unused = []
    for name in events.columns.difference(table.names):
        if events[name].dtype != "float64":
            flags = events[name].map(flag_of, na_action="ignore").astype("float64")
            if flags.count() == events[name].count():
                events = events.assign(**{name: flags})
            else:
                unused.append(name)
    if unused:
        findings.note(f"Not used, because covariates are numbers or yes and no: {some(map(quoted, unused))}.")
    return events.drop(columns=unused)
