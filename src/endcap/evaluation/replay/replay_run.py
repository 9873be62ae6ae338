"""Who takes part in a replay, and where its files are."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from endcap.data.arrays import ArrayFile
from endcap.data.workspace.snapshot import Snapshot
from endcap.evaluation.given_targets import GivenTargets
from endcap.evaluation.replay.ledger import Ledger
from endcap.evaluation.replay.rivals import SETTINGS
from endcap.evaluation.replay.suppliers import Suppliers
from endcap.forecasting.policies.base import Policy
from endcap.forecasting.run import Run
from endcap.ordering.network_terms import NetworkTerms
from endcap.ordering.request import OrderSettings

COVER, ACTUAL = "cover", "actual"
# The main policy is also run with the costs of stock at these multiples, to trace service against stock.
COST_FACTORS = (0.1, 0.4, 2.5)
# For that, items with no holding cost get one of this share of their margin.
USUAL_HOLDING = 0.1
# Those runs, and the one on true demand, need less precision than real orders.
TRACING_PATHS = 200


@dataclass(frozen=True)
class Contender:
    """One row of the ledger."""

    name: str
    cost_factor: float | None = None
    on_true_demand: bool = False
    window: int | None = None
    cover: float | None = None


@dataclass(frozen=True)
class ReplayRun:
    """`demand` is a simulated market's truth."""

    run: Run
    policy: Policy
    terms: NetworkTerms
    given: tuple[GivenTargets, ...]
    weeks: range
    settings: dict[str, Any]  # those of the orders, for the record
    demand: Path | None = None
    outage_weeks: int = 1  # in the replay of transfers
    suppliers: Suppliers | None = None

    @property
    def deciders(self) -> list[Contender]:
        """Those whose orders come from `decide()`. The first is the policy as the user has set it."""
        name = self.policy.name
        traced = [Contender(name, factor) for factor in COST_FACTORS]
        return [Contender(name), *traced, *[Contender(name, on_true_demand=True)] * bool(self.demand)]

    @property
    def contenders(self) -> list[Contender]:
        rules = [Contender(COVER, window=window, cover=cover) for window, cover in SETTINGS]
        return [*self.deciders, *rules, *(Contender(tool.name) for tool in self.given), Contender(ACTUAL)]

    def ledger_after(self, week: int, partition: int) -> ArrayFile[Ledger]:
        return ArrayFile(Ledger, self.run.folder / "replay" / f"ledger-{week}-{partition}")

    def file(self, kind: str, week: int, partition: int) -> Path:
        """Of the `sums` or the `lines` of the stretch that ends with `week`."""
        return self.run.folder / "replay" / f"{kind}-{week}-{partition}.parquet"

    def files(self, kind: str) -> list[Path]:
        every = (self.file(kind, w, part) for w in self.weeks for part in self.run.snapshot.partitions)
        return [path for path in every if path.is_file()]

    def transfers_file(self, week: int) -> Path:
        """The sums of the replay of transfers, over the stretch that ends with `week`."""
        return self.run.folder / "replay" / f"transfers-{week}.parquet"

    def has_reached(self, week: int) -> bool:
        return all(self.file("sums", week, part).is_file() for part in self.run.snapshot.partitions)


def read_terms(snapshot: Snapshot, settings: OrderSettings, lead_weeks: int) -> NetworkTerms:
    """As for real orders. But recorded sales belong to one item, so none inherits another's stock."""
    terms = NetworkTerms.of(snapshot, settings, lead_weeks)
    items, stores = terms.items.rows, terms.stores.rows
    return replace(
        terms,
        stores=replace(
            terms.stores, rows=stores.fillna({"order_week": 0})
        ),  # No date: any fixed week will do.
        items=replace(
            terms.items, rows=items.assign(replaces=items["replaces"].mask(items["replaces"].notna()))
        ),
    )


def scale_costs(terms: NetworkTerms, factor: float | None) -> NetworkTerms:
    """With a `factor`, orders follow costs that are so many times as high, and no service level."""
    if factor is None:
        return terms
    own = terms.items.all_terms()
    holding = factor * np.where(own.costly, own.holding_cost, USUAL_HOLDING * own.margin.clip(0))
    rows = terms.items.rows.assign(holding_cost=holding[:-1], cost=factor * own.cost[:-1], service_level=0.0)
    items = replace(terms.items, rows=rows, holding_cost=holding[-1], service_level=0.0)
    return replace(terms, items=items)


def weeks_ahead(terms: NetworkTerms, suppliers: Suppliers | None) -> int:
    """How far past the planned week any of the replay's decisions looks."""
    purchases = suppliers.terms.span - 1 - terms.stores.lead_weeks if suppliers else 0
    return max(purchases, *(each.ahead or 0 for each in (terms, scale_costs(terms, 1))))
