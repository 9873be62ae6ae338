"""The changes in force as the pages list them: which of them later ones have replaced, and where."""

from dataclasses import dataclass

from endcap.plans.audit import AuditTrail, Entry, cached_by_week
from endcap.plans.stacking import find_replacers


@dataclass(frozen=True)
class Replacement:
    """Later changes hold in place of this one on `lines` of its `of` lines. The latest is `by`."""

    lines: int
    of: int
    by: Entry

    @property
    def is_whole(self) -> bool:
        return self.lines == self.of


@dataclass(frozen=True)
class ChangeList:
    entries: list[Entry]  # The latest first.
    replaced: dict[int, Replacement]
    holding: int  # How many hold on some line.
    overruled: dict[str, list[Entry]]  # Each planner's that another replaced this week, the latest first.


@cached_by_week
def changes_in_force(trail: AuditTrail, week: str) -> ChangeList:
    rows, entries = trail.changed_rows(week), trail.changes(week)[::-1]
    later = find_replacers(rows)
    sums = rows.assign(by=later, ended=later > 0).groupby("change")
    sums = sums.agg(lines=("ended", "sum"), of=("ended", "size"), by=("by", "max")).query("lines > 0")
    numbered = {entry.number: entry for entry in entries}
    replaced = {number: Replacement(lines, of, numbered[by]) for number, lines, of, by in sums.itertuples()}
    overruled: dict[str, list[Entry]] = {}
    for number in sorted(replaced, key=lambda number: -replaced[number].by.number):
        entry, by = numbered[number], replaced[number].by
        if entry.who != by.who and by.week == week:
            overruled.setdefault(entry.who, []).append(entry)
    return ChangeList(
        entries, replaced, len(entries) - sum(own.is_whole for own in replaced.values()), overruled
    )
