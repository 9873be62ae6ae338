"""From the coming weeks' forecast to the purchases."""

from endcap.data.workspace.snapshot import Snapshot
from endcap.forecasting.forecast_files import ForecastFiles
from endcap.plans.purchases.drafting import draft_purchases
from endcap.plans.purchases.purchase_run import PurchaseRun
from endcap.plans.purchases.stored import PurchasePlan
from endcap.runtime.progress import tell
from endcap.runtime.steps import progress, step


def purchases_due(snapshot: Snapshot, again: bool) -> str | None:
    """The week for the schedule to plan: none without suppliers, and none twice from the same data.

    What a command has written may have been placed, and stays as well.
    """
    if snapshot.last_week is None or (
        snapshot.table("suppliers").empty and snapshot.table("purchases").empty
    ):
        return None
    week = str(snapshot.calendar.label(snapshot.last_week + 1))
    plan = PurchasePlan.of(snapshot.root, week)
    return None if plan and (plan.data == snapshot.digest or plan.numbers("written")) and not again else week


@step(task_run_name="Decide the purchases: {forecast.run.title}", retries=0)
def decide_and_send(run: PurchaseRun, forecast: ForecastFiles) -> PurchasePlan:
    """The one step that sees every store, because they share their warehouses and the budget."""
    with progress("Weighing purchases", 1) as advance:
        plan = draft_purchases(run, forecast)
        advance()
    remarks = [*(f"Note: {note}" for note in plan.notes), *(f"Warning: {text}" for text in plan.warnings)]
    if remarks:
        tell(lambda: "\n".join(remarks))
    return plan
