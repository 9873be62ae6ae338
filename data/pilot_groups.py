"""A pilot's table: which stores order with endcap, and which are their controls."""

import pandas as pd

from endcap.data.errors import InputError
from endcap.data.reading import read_table
from endcap.data.screening.identifiers import all_stores
from endcap.data.table_sources import TableSource, parse_source
from endcap.data.tables import Column, Table
from endcap.data.workspace.snapshot import Snapshot

PILOT, CONTROL = "pilot", "control"
_COLUMNS = Column("store", "id", required=True), Column("group", "id", required=True)
GROUPS = Table("groups", ("store", "group"), _COLUMNS)


def read_groups(snapshot: Snapshot, given: TableSource | None, setting: str | None) -> pd.DataFrame | None:
    """Store and group, in the table's order. A path in the `setting` starts at the workspace."""
    if given is None:
        if not setting:
            return None
        given = setting if "://" in setting else snapshot.root / setting
    rows, source = read_table(given, GROUPS, snapshot.root)[0].sort_index(), parse_source(given).name
    groups = rows.assign(group=rows["group"].str.casefold())[GROUPS.names].drop_duplicates()
    faults = {
        '"{group}" is not a group. Write pilot or control.': ~groups["group"].isin([PILOT, CONTROL]),
        'the workspace has no store called "{store}". Spell it as the sales do.': ~groups["store"].isin(
            all_stores(snapshot)
        ),
        '"{store}" is in both groups. Keep it in one.': groups["store"].duplicated(),
    }
    for fault, wrong in faults.items():
        if wrong.any():
            raise InputError(f"{source}, row {wrong.idxmax()}: {fault.format(**groups[wrong].iloc[0])}")
    if not (groups["group"] == PILOT).any():
        raise InputError(
            f"{source} has no store in the group pilot. Choose some with endcap pilot --choose N."
        )
    return groups.reset_index(drop=True)
