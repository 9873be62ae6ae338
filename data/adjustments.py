"""What planners know of demand and no other table does, matched to lines and weeks."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from endcap.data.workspace.snapshot import Snapshot
from endcap.numerics.arrays import Floats, Ints

_NO_END = 2**20


@dataclass(frozen=True)
class Reach:
    """Each entry says that a `row` of the adjustments holds for a `line` in a `week`."""

    line: Ints
    week: Ints
    row: Ints

    def take(self, which: Any) -> "Reach":
        return Reach(self.line[which], self.week[which], self.row[which])


@dataclass(frozen=True)
class Adjustments:
    """The `rows` that change anything, with the `first` and `last` weeks that their dates touch.

    A store or an item of "" means all.
    """

    rows: pd.DataFrame

    @staticmethod
    @lru_cache(maxsize=1)  # Every step of a run asks for them.
    def of(snapshot: Snapshot) -> "Adjustments":
        rows = snapshot.table("adjustments")
        rows = rows.fillna({"store": "", "item": "", "factor": 1.0, "units": 0.0, "reason": ""})
        rows = rows[(rows["factor"] != 1) | (rows["units"] != 0)].reset_index(drop=True)
        first, last = (
            snapshot.calendar.week_of(rows[name].fillna(rows["start"]).to_numpy())
            for name in ("start", "end")
        )
        return Adjustments(rows.assign(first=first, last=np.where(rows["end"].isna(), _NO_END, last)))

    def __len__(self) -> int:
        return len(self.rows)

    def between(self, first: int, last: int) -> "Adjustments":
        rows = self.rows[(self.rows["first"] <= last) & (self.rows["last"] >= first)]
        return Adjustments(rows.reset_index(drop=True))

    def reach(self, store: Any, item: Any, first: Any, last: Any) -> Reach:
        """For lines of these names, each from its `first` week to its `last`."""
        lines = pd.DataFrame({"store": store, "item": item}, dtype="str").reset_index(drop=True)
        lines, rows = lines.reset_index(names="line"), self.rows[["store", "item"]].reset_index(names="row")
        pairs = [np.empty((0, 2), np.int64)]
        for named, own in rows.groupby([rows["store"] != "", rows["item"] != ""]):
            keys = [key for key, is_named in zip(("store", "item"), named, strict=True) if is_named]
            matched = lines.merge(own, on=keys) if keys else lines[["line"]].merge(own["row"], how="cross")
            pairs.append(matched[["line", "row"]].to_numpy(np.int64))
        line, row = np.concatenate(pairs).T
        begin = np.maximum(np.broadcast_to(first, len(lines))[line], self.rows["first"].to_numpy()[row])
        end = np.minimum(np.broadcast_to(last, len(lines))[line], self.rows["last"].to_numpy()[row])
        weeks = (end - begin + 1).clip(0)
        week = np.arange(weeks.sum()) + np.repeat(begin - weeks.cumsum() + weeks, weeks)
        return Reach(np.repeat(line, weeks), week, np.repeat(row, weeks))

    def combine(self, row: Ints, place: Ints, count: int) -> tuple[Floats, Floats]:
        """The factor and the units in each of `count` places: factors multiply, and units add up."""
        factor = np.ones(count)
        np.multiply.at(factor, place, self.rows["factor"].to_numpy()[row])
        return factor, np.bincount(place, self.rows["units"].to_numpy()[row], count).astype(np.float64)

    def name(self, store: Any, item: Any, first: Any, last: Any) -> pd.Series:
        """The reasons of those that reach each line, or "". One with no reason is told by what it does."""
        if not (len(self) and len(store)):
            return pd.Series("", range(len(store)), dtype="str")
        near = self.between(np.min(first), np.max(last))
        reach = near.reach(store, item, first, last)
        reasons = [
            reason.rstrip(". ") or f"{say_effect(factor, units)} from {start:%Y-%m-%d}"
            for start, factor, units, reason in near.rows[["start", "factor", "units", "reason"]].to_numpy()
        ]
        codes, distinct = pd.factorize(pd.Series(reasons, dtype="str"), sort=True)
        found = pd.DataFrame({"line": reach.line, "code": codes[reach.row]}).drop_duplicates()
        found = found.sort_values(["line", "code"])
        names = np.full(len(store), "", dtype=object)
        for turn, own in found.groupby(found.groupby("line").cumcount()):
            names[own["line"]] += ("; " if turn else "") + distinct.to_numpy(object)[own["code"]]
        return pd.Series(names, dtype="str")


def say_effect(factor: float, units: float) -> str:
    """Such as: +20%, or -50% and +3 units a week."""
    effects = [f"{round(100 * (factor - 1), 2):+,g}%"] if factor != 1 else []
    if units:
        effects.append(f"{units:+,g} {'unit' if abs(units) == 1 else 'units'} a week")
    return " and ".join(effects)
