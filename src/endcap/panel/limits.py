"""The most that a run holds at once. A larger one is refused before it fills the machine."""

from endcap.data.calendar import day_numbers
from endcap.data.errors import InputError
from endcap.data.workspace.snapshot import Snapshot
from endcap.panel.as_of import AsOf

# Items times their weeks of history, in one store or in the network: 250,000 items for four years.
MOST_ITEM_WEEKS = 52_000_000


def check_size(item_weeks: int, holder: str) -> None:
    if item_weeks > MOST_ITEM_WEEKS:
        raise InputError(
            f"{holder} has {item_weeks:,} weeks of items to learn from, and a run takes at most "
            f"{MOST_ITEM_WEEKS:,}. Lower history_weeks under [model] in endcap.toml, "
            "or give each department a workspace of its own."
        )


def check_stored_size(snapshot: Snapshot, as_of: AsOf) -> None:
    """From the counts of rows alone, so without reading any."""
    begin = day_numbers(as_of.calendar.first_day(as_of.begin))
    for partition in snapshot.partitions:
        rows = sum(segment.rows for segment in snapshot.segments_of(partition) if segment.first >= begin)
        check_size(rows // (7 if as_of.calendar.daily else 1), name_stores(snapshot.stores_of(partition)))


def name_stores(stores: list[str]) -> str:
    return f'Store "{stores[0]}"' + f", with the {len(stores) - 1} that are stored beside it," * (
        len(stores) > 1
    )
