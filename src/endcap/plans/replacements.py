"""The changes in force as the pages list them: which of them later ones have replaced, and where."""

from dataclasses import dataclass

import numpy as np

from endcap.plans.audit import AuditTrail, Entry, cached_by_week


@dataclass(frozen=True)
class Replacement:
    """Later changes hold in place of this one on `lines` of its `of` lines. The latest is `by`."""

    lines: int
    of: int
    by: Entry

    @property
    def is_whole(self) -> bool:
        return self.lines == self.of


class ChangeList:
    """`entries` are the latest first, and `holding` of them hold on some line."""

    def __init__(self, trail: AuditTrail, week: str) -> None:
        self._trail, self._week, self.entries = trail, week, trail.changes(week)[::-1]
        number, later = trail.changed_rows(week)["change"].to_numpy(), trail.replacers(week)
        # By the change's number.
        self._lines, self._replaced = (
            np.bincount(own, minlength=trail.last_number + 1) for own in (number, number[later > 0])
        )
        self._by = np.zeros_like(self._lines)
        np.maximum.at(self._by, number, later)
        self.holding = int(np.count_nonzero(self._replaced < self._lines))

    def replacement(self, change: Entry) -> Replacement | None:
        if (by := self._trail.entry(int(self._by[change.number]))) is None:
            return None
        return Replacement(int(self._replaced[change.number]), int(self._lines[change.number]), by)

    def overruled(self, who: str) -> list[Entry]:
        """Her changes that another planner has replaced in this week, the latest replacement first."""
        others = {entry.number for entry in self.entries if entry.who != who and entry.week == self._week}
        by = self._by.tolist()
        hers = (entry for entry in self.entries if entry.who == who and by[entry.number] in others)
        return sorted(hers, key=lambda entry: -by[entry.number])


changes_in_force = cached_by_week(ChangeList)
