"""What to say at once about the data that an ingest has just stored."""

from collections.abc import Collection, Iterator, Mapping

from endcap.data.calendar import YEAR
from endcap.data.reading.findings import counted, some
from endcap.data.sales.storing import SalesIntake
from endcap.data.screening.identifiers import screen_identifiers
from endcap.data.screening.report import screen_workspace
from endcap.data.screening.store_weeks import WINDOW
from endcap.data.tables import REFERRING
from endcap.data.workspace.change import Change
from endcap.data.workspace.snapshot import Snapshot, read_segment

# Of a large history only the latest weeks are screened here. Every run screens all that it learns from.
MOST_ROWS = 2_000_000


def screen_ingest(
    change: Change, last_before: int | None, sales: SalesIntake, named: Mapping[str, Collection[str]]
) -> Iterator[str]:
    """`named` has the tables that were ingested, and `last_before` is the last week of sales before that."""
    snapshot = change.snapshot()
    if left := sales.counts["left over"]:
        yield (
            f"The new sales lack {counted(left, 'row')} that their stores and dates had before "
            f"({some(sales.left_over, 3)}). Those stay. To drop them, ingest again with --replace."
        )
    if snapshot.first_week is None or snapshot.last_week is None:
        return
    days = [day for file in sales.files for day in file.days.counts]
    if days or "events" in named:
        earliest = int(snapshot.calendar.week_of(min(days))) if days else snapshot.last_week
        yield from _jump(snapshot, last_before, sales)
        weeks = snapshot.last_week - snapshot.first_week + 1
        rows = sum(segment.rows for partition in change.partitions for segment in partition.segments)
        affordable = max(WINDOW + 1, MOST_ROWS * weeks // rows)
        start = max(snapshot.first_week, snapshot.last_week + 1 - affordable)
        start = max(start, min(earliest, snapshot.last_week) - YEAR - WINDOW)
        yield from screen_workspace(snapshot, start=start, since=earliest).warnings
    if tables := [name for name in REFERRING if name in named]:
        latest = (s for part in change.partitions for s in part.segments[-1:] + part.segments[-5:-1:2])
        pieces = (read_segment(snapshot.root, segment)["item"].combine_chunks() for segment in latest)
        items = {item for piece in pieces for item in piece.dictionary.to_pylist()}
        for name in tables:
            _, alarms = screen_identifiers(snapshot, snapshot.stored_table(name), f"The {name}", items)
            yield from (alarm.text for alarm in alarms)


def _jump(snapshot: Snapshot, last_before: int | None, sales: SalesIntake) -> Iterator[str]:
    """Sales that leave a gap after the last week have often been given the wrong month or year."""
    if last_before is None or snapshot.last_week is None:
        return
    weeks = set(snapshot.calendar.week_of([day for file in sales.files for day in file.days.traded]).tolist())
    if gap := set(range(last_before + 1, snapshot.last_week)) - weeks:
        before, after = snapshot.calendar.label([last_before, snapshot.last_week])
        yield (
            f"The last week of sales jumps from {before} to {after}, over {counted(len(gap), 'week')} with "
            "none, and the week that is ordered for moves with it. If the dates are wrong, use endcap undo."
        )
