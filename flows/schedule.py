"""The flows that run unattended. `endcap serve` deploys them, and so can a team's own prefect.yaml."""

from pathlib import Path
from typing import Any, Literal

from endcap import flows
from endcap.data.errors import InputError
from endcap.data.workspace.locks import in_turn
from endcap.data.workspace.snapshot import Snapshot
from endcap.flows._alerts import HOOKS, alert, announce
from endcap.flows._purchase import plan_purchases
from endcap.flows._replenish import plan_week
from endcap.flows._scoring import pilot, scorecard, tell_scores
from endcap.flows._summaries import describe_backtest, describe_holds, describe_run
from endcap.plans import scheduled
from endcap.plans.audit import AuditTrail
from endcap.plans.holds import read_holds
from endcap.plans.outputs import Outputs
from endcap.plans.purchases.stored import PurchasePlan
from endcap.plans.route import Route, planning
from endcap.plans.sent import Sent
from endcap.plans.stored_run import StoredRun
from endcap.runtime.job import job
from endcap.runtime.steps import publish
from endcap.scheduling.settings import ServeSettings, read_serve_settings
from endcap.tasks.purchase import purchases_due
from endcap.tasks.schedule import (
    coming_week,
    empty_inbox,
    fetch_from_databases,
    mend_tables,
    name_forecast,
    send_held,
)

__all__ = ["backtest", "forecast", "pilot", "refresh", "scorecard", "weekly"]


@job(name="endcap-weekly", **HOOKS)
def weekly(workspace: Path, again: bool = False, release: bool = False) -> Path:
    """Ingest the inbox, then write the coming week's orders for every store, less what is held back.

    Where there are suppliers, the week's purchases follow.

    Args:
        workspace: The workspace's folder.
        again: Write the orders even if they have been written from the same data.
        release: Send the orders that the last run held back, unless new data has come since.
    """
    with in_turn(workspace):
        settings = read_serve_settings(workspace)
        intake = empty_inbox(workspace, settings)
        try:
            intake.add_notes(fetch_from_databases(workspace, settings))
            intake.troubles += mend_tables(workspace)
        finally:
            if intake.troubles:
                alert(workspace, "attention", "\n".join(dict.fromkeys(intake.troubles)))
        with planning(workspace) as snapshot:
            week = coming_week(snapshot, settings)
            if approval := AuditTrail.of(workspace).approval(week):
                outcome = f"The orders for {week} were approved by {approval.who}, and stay as they are."
                if intake.taken:
                    alert(workspace, "attention", f"New data has come. {outcome}")
            else:
                outcome = _order(snapshot, week, settings, again, release)
            holds = read_holds(workspace, week)
            outcome += _buy(snapshot, settings, again)
        if holds and not approval:
            alert(workspace, "attention", "\n".join([outcome, *describe_holds(holds)]))
        publish("weekly-run", describe_run(outcome, intake, holds, tell_scores(workspace)))
        announce(outcome)
        return Outputs.served(settings, week).orders


def _order(snapshot: Snapshot, week: str, settings: ServeSettings, again: bool, release: bool) -> str:
    """Plan and send the week if that is due, and say what became of it."""
    root, served = snapshot.root, Outputs.served(settings, week)
    # What a planner has withdrawn, or the warehouse has dealt with, goes again only if a person says so.
    unusual = AuditTrail.of(root).is_reopened(week) or scheduled.has_moved_on(root, week)
    waits, is_current = settings.approve or unusual, scheduled.is_current(snapshot, week)
    release = release and is_current and not waits and bool(read_holds(root, week))
    was_sent, stored = Sent.of(root, week).firm, StoredRun.of(root, week)
    if release and not again and stored and stored.scheduled and stored.can_replan:
        send_held(root, week, stored, served)
        return f"The held orders for {week} are released. {served.orders} has the week's whole order."
    if is_current and not (again or release):
        done = "written" if was_sent and not waits else "planned"
        outcome = f"The orders for {week} have been {done} already, and no new data bears on them."
        if scheduled.is_overdue(root, week):
            alert(root, "attention", f"No sales have come for a week. {outcome}")
        return outcome
    summary = plan_week(snapshot, {}, Route(None if waits else served, release=release, scheduled=True))
    if summary.get("stands"):
        return f"The orders for {week} are on order already, and stay as they are."
    if waits:
        outcome = f"The orders for {week} wait for approval in: endcap review {root}"
        if not settings.approve:
            alert(root, "attention", outcome)
        return outcome
    if "files" not in summary:
        return f"No orders for {week} were sent, because every store is held back."
    return (
        f"The orders for {week} are in {served.orders}."
        + " They replace that week's earlier orders." * was_sent
    )


def _buy(snapshot: Snapshot, settings: ServeSettings, again: bool) -> str:
    """The same for the purchases. A fault in their tables does not undo the stores' orders."""
    root = snapshot.root
    try:
        if (week := purchases_due(snapshot, again)) is None:
            return ""
        before = PurchasePlan.of(root, week)
        plan = plan_purchases(snapshot, {}, {})
    except InputError as error:
        alert(root, "attention", f"No purchases were planned. {error}")
        return " No purchases were planned."
    sent = set(plan.numbers("approved")) - set(before.numbers("approved") if before else ())
    outcome = f" Purchase orders sent to {settings.outbox / week}: {len(sent)}." * bool(sent)
    if waiting := plan.count_waiting():
        outcome += f" Purchase orders that wait for approval in endcap review: {waiting}."
    if plan.warnings or (waiting and not settings.approve):
        alert(root, "attention", "\n".join([f"The purchases of {week}.{outcome}", *plan.warnings]))
    return outcome or " Nothing more needs to be bought."


@job(name="endcap-refresh", **HOOKS)
def refresh(workspace: Path) -> None:
    """Bring the data from outside sources up to date.

    Args:
        workspace: The workspace's folder.
    """
    with in_turn(workspace):
        flows.refresh(workspace)
        announce("The outside data is up to date.")


@job(name="endcap-forecast", **HOOKS)
def forecast(workspace: Path, weeks: int | None = None, by: str | None = None) -> Path:
    """Write the demand of the weeks after the stored sales to the outbox. An empty parameter is as usual.

    Args:
        workspace: The workspace's folder.
        weeks: How many to forecast.
        by: What a row sums: item, store or store-item.
    """
    with in_turn(workspace):
        out = name_forecast(workspace, read_serve_settings(workspace))
        path = flows.forecast(workspace, weeks=weeks, by=by, out=out)
        announce(f"The forecast is in {path}.")
        return path


@job(name="endcap-backtest", **HOOKS)
def backtest(
    workspace: Path,
    weeks: int | None = None,
    capacity_fraction: float | None = None,
    retrain: Literal["rolling", "weekly"] | None = None,
) -> Path:
    """Replay past weeks and compare the policies. An empty parameter keeps its usual value.

    Args:
        workspace: The workspace's folder.
        weeks: How many of the latest weeks to replay.
        capacity_fraction: The share of each store's capacity that may be filled.
        retrain: "rolling" or "weekly".
    """
    given: dict[str, Any] = {"weeks": weeks, "capacity_fraction": capacity_fraction, "retrain": retrain}
    with in_turn(workspace):
        folder = flows.backtest(
            workspace, **{key: value for key, value in given.items() if value is not None}
        )
        publish("backtest", describe_backtest(folder))
        announce(f"The backtest's report is {folder / 'report.html'}.")
        return folder
