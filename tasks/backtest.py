"""Deciding a backtest's weeks, each from earlier data alone, and scoring them."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from endcap.data.simulator.label import is_simulated
from endcap.data.writing import whole_file
from endcap.evaluation.backtest_run import PERFECT, BacktestRun
from endcap.evaluation.importance import WEEKS_WEIGHED, weigh_information
from endcap.evaluation.replay.both_levels import replay_both_levels
from endcap.evaluation.replay.replay_run import ReplayRun
from endcap.evaluation.replay.stretch import replay_stretch
from endcap.evaluation.replay.suppliers import Suppliers
from endcap.evaluation.replay.transfers import replay_transfers
from endcap.evaluation.scoring import Decided, summarise_weeks, write_scores
from endcap.evaluation.weeks import add_policies, judge_week
from endcap.features.caveats import describe_data
from endcap.features.decided_rows import week_rows
from endcap.features.families import sources_in
from endcap.forecasting.base import FittedModel, Trained, TrainedModel, TrainingFiles
from endcap.forecasting.policies import forecast_demand, without_source
from endcap.forecasting.policies.base import Policy
from endcap.numerics.threads import chunks
from endcap.report import money, verdict
from endcap.runtime.progress import tell
from endcap.runtime.steps import fan_out, step
from endcap.tasks.train import train


@dataclass(frozen=True)
class PartitionWeeks:
    weeks: list[int]
    label: str
    partition: int


def list_policies(backtest: BacktestRun, training: TrainingFiles) -> list[Policy]:
    """Those that were asked for, and with `ablate` the main one without each source of data that it has."""
    main = backtest.main
    if not (backtest.settings.ablate and main and isinstance(main.model, FittedModel)):
        return list(backtest.policies)
    sources = sources_in(main.model.outline(training))
    return [*backtest.policies, *(without_source(main, source) for source in sources)]


def decide_weeks(
    backtest: BacktestRun, trained: Trained, policies: Sequence[Policy], weeks: Sequence[int]
) -> None:
    run, todo = backtest.run, backtest.undecided(policies[0], weeks)
    # A large network has work enough for every core, and there a step pays for its start with several weeks.
    partitions = run.snapshot.partitions
    together = [todo[part] for part in chunks(len(todo), max(len(partitions) // 2, 1))]
    pieces = [PartitionWeeks(own, run.title_of(own), part) for own in together for part in partitions]
    fan_out(decide_week, pieces, None, backtest=backtest, trained=trained, policies=policies)


def replay_weeks(
    backtest: BacktestRun, trained: Trained, policies: Sequence[Policy], weeks: Sequence[int]
) -> None:
    """Weeks follow one another, so only the partitions run side by side."""
    if todo := backtest.unreplayed(policies, weeks):
        partitions = backtest.run.snapshot.partitions
        if backtest.replay and backtest.replay.terms.transfer_cost is not None:
            replay_short_supply(backtest.replay, trained, todo)  # First: the partitions say that all is done.
        if backtest.replay and backtest.replay.suppliers:
            replay_purchases(backtest.replay, backtest.replay.suppliers, trained, todo)
        fan_out(replay_partition, partitions, None, replay=backtest.replay, trained=trained, weeks=todo)


def rank_information(backtest: BacktestRun, training: TrainingFiles) -> dict[str, float]:
    """Kept on disk, because the main policy's model makes way for those of the later stage."""
    main, path = backtest.main, backtest.run.folder / "importance.json"
    if not (main and isinstance(main.model, FittedModel)):
        return {}
    if not path.is_file():
        weeks = backtest.run.weeks[-WEEKS_WEIGHED:]
        trained = train(training, [main.model], weeks, shown=False)[main.model]
        with whole_file(path) as temporary:
            temporary.write_text(json.dumps(shuffle_features(main.model, trained, main.output, weeks)))
    return dict(json.loads(path.read_text()))


def collect_weeks(backtest: BacktestRun, training: TrainingFiles, policies: Sequence[Policy]) -> Decided:
    """All weeks' files for the `policies` that have been decided, those of an earlier run too."""
    run, main = backtest.run, backtest.main
    design = main.model.outline(training) if main and isinstance(main.model, FittedModel) else None
    return Decided(
        snapshot=run.snapshot,
        weeks=[backtest.week_file(week, part) for week in run.weeks for part in run.snapshot.partitions],
        policies=(
            *(policy.name for policy in backtest.policies if policy in policies),
            *(tool.name for tool in backtest.given),
            PERFECT,
        ),
        main=main.name if main else None,
        ablated=tuple(policy.model.without for policy in policies if policy.model.without),
        importance=rank_information(backtest, training),
        notes=[
            *backtest.notes,
            *training.panel.report.warnings,
            *describe_data(training.panel.context, design),
        ],
        record=run.record(**backtest.settings.model_dump(mode="json") | {"weeks": len(run.weeks)}),
        demand=backtest.demand,
        replay=backtest.replay,
        simulated=is_simulated(run.snapshot),
        threads=run.threads,
    )


@step(task_run_name="Forecast and decide: {piece.label}, partition {piece.partition}")
def decide_week(
    piece: PartitionWeeks, backtest: BacktestRun, trained: Trained, policies: Sequence[Policy]
) -> None:
    """One step, because every policy's curves for a stretch of weeks would fill a disk."""
    files = trained[policies[0].model].training.panel
    panel = files.load(piece.partition)
    for week in piece.weeks:
        rows, path = week_rows(files.context, *panel, week), backtest.week_file(week, piece.partition)
        demands = forecast_demand(policies, trained, rows, week)
        if backtest.policies[0] in policies:
            lines = judge_week(backtest, rows, week, demands)
        else:
            lines = add_policies(backtest, rows, week, demands, pd.read_parquet(path))
        with whole_file(path) as temporary:
            lines.to_parquet(temporary, index=False, use_dictionary=["store", "item"], write_statistics=False)


@step(task_run_name="Carry stock: partition {partition}")
def replay_partition(partition: int, replay: ReplayRun, trained: Trained, weeks: Sequence[int]) -> None:
    replay_stretch(replay, trained, partition, weeks)


@step(task_run_name="Carry stock under short supply, with transfers and without")
def replay_short_supply(replay: ReplayRun, trained: Trained, weeks: Sequence[int]) -> None:
    replay_transfers(replay, trained, weeks)


@step(task_run_name="Carry stock from the suppliers to the shelves")
def replay_purchases(replay: ReplayRun, suppliers: Suppliers, trained: Trained, weeks: Sequence[int]) -> None:
    replay_both_levels(replay, suppliers, trained, weeks)


@step(task_run_name="Weigh the kinds of information")
def shuffle_features(
    model: FittedModel, trained: TrainedModel, output: str, weeks: Sequence[int]
) -> dict[str, float]:
    return weigh_information(model, trained, output, weeks)


@step(task_run_name="Give the first answer")
def show_first_answer(decided: Decided) -> None:
    """For whoever is waiting for the other policies."""

    def answer() -> str:
        headline, figures = (money if decided.replay else verdict).state_answer(summarise_weeks(decided))
        return f"{headline}. {figures}\nThe report follows when the other policies have run."

    tell(answer)


@step(task_run_name="Score the weeks")
def score_backtest(decided: Decided, out: Path) -> dict[str, Any]:
    return write_scores(decided, out)
