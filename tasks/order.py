"""From the coming week's forecast to its orders."""

from pathlib import Path

from endcap.data.arrays import ArrayFile
from endcap.forecasting.forecast_files import ForecastFiles, ForecastPart
from endcap.numerics.threads import chunks
from endcap.ordering.decide import Decision, decide
from endcap.ordering.lines import ProblemFiles, state_problem
from endcap.ordering.network_terms import NetworkTerms
from endcap.ordering.request import Request
from endcap.ordering.run import ReplenishRun, open_replenish
from endcap.ordering.sheets import DecidedPart, Sheet, finish_lines
from endcap.plans.audit import AuditTrail
from endcap.plans.drafting import write_outputs
from endcap.plans.order_files import Outputs
from endcap.plans.summary import as_markdown
from endcap.runtime.steps import fan_out, progress, publish, step

# The app plans all of a step's stores again after a change, so a step must not grow large.
FEWEST_STEPS, _MOST_PARTITIONS = 16, 4


def decide_orders(run: ReplenishRun, forecast: ForecastFiles) -> list[DecidedPart]:
    # Much of these steps' time is pandas' fixed cost, which holds the interpreter lock.
    together = min(max(len(forecast.parts) // FEWEST_STEPS, 1), _MOST_PARTITIONS)
    groups = [forecast.parts[own] for own in chunks(len(forecast.parts), together)]
    problems = fan_out(read_shelves, groups, "Reading the shelves", run=run)
    return decide_network(run, problems, forecast.run.threads)


def write_orders(
    run: ReplenishRun, forecast: ForecastFiles, decided: list[DecidedPart], outputs: Outputs, trial: bool
) -> Path:
    sheets = fan_out(explain_orders, decided, "Writing orders", run=run)
    return write_files(run, forecast, sheets, outputs, trial)


@step(task_run_name="Check stock and supply: {forecast.run.title}")
def gather_inputs(forecast: ForecastFiles, request: Request, terms: NetworkTerms) -> ReplenishRun:
    snapshot = forecast.run.snapshot
    changes = AuditTrail.of(snapshot.root).limits(str(snapshot.calendar.label(forecast.run.as_of.last)))
    return open_replenish(forecast, request, terms, changes, [])


@step(task_run_name="Read the shelves: {run.title}, partition {parts[0].partition}")
def read_shelves(parts: list[ForecastPart], run: ReplenishRun) -> ProblemFiles:
    return state_problem(parts, run)


@step(task_run_name="Decide: {run.title}")
def decide_network(run: ReplenishRun, problems: list[ProblemFiles], threads: int | None) -> list[DecidedPart]:
    """The one step that sees every store, because they share the supply."""
    available = run.supply.rows["available"].to_numpy("float64")
    with progress("Filling shelves", 1) as advance:
        decisions = decide([files.problem.load for files in problems], available, threads, run.folder)
        advance()
    return [
        DecidedPart(files, ArrayFile(Decision, files.lines.with_name("decision")).save(decision))
        for files, decision in zip(problems, decisions, strict=True)
    ]


@step(task_run_name="Give reasons: {run.title}, partition {part.problem.partitions[0]}")
def explain_orders(part: DecidedPart, run: ReplenishRun) -> Sheet:
    return finish_lines(part, run)


@step(task_run_name="Write the orders: {run.title}")
def write_files(
    run: ReplenishRun, forecast: ForecastFiles, sheets: list[Sheet], outputs: Outputs, trial: bool
) -> Path:
    summary = write_outputs(sheets, run, forecast.analogues, outputs, forecast.run.threads, trial)
    publish("orders", as_markdown(summary))
    return outputs.orders
