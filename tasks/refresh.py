"""The tasks of a refresh. None is retried as a whole: each source retries its own requests."""

from collections.abc import Callable, Sequence
from functools import partial

from endcap.data.refresh import attention, coverage, facts, places, titles
from endcap.data.refresh.refresh_run import RefreshRun
from endcap.data.refresh.report import RefreshReport, Table
from endcap.runtime.markdown import plain
from endcap.runtime.steps import publish, step

Chain = Sequence[Callable[[RefreshRun], None]]


@step(retries=0)
def match_titles(run: RefreshRun) -> None:
    titles.match_titles(run)


@step(retries=0)
def locate_stores(run: RefreshRun) -> None:
    places.locate_stores(run)


@step(retries=0)
def gather_facts(run: RefreshRun) -> None:
    facts.gather_facts(run)


@step(retries=0)
def gather_scores(run: RefreshRun) -> None:
    facts.gather_facts(run, by_name=True)


@step(retries=0)
def store_facts(run: RefreshRun) -> None:
    facts.store_facts(run)


@step(retries=0)
def gather_attention(run: RefreshRun) -> None:
    attention.gather_attention(run)


@step
def report_coverage(run: RefreshRun) -> RefreshReport:
    report = coverage.build_report(run)
    tables = [report.plan_table() if run.dry else report.source_table(), report.coverage_table()]
    publish("refresh", "\n\n".join([*map(_markdown, tables), *map(plain, report.faults + report.notes)]))
    return report


def in_parallel(run: RefreshRun, *chains: Chain) -> None:
    """Run the chains side by side, and each chain's tasks in order."""
    run.in_parallel([partial(_in_order, run, chain) for chain in chains])


def _in_order(run: RefreshRun, chain: Chain) -> None:
    for task in chain:
        task(run)


def _markdown(table: Table) -> str:
    headers, rows = table
    return "\n".join(f"| {' | '.join(cells)} |" for cells in [headers, ["---"] * len(headers), *rows])
