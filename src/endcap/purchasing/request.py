"""What a purchase run is asked for, checked before any long work starts."""

from dataclasses import dataclass
from typing import Any

import pandas as pd
from pydantic import Field

from endcap.data.reading import read_table
from endcap.data.settings import Section, read_settings
from endcap.data.table_sources import TableSource, parse_source
from endcap.data.tables import TABLES
from endcap.data.workspace.snapshot import Snapshot
from endcap.ordering.request import Given, ReplenishSettings, read_given
from endcap.ordering.wording import some

_LIKE_ORDERS = ("holding_cost", "service_level", "empty_shelves")


class PurchaseSettings(Section):
    """[purchase]. A holding cost, a service level and `empty_shelves` that it lacks are [replenish]'s."""

    holding_cost: float | None = Field(default=None, ge=0, allow_inf_nan=False)
    service_level: float | None = Field(default=None, ge=0, lt=1)
    empty_shelves: bool | None = None
    budget: float | None = Field(default=None, ge=0, allow_inf_nan=False)
    database: str | None = None


@dataclass(frozen=True)
class PurchaseRequest:
    settings: ReplenishSettings
    budget: float | None
    positions: Given
    supply: Given
    deliveries: Given
    purchases: Given


def read_purchase_request(
    snapshot: Snapshot, tables: dict[str, TableSource], flags: dict[str, Any]
) -> PurchaseRequest:
    """`tables` are the positions, supply, deliveries and purchases that the run was given."""
    own = read_settings(snapshot.root, "purchase", PurchaseSettings, **flags)
    shared = {name: getattr(own, name) for name in _LIKE_ORDERS}
    stock = (
        read_given(snapshot, name, tables.get(name), None) for name in ("positions", "supply", "deliveries")
    )
    settings = read_settings(snapshot.root, "replenish", ReplenishSettings, **shared)
    positions, supply, deliveries = stock
    purchases = read_purchases(snapshot, tables.get("purchases"))
    return PurchaseRequest(settings, own.budget, positions, supply, deliveries, purchases)


def read_purchases(snapshot: Snapshot, source: TableSource | None = None) -> Given:
    """Those of `source` are all that is open. The stored ones that have arrived still tell of lead times."""
    stored, table = snapshot.table("purchases").assign(row=0), TABLES["purchases"]
    if source is None:
        return Given(stored, "the stored purchases", [])
    rows, notes = read_table(source, table, workspace=snapshot.root)
    rows = rows[table.names].assign(row=rows.index)
    older = stored.merge(rows[list(table.key)].drop_duplicates(), how="left_anti")
    name, arrived = parse_source(source).name, older["arrived"].notna()
    if not arrived.all():
        dropped = some(older["item"][~arrived].unique())
        notes.append(f"Stored open purchases that are not in {name} are taken to be closed: {dropped}.")
    older = older[arrived].assign(received=older["units"][arrived])
    return Given(pd.concat([older, rows], ignore_index=True), name, notes)
