"""A week's orders without their lines: the summary, and the sums by store and by item."""

import json
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow.parquet as pq

from endcap.data.workspace.plans import PLANS
from endcap.ordering.sheets import TOTALS, summands
from endcap.plans.transfers import describe_transfers, has_transfers, moving_lines, pair_stores
from endcap.report.exception_lists import EXCEPTIONS

_TABLES = ("stores", "items", "analogues")


@dataclass(frozen=True)
class Overview:
    summary: dict[str, Any]
    stores: pd.DataFrame
    items: pd.DataFrame
    analogues: pd.DataFrame  # item, like, title, weight, opening

    @classmethod
    def load(cls, folder: Path) -> "Overview":
        summary = json.loads((folder / "summary.json").read_bytes())
        return cls(summary, *(pd.read_parquet(folder / f"{name}.parquet") for name in _TABLES))

    def save(self, folder: Path) -> None:
        (folder / "summary.json").write_text(json.dumps(self.summary), encoding="utf-8")
        for name in _TABLES:
            getattr(self, name).to_parquet(folder / f"{name}.parquet")

    @classmethod
    def of_figures(cls, root: Path, week: str, lines: pd.DataFrame) -> "Overview":
        """For a week of which only the plan is kept. `restate` fills in the sums."""
        record = json.loads(pq.read_schema(root / PLANS / f"{week}.parquet").metadata[b"record"])
        summary = {"week": week, "record": record, "lead_weeks": 0, "totals": {"capacity": None}}
        summary |= {"previous": None, "review": None, "last_sales": {"units": 0}, "warnings": [], "notes": []}
        stores = lines.groupby("store")[[]].first().assign(capacity=float("nan"))
        items = lines.groupby("item")[["title"]].first().assign(available=float("nan"))
        return cls(summary, stores, items, pd.DataFrame(columns=["item", "like", "weight"]))

    def tell(self, **facts: Any) -> "Overview":
        return replace(self, summary=self.summary | facts)

    def warn(self, *warnings: str) -> "Overview":
        return self.tell(warnings=[*warnings, *self.summary["warnings"]])

    def restate(self, parts: Iterable[pd.DataFrame], conflicts: list[str]) -> "Overview":
        """For other lines of the same run: planned again, or those of some stores only."""
        summed, moving = [], []
        for lines in parts:
            terms = summands(lines)
            summed.append([terms.groupby(lines[key]).sum() for key in ("store", "item")])
            moving.append(moving_lines(lines))
        stores, items = (pd.concat(own).groupby(level=0).sum() for own in zip(*summed, strict=True))
        sums = stores.sum().round(1)
        stores = self.stores.reindex(stores.index).assign(**stores)
        items = self.items.reindex(items.index).assign(**items.assign(unmet=items["unmet"].clip(lower=0)))
        totals = {name: sums[name].item() for name in (*TOTALS, "used")}
        totals = {name: int(sum) if sum % 1 == 0 else sum for name, sum in totals.items()}
        summary = self.summary | {
            "stores": len(stores),
            "items": len(items),
            "lines": int(sums["lines"]),
            "totals": self.summary["totals"] | totals | {"moved": totals["order"] + totals["pull"]},
            "exceptions": {name.removeprefix("is_"): int(sums[name]) for name in EXCEPTIONS},
            "conflicts": conflicts,
        }
        if has_transfers(summary):
            summary["transfers"] = describe_transfers(pair_stores(moving))
        return replace(self, summary=summary, stores=stores, items=items)
