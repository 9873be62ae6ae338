"""The flows that run unattended. `endcap serve` deploys them, and so can a team's own prefect.yaml."""

from pathlib import Path
from typing import Any, Literal

from endcap import flows
from endcap.data.workspace.locks import in_turn
from endcap.flows._alerts import HOOKS, alert, announce
from endcap.flows._summaries import describe_backtest, describe_holds, describe_run
from endcap.plans.audit import approval_of
from endcap.plans.holds import read_holds
from endcap.plans.outbox import Consignment
from endcap.runtime.job import job
from endcap.runtime.steps import publish
from endcap.scheduling.settings import ServeSettings, read_serve_settings
from endcap.tasks.schedule import (
    empty_inbox,
    fetch_from_databases,
    find_coming_orders,
    hold_back,
    name_forecast,
    release_held,
    send_orders,
)

__all__ = ["backtest", "forecast", "refresh", "weekly"]


@job(name="endcap-weekly", **HOOKS)
def weekly(workspace: Path, again: bool = False, release: bool = False) -> Path:
    """Ingest the inbox, then write the coming week's orders for the stores that are not held back.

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
        finally:
            if intake.troubles:
                alert(workspace, "attention", "\n".join(dict.fromkeys(intake.troubles)))
        orders = find_coming_orders(workspace, settings)
        if approval := approval_of(orders.root, orders.week):
            outcome = f"The orders for {orders.week} were approved by {approval.who}, and stay as they are."
            if intake.taken:
                alert(workspace, "attention", f"New data has come. {outcome}")
        elif again or not orders.is_current():
            flows.replenish(workspace, out=orders.draft)
            outcome = send_orders(orders, hold_back(orders), settings)
        else:
            outcome = _revisit(orders, settings, release)
        holds = read_holds(orders.root, orders.week)
        if holds.held and not approval:
            alert(workspace, "attention", "\n".join([outcome, *describe_holds(holds)]))
        publish("weekly-run", describe_run(outcome, intake, holds))
        announce(outcome)
        return orders.path


def _revisit(orders: Consignment, settings: ServeSettings, release: bool) -> str:
    """The week has been planned from this very data."""
    if release and not settings.approve and read_holds(orders.root, orders.week).held:
        return release_held(orders)
    done = "planned" if settings.approve or orders.draft.exists() else "written"
    outcome = f"The orders for {orders.week} have been {done} already, and no new data bears on them."
    if orders.is_overdue():
        alert(orders.root, "attention", f"No sales have come for a week. {outcome}")
    return outcome


@job(name="endcap-refresh", **HOOKS)
def refresh(workspace: Path) -> None:
    """Bring the data from outside sources up to date."""
    with in_turn(workspace):
        flows.refresh(workspace)
        announce("The outside data is up to date.")


@job(name="endcap-forecast", **HOOKS)
def forecast(workspace: Path, weeks: int | None = None, by: str | None = None) -> Path:
    """Write the demand of the weeks after the stored sales to the outbox. An empty parameter is as usual."""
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
    """Replay past weeks and compare the policies. An empty parameter keeps its usual value."""
    given: dict[str, Any] = {"weeks": weeks, "capacity_fraction": capacity_fraction, "retrain": retrain}
    with in_turn(workspace):
        folder = flows.backtest(
            workspace, **{key: value for key, value in given.items() if value is not None}
        )
        publish("backtest", describe_backtest(folder))
        announce(f"The backtest's report is {folder / 'report.html'}.")
        return folder
