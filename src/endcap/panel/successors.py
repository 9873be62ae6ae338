"""Items that replace others. A line of successors is one series, under the name of its last."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from endcap.data.errors import InputError
from endcap.numerics.arrays import Ints
from endcap.panel.as_of import ALWAYS, NEVER, AsOf


@dataclass(frozen=True)
class Successors:
    """`members` has each item that shares a series: its `last` successor, and when it is on sale."""

    members: pd.DataFrame  # by item: last, first_week, delisted_from
    # By item: the release of a coming one that replaces it and others. Until then each is its own series.
    ending: pd.Series

    @classmethod
    def read(cls, items: pd.DataFrame, as_of: AsOf) -> "Successors":
        """`items` is by item. Of several that replace the same one, the first released takes its history."""
        heirs = items[items["replaces"].notna()]
        heirs = heirs.assign(week=as_of.weeks_of(heirs["release"], ALWAYS)).sort_values("week", kind="stable")
        heirs = heirs.assign(replaces=heirs["replaces"].str.split("|")).explode("replaces")
        heirs = heirs.drop_duplicates("replaces")
        coming = heirs.index.duplicated(keep=False) & (heirs["week"] > as_of.seen(as_of.first))
        ending, heirs = heirs[coming].set_index("replaces")["release"], heirs[~coming]
        following = dict(zip(heirs["replaces"], heirs.index, strict=True))
        last = {}
        for item in (*following, *heirs.index):
            line = [item]
            while line[-1] in following:
                if following[line[-1]] in line:
                    raise InputError(
                        f"In the items, {', '.join(line)} replace each other in a circle. "
                        "Empty the replaces cell of the oldest, and ingest the items again."
                    )
                line.append(following[line[-1]])
            last[item] = line[-1], len(line)
        members = pd.DataFrame(last.values(), pd.Index(list(last), dtype="str"), ["last", "steps"])
        members["first_week"] = (
            heirs["week"].groupby(level=0).first().reindex(members.index).fillna(ALWAYS).astype(np.int64)
        )
        gone = items["delisted"].reindex(members.index) + pd.Timedelta(days=6)
        members["delisted_from"] = as_of.weeks_of(gone, NEVER)
        return cls(members.sort_values("steps", ascending=False, kind="stable"), ending)

    def rename(self, items: pd.Series) -> pd.Series:
        return items.map(self.members["last"]).fillna(items).astype("str") if len(self.members) else items

    def merge_items(self, items: pd.DataFrame) -> pd.DataFrame:
        """A successor is no release: its series began with its oldest forerunner."""
        if len(self.ending):
            items = items.reindex(items.index.union(self.ending.index))
            items["delisted"] = np.fmin(items["delisted"], self.ending.reindex(items.index))
        if self.members.empty:
            return items
        oldest = self.members.drop_duplicates("last")
        items = items.copy()
        items.loc[oldest["last"].to_numpy(), "release"] = items["release"].reindex(oldest.index).to_numpy()
        return items.drop(self.members.index[self.members["steps"] > 1], errors="ignore")

    def merge_sales(self, rows: pd.DataFrame, period: str) -> pd.DataFrame:
        """Rows of the same store and `period` are added up. They sold out only if both items did."""
        shared = rows["item"].isin(self.members.index)
        if not shared.any():
            return rows
        own = rows[shared].assign(item=self.rename(rows["item"][shared].astype("str")))
        groups = own.groupby(["store", "item", period], observed=True)
        merged = groups.max().assign(
            sales=groups["sales"].sum(min_count=1),
            stock=groups["stock"].sum(min_count=1),
            sold_out=groups["sold_out"].min(),
        )
        joined = pd.concat([rows[~shared].astype({"item": "str"}), merged.reset_index()], ignore_index=True)
        return joined.astype({"store": "category", "item": "category"})

    def names(self, series: np.ndarray, week: Ints) -> np.ndarray:
        """The item that is on sale in each week of these series, or "" between one and the next."""
        if self.members.empty:
            return series
        rows = pd.DataFrame({"last": series, "week": week}).reset_index()
        rows = rows.merge(self.members.reset_index(names="item"), on="last").query("first_week <= week")
        rows = rows.sort_values("steps").drop_duplicates("index")
        names = series.astype(object)
        names[rows["index"]] = rows["item"].where(rows["week"] < rows["delisted_from"], "")
        return names.astype(str)
