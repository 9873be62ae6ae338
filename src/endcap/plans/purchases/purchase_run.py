"""What one run buys for, on which terms, and where its purchases go."""

from dataclasses import dataclass, replace

import pandas as pd

from endcap.data.errors import InputError
from endcap.data.workspace.snapshot import Snapshot
from endcap.ordering.network_terms import NetworkTerms
from endcap.ordering.recent_sales import RecentSales
from endcap.plans.purchases.sending import PurchaseOutputs
from endcap.plans.purchases.stored import PurchasePlan, other_plans
from endcap.purchasing.request import PurchaseRequest
from endcap.purchasing.stock import date_purchases
from endcap.purchasing.terms import PurchaseTerms


@dataclass(frozen=True)
class PurchaseRun:
    """With no `outputs` it is the schedule's. A `trial` is written, and neither stored nor sent."""

    request: PurchaseRequest
    terms: PurchaseTerms
    sales: RecentSales
    outputs: PurchaseOutputs | None
    trial: bool

    @property
    def week(self) -> str:
        return str(self.sales.snapshot.calendar.label(self.sales.now))


def open_purchases(
    snapshot: Snapshot,
    request: PurchaseRequest,
    lead_weeks: int,
    outputs: PurchaseOutputs | None,
    trial: bool,
) -> PurchaseRun:
    """For the week after the last sales. With no next_order, a cycle counts from the last order sent."""
    if snapshot.last_week is None:
        raise InputError(f"{snapshot.root} has no complete week of sales. Add some with ingest --sales.")
    sales = RecentSales(snapshot, snapshot.last_week + 1, snapshot.last_week)
    purchases, known_until = date_purchases(request.purchases.rows, sales)
    network = NetworkTerms.of(snapshot, request.settings, lead_weeks)
    terms = PurchaseTerms.of(network, snapshot.table("suppliers"), purchases, known_until)
    terms.check(request.budget)
    run = PurchaseRun(
        replace(request, purchases=replace(request.purchases, rows=purchases)), terms, sales, outputs, trial
    )
    plans = other_plans(snapshot.root, run.week)
    written = {
        path for plan in (*plans, PurchasePlan.of(snapshot.root, run.week)) if plan for path in plan.files
    }
    if trial and outputs and (outputs.database or outputs.table in written):
        raise InputError("A trial sends nothing, and --out names where real purchases go. Give another file.")
    last = {o.supplier: plan.begins for plan in plans for o in plan.orders if o.state != "draft"}
    last_sent = pd.Series(last, dtype="datetime64[s]").reindex(terms.suppliers.index)
    is_recent = (sales.begins - last_sent).dt.days < 7 * terms.suppliers["order_every"]
    suppliers = terms.suppliers.fillna({"next_order": last_sent.where(is_recent)})
    return replace(run, terms=replace(terms, suppliers=suppliers))
