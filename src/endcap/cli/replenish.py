"""endcap replenish"""

from pathlib import Path
from typing import Annotated, Any

import typer

from endcap.cli.options import Dask, Forecast, LeadWeeks, Model, Seed, Threads, Trees, Workspace
from endcap.cli.terminal import note, running, say, show_notes, show_table

_CONFLICTS_SHOWN = 20
_ROWS = {"target": "Target", "order": "Order", "pull": "Pull", "expected_sales": "Expected sales"}


def replenish(
    workspace: Workspace,
    week: Annotated[
        str | None, typer.Option(metavar="DATE", help="A day of the week to plan.  [default: the next week]")
    ] = None,
    out: Annotated[
        str | None,
        typer.Option(
            metavar="FILE",
            help="The orders: .csv, .parquet, .xlsx or a database table.  "
            "[default: orders.csv, or trial.csv]",
        ),
    ] = None,
    positions: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="Stock on hand and on order, and limits, by store and item."),
    ] = None,
    supply: Annotated[
        str | None, typer.Option(metavar="FILE", help="Units that the warehouse has, by item.")
    ] = None,
    deliveries: Annotated[
        str | None, typer.Option(metavar="FILE", help="Open orders by store and item, with their dates.")
    ] = None,
    holding_cost: Annotated[
        float | None,
        typer.Option(
            metavar="MONEY",
            help="What a unit left at a week's end costs, in the money of the items' margin. "
            "With no margins: as a share of the margin, so 0.02 is 2%.",
        ),
    ] = None,
    service_level: Annotated[
        float | None,
        typer.Option(
            metavar="SHARE",
            help="The least chance of meeting all demand until the next delivery.  "
            "[default: 0.95 where no cost or capacity stops the order]",
        ),
    ] = None,
    no_pull: Annotated[bool, typer.Option("--no-pull", help="Take nothing back.")] = False,
    policy: Annotated[
        str | None, typer.Option(metavar="NAME", help="How to decide.  [default: endcap]")
    ] = None,
    pull_cost: Annotated[
        float | None,
        typer.Option(
            metavar="SHARE",
            help="What taking a unit back costs, for items with no return_cost, as a share of the margin.  "
            "[default: 0.1]",
        ),
    ] = None,
    transfer_cost: Annotated[
        float | None,
        typer.Option(
            metavar="MONEY",
            help="What moving a unit to another store costs. With it, stores send each other what the "
            "warehouse lacks, where that pays.",
        ),
    ] = None,
    trial: Annotated[bool, typer.Option("--trial", help="Store and send nothing.")] = False,
    release: Annotated[
        bool, typer.Option("--release", help="Send what the week's last run held back.")
    ] = False,
    empty_shelves: Annotated[
        bool, typer.Option("--empty-shelves", help="Stores with no positions have no stock.")
    ] = False,
    pilot: Annotated[
        str | None, typer.Option(metavar="FILE", help="Order for the pilot stores of these groups alone.")
    ] = None,
    model: Model = None,
    forecast: Forecast = None,
    lead_weeks: LeadWeeks = None,
    trees: Trees = None,
    seed: Seed = None,
    threads: Threads = None,
    dask: Dask = None,
) -> None:
    """Write a week's orders, with totals for the warehouse and a page for the planner."""
    with running():
        from endcap import flows
        from endcap.plans.outputs import Outputs

        written = flows.replenish(
            workspace,
            week=week,
            out=out,
            positions=positions,
            supply=supply,
            policy=policy,
            pilot=pilot,
            model=model,
            forecast=forecast,
            lead_weeks=lead_weeks,
            trees=trees,
            threads=threads,
            dask=dask,
            seed=seed,
            pull_cost=pull_cost,
            holding_cost=holding_cost,
            service_level=service_level,
            deliveries=deliveries,
            no_pull=no_pull or None,
            transfer_cost=transfer_cost,
            trial=trial,
            release=release,
            empty_shelves=empty_shelves or None,
        )
    out = out or written.name
    outputs = Outputs(written if "://" in out else Path(out))
    summary = outputs.read_summary()
    _show_remarks(summary, outputs.summary)
    _show_totals(summary)
    say(f"\nOrders: {out}")
    say(f"Totals by item: {outputs.totals or 'its second sheet'}")
    if transfers := summary.get("transfers"):
        place = outputs.transfers or "its third sheet"
        say(f"Transfers: {place} (units: {transfers['units']:,}, expected gain: {transfers['value']:,.2f})")
    say(f"The planner's page: {outputs.page}")
    if "held" in summary:
        held = next(filter(Path.exists, [outputs.held, outputs.held.with_name("held.txt")]))
        say(f"Held back: {held}. To send that too, release it in endcap review, or run again with --release.")


def _show_remarks(summary: dict[str, Any], path: Path) -> None:
    for warning in summary["warnings"]:
        note(f"Warning: {warning}")
    conflicts = summary["conflicts"]
    for conflict in conflicts[:_CONFLICTS_SHOWN]:
        note(f"Conflict: {conflict}")
    if len(conflicts) > _CONFLICTS_SHOWN:
        note(f"{path} lists all {len(conflicts):,} conflicts.")
    show_notes(summary["notes"])


def _show_totals(summary: dict[str, Any]) -> None:
    plans = [summary["totals"] | {"week": summary["week"]}, *filter(None, [summary["previous"]])]
    rows = [[label, *(f"{plan[name]:,.0f}" for plan in plans)] for name, label in _ROWS.items()]
    rows.insert(3, ["Units moved", *(f"{plan['order'] + plan['pull']:,.0f}" for plan in plans)])
    title = f"\nThe week of {summary['week']} (stores: {summary['stores']:,}, items: {summary['items']:,})"
    show_table(["Units", *(plan["week"] for plan in plans)], rows, title)
    if review := summary["review"]:
        say("The plan for {week} expected to sell {expected:,.0f}, and {sold:,.0f} sold.".format_map(review))
