"""From the coming week's forecast to its orders."""

from typing import Any

import pyarrow.parquet as pq

from endcap.data.arrays import ArrayFile
from endcap.forecasting.forecast_files import ForecastFiles, ForecastPart
from endcap.numerics.threads import chunks
from endcap.ordering.decide import decide
from endcap.ordering.lines import ProblemFiles, state_problem
from endcap.ordering.network_terms import NetworkTerms
from endcap.ordering.percentages import apply_percentages
from endcap.ordering.problem import Decision
from endcap.ordering.replenish_run import ReplenishRun, open_replenish
from endcap.ordering.request import Request
from endcap.ordering.sheets import DecidedPart, Sheet, finish_lines
from endcap.plans.drafting import finish_run
from endcap.plans.locks import amending
from endcap.plans.route import Route
from endcap.plans.sent import sent_before, still_due
from endcap.plans.summary import as_markdown
from endcap.runtime.steps import fan_out, progress, publish, step

# The app plans all of a step's stores again after a change, so a step must not grow large.
FEWEST_STEPS, _MOST_LINES = 16, 30_000


def decide_orders(run: ReplenishRun, forecast: ForecastFiles) -> list[DecidedPart]:
    # Much of these steps' time is pandas' fixed cost, which holds the interpreter lock.
    largest = max(pq.read_metadata(part.lines).num_rows for part in forecast.parts)
    together = max(min(len(forecast.parts) // FEWEST_STEPS, _MOST_LINES // max(largest, 1)), 1)
    groups = [forecast.parts[own] for own in chunks(len(forecast.parts), together)]
    problems = fan_out(read_shelves, groups, "Reading the shelves", run=run)
    return decide_network(run, problems, forecast.run.threads)


def write_orders(
    run: ReplenishRun, forecast: ForecastFiles, decided: list[DecidedPart], route: Route, due: dict[str, str]
) -> dict[str, Any]:
    sheets = fan_out(explain_orders, decided, "Writing orders", run=run)
    return store_and_send(run, forecast, sheets, route, due)


@step(task_run_name="Check stock and supply: {forecast.run.title}")
def gather_inputs(
    forecast: ForecastFiles, request: Request, terms: NetworkTerms
) -> tuple[ReplenishRun, dict[str, str]]:
    """With the earlier weeks' orders that it counts as still due."""
    snapshot, week = forecast.run.snapshot, forecast.run.as_of.last
    label, now = str(snapshot.calendar.label(week)), week - forecast.run.model.lead_weeks
    with amending(snapshot.root) as trail:
        due = still_due(snapshot.root, label, str(snapshot.calendar.first_day(now)))
        sent = sent_before(snapshot, week, now)
    return open_replenish(forecast, request, terms, trail.limits(label), sent), due


@step(task_run_name="Read the shelves: {run.title}, partition {parts[0].partition}")
def read_shelves(parts: list[ForecastPart], run: ReplenishRun) -> ProblemFiles:
    return state_problem(parts, run)


@step(task_run_name="Decide: {run.title}")
def decide_network(run: ReplenishRun, problems: list[ProblemFiles], threads: int | None) -> list[DecidedPart]:
    """The one step that sees every store, because they share the supply."""
    available = run.supply.rows["available"].to_numpy("float64")
    with progress("Filling shelves", 1) as advance:
        problems = apply_percentages(problems, run, available, threads)
        decisions = decide([files.problem.load for files in problems], available, threads, run.folder)
        advance()
    return [
        DecidedPart(files, ArrayFile(Decision, files.lines.with_name("decision")).save(decision))
        for files, decision in zip(problems, decisions, strict=True)
    ]


@step(task_run_name="Give reasons: {run.title}, partition {part.problem.partitions[0]}")
def explain_orders(part: DecidedPart, run: ReplenishRun) -> Sheet:
    return finish_lines(part, run)


@step(task_run_name="Write the orders: {run.title}", retries=0)
def store_and_send(
    run: ReplenishRun, forecast: ForecastFiles, sheets: list[Sheet], route: Route, due: dict[str, str]
) -> dict[str, Any]:
    summary = finish_run(sheets, run, forecast.analogues, route, due, forecast.run.threads)
    if "stands" not in summary:
        publish("orders", as_markdown(summary))
    return summary
