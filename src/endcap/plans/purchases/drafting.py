"""A run's purchases: decided around what a buyer has settled, then stored and sent."""

from collections.abc import Iterator
from datetime import timedelta
from itertools import count
from pathlib import Path

import numpy as np
import pandas as pd

from endcap.data.errors import InputError
from endcap.data.simulator.label import is_simulated
from endcap.data.workspace.plans import digest_rows
from endcap.features.lines import RECENT_WEEKS
from endcap.forecasting.forecast_files import ForecastFiles
from endcap.ordering.checks import stale_sales
from endcap.ordering.wording import some
from endcap.plans.locks import amending
from endcap.plans.purchases.approval import mark_approved, new_revision, why_not_approvable
from endcap.plans.purchases.purchase_run import PurchaseRun
from endcap.plans.purchases.sending import restore_purchase_tables, sending, stage_table
from endcap.plans.purchases.stored import TRIED, PurchaseOrder, PurchasePlan, other_plans, sent_purchases
from endcap.plans.route import TRIAL
from endcap.plans.sent import sent_before
from endcap.plans.transaction import transaction
from endcap.purchasing.decide import Purchases, decide_purchases
from endcap.purchasing.doubts import find_doubts
from endcap.purchasing.reasons import name_conflicts
from endcap.purchasing.stock import Inventory, take_stock
from endcap.purchasing.terms import LINE, ORDER
from endcap.scheduling.settings import read_serve_settings


def draft_purchases(run: PurchaseRun, forecast: ForecastFiles) -> PurchasePlan:
    """Only inside `planning`."""
    snapshot, request, sales = run.sales.snapshot, run.request, run.sales
    root, budget = snapshot.root.resolve(), np.inf if request.budget is None else request.budget
    with amending(root):
        unreached = [] if run.trial else restore_purchase_tables(root)
        before, others = PurchasePlan.of(root, run.week), other_plans(root, run.week)
        sent = (
            sent_before(snapshot, forecast.run.as_of.last, sales.now),
            sent_purchases(others, sales.begins.date()),
        )
        earlier = before.read() if before else None
    inventory = take_stock(request, run.terms, sales, forecast.report, *sent)
    frozen, changed, fixed = _settled(before, earlier, inventory)
    left = max(budget - (float((frozen["units"] * frozen["price"]).sum()) if len(frozen) else 0), 0)
    decided = decide_purchases(
        [part.paths.load for part in forecast.parts if part.paths],
        inventory.stock,
        run.terms,
        sales.now,
        left,
        fixed,
        forecast.run.model.seed,
        forecast.run.threads,
    )
    if decided.lines.empty:
        raise InputError(
            "None of the items that have a supplier is on sale. Check that the items, the purchases and the "
            "sales name them alike."
        )
    lines = _keep_lines(decided, inventory, changed, run, left)
    doubts = find_doubts(
        lines, _recent_weeks(forecast), inventory.stock.stores["warehouse"], inventory.alarms, sales
    )
    orders = list(_list_orders(run, lines, before, inventory, doubts))
    lines = lines.merge(
        pd.DataFrame(
            [(o.supplier, o.warehouse, o.number) for o in orders if o.state == "draft"],
            columns=[*ORDER, "order_number"],
            dtype="str",
        )
    )
    supply = (
        digest_rows(request.supply.rows.drop(columns="row"))
        if request.supply.rows["available"].any()
        else None
    )
    is_stale = supply is not None and any(plan.supply == supply for plan in others[-1:])
    warnings = [
        *unreached,
        *_list_warnings(run, inventory, decided, orders),
        *name_conflicts(lines, left, decided.served),
    ]
    if is_stale:
        warnings.append(f"The supply is the very same as in the week of {others[-1].week}. Export it again.")
    notes = [*inventory.notes, *run.terms.notes, *run.terms.network.items.notes()]
    if len(frozen):
        notes.append(f"Approved orders stay as they are: {some(frozen['order_number'].unique())}.")
    plan = PurchasePlan(
        root=root,
        week=run.week,
        begins=sales.begins.date(),
        ordered=before.ordered if before and len(frozen) else inventory.stock.today.date(),
        budget=request.budget,
        orders=orders,
        warnings=warnings,
        notes=notes,
        supply=supply,
        data=snapshot.digest,
        simulated=is_simulated(snapshot),
        files=before.files if before else {},
        tables=before.tables if before else [],
    )
    lines = pd.concat([frozen, lines], ignore_index=True) if len(frozen) else lines
    known = inventory.purchases.loc[
        inventory.purchases["ordered"] >= sales.begins, [*LINE, "ordered", "units"]
    ]
    _store_and_send(run, plan, lines, before.read("known") if before and len(frozen) else known, is_stale)
    return plan


def _list_warnings(
    run: PurchaseRun, inventory: Inventory, decided: Purchases, orders: list[PurchaseOrder]
) -> Iterator[str]:
    yield from stale_sales(run.sales.snapshot, run.sales.now)
    yield from (alarm.text for alarm in inventory.alarms if alarm.severity != "note")
    yield from (*run.terms.warnings, *inventory.warnings)
    for order in orders:
        if order.held and order.state == "draft":
            yield f"The order to {order.supplier} is held for review in endcap review. {order.held}"
    if unsupplied := sorted(set(decided.unsupplied) - set(run.terms.unbuyable)):
        yield (
            f"These items sell but have no supplier, so they are not bought: {some(unsupplied)}. "
            "Name it with ingest --items."
        )


def _settled(
    before: PurchasePlan | None, lines: pd.DataFrame | None, inventory: Inventory
) -> tuple[pd.DataFrame, pd.DataFrame | None, pd.DataFrame | None]:
    """Of the week's earlier plan: the approved lines, the other changed ones, and the units to add."""
    if before is None or lines is None:
        return pd.DataFrame(), None, None
    approved = lines["order_number"].isin(before.numbers("approved"))
    # An order that the table now has is on order by it, and its changes must not be bought again.
    placed = lines["order_number"].isin(inventory.purchases["order_number"])
    changed = lines[~approved & ~placed & (lines["changed_by"] != "")]
    fixed = pd.concat([lines[approved].assign(units=0.0), changed])[[*LINE, "units"]]
    return lines[approved], changed[[*LINE, "changed_by", "note", "proposed"]], fixed


def _keep_lines(
    decided: Purchases, inventory: Inventory, changed: pd.DataFrame | None, run: PurchaseRun, budget: float
) -> pd.DataFrame:
    lines, worth = decided.lines, decided.worth
    cost, more = lines["units"] * lines["price"], (lines["wanted"] - lines["units"]) * lines["price"]
    placed = cost.groupby([lines[name] for name in ORDER]).transform("sum")
    tried = dict(zip(TRIED, map(list, (worth.units, worth.gain, worth.sell_out)), strict=True))
    lines = lines.assign(
        **tried,
        title=run.terms.network.items.rows["title"].reindex(lines["item"]).fillna("").to_numpy(),
        position=inventory.position.reindex(lines["item"], fill_value=0).to_numpy(),
        unlisted_orders=inventory.unlisted_orders.reindex(lines["item"], fill_value="").array,
        limited=np.maximum(more, lines["minimum_value"] - placed) > budget - cost.sum(),
    )
    own = {"changed_by": "", "note": "", "proposed": lines["units"]}
    return lines.assign(**own) if changed is None else lines.merge(changed, how="left").fillna(own)


def _recent_weeks(forecast: ForecastFiles) -> pd.DataFrame:
    weeks, new = [f"recent_{ago + 1}" for ago in range(RECENT_WEEKS)], ["unsold", "new_store"]
    parts = (pd.read_parquet(part.lines, columns=["item", *weeks, *new]) for part in forecast.parts)
    sums = pd.concat(own.groupby("item").sum() for own in parts).groupby(level=0).sum()
    return pd.DataFrame({"best": sums[weeks].max(axis=1), "is_new": sums[new].sum(axis=1)})


def _list_orders(
    run: PurchaseRun,
    lines: pd.DataFrame,
    before: PurchasePlan | None,
    inventory: Inventory,
    doubts: dict[tuple[str, ...], str],
) -> Iterator[PurchaseOrder]:
    """A supplier keeps its number through the week, until the purchases table has an order of that number."""
    earlier = {(order.supplier, order.warehouse): order for order in before.orders} if before else {}
    placed, today = set(inventory.purchases["order_number"].dropna()), inventory.stock.today.date()
    taken = placed | {order.number for order in earlier.values()}
    numbers = (name for n in count(1) if (name := f"P{run.week.replace('-', '')}-{n:03}") not in taken)
    yield from (order for order in earlier.values() if order.state == "approved")
    for key, terms in lines.groupby(ORDER)[["minimum_value", "order_cost", "wait"]].first().iterrows():
        old, lead_time = earlier.get(key), run.terms.lead_times[key[0]]
        if old is None or old.state != "approved":
            yield PurchaseOrder(
                number=old.number if old and old.number not in placed else next(numbers),
                supplier=key[0],
                warehouse=key[1],
                revision=new_revision(),
                minimum_value=terms["minimum_value"],
                order_cost=terms["order_cost"],
                expected=today + timedelta(int(lead_time.quantile(0.5))),
                expected_q90=today + timedelta(int(lead_time.quantile(0.9))),
                past_orders=lead_time.orders,
                next_order=run.sales.begins.date() + timedelta(weeks=terms["wait"])
                if terms["wait"]
                else None,
                held=doubts.get(key, ""),
                is_reviewed=bool(old and old.is_reviewed),
            )


def _store_and_send(
    run: PurchaseRun, plan: PurchasePlan, lines: pd.DataFrame, known: pd.DataFrame, is_stale: bool
) -> None:
    """A command writes every order that is not held. The schedule approves those that no person need see."""
    ready = [
        o for o in plan.orders if o.state == "draft" and not o.held and not why_not_approvable(plan, o, lines)
    ]
    root: Path = plan.root
    with amending(root) as trail:
        if run.outputs is None:
            waits = read_serve_settings(root).approve or is_stale
            ready = [] if waits else [order for order in ready if not order.is_reviewed]
            entry = mark_approved(trail, plan, ready, lines, "the schedule") if ready else None
            with sending(plan, lines, known=known) as files:
                if entry:
                    trail.append(entry, stage=files.stage)
            return
        if run.trial:
            plan.warnings.insert(0, f"{TRIAL}.")
            with transaction(root) as files:
                rows = plan.rows(lines, [*plan.numbers("approved"), *(order.number for order in ready)])
                stage_table(files, plan, lines, rows, run.outputs.table)
            return
        for order in ready:
            order.state = "written"
        plan.files[run.outputs.table] = ""
        plan.tables = list(dict.fromkeys(filter(None, [*plan.tables, run.outputs.database])))
        with sending(plan, lines, known=known):
            pass
