"""A backtest's settings, and the run that they define."""

import hashlib
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd
import pyarrow.parquet as pq

from endcap.data.errors import InputError
from endcap.data.settings import ComputeSettings, ModelSettings
from endcap.data.simulator.label import find_true_demand
from endcap.data.workspace.plans import digest_rows
from endcap.data.workspace.snapshot import Snapshot
from endcap.evaluation.given_targets import GivenTargets, check_targets, read_targets, weeks_covered
from endcap.evaluation.replay.replay_run import ACTUAL, COVER, ReplayRun, read_terms, weeks_ahead
from endcap.evaluation.replay.suppliers import Suppliers
from endcap.evaluation.settings import PERFECT, BacktestSettings, locate
from endcap.forecasting.base import Model
from endcap.forecasting.paper.forests import COHORTS
from endcap.forecasting.policies import POLICIES, models_of
from endcap.forecasting.policies.base import Policy
from endcap.forecasting.registry import find_policy
from endcap.forecasting.run import Run
from endcap.numerics.threads import chunks
from endcap.ordering.item_terms import ItemTable
from endcap.ordering.request import ReplenishSettings
from endcap.panel.horizon import as_of_backtest, weeks_to_test
from endcap.runtime.code_version import code_version, library_versions
from endcap.runtime.progress import progress
from endcap.runtime.scratch import scratch_folder
from endcap.runtime.steps import computing

USUAL_WEEKS = 150
_USUAL_REFIT_WEEKS, _MOST_REFITS = 4, 12
# P is defined by perfect and saa, and is never shown without recent.
ALWAYS_RUN = ("saa", "recent")
# The settings of [replenish] that a replay with carried stock obeys.
ORDER_SETTINGS = {"holding_cost", "service_level", "no_pull", "pull_cost", "transfer_cost"}


@dataclass(frozen=True)
class BacktestRun:
    run: Run
    settings: BacktestSettings
    policies: tuple[Policy, ...]
    items: ItemTable
    notes: tuple[str, ...]
    given: tuple[GivenTargets, ...] = ()
    replay: ReplayRun | None = None
    demand: Path | None = None  # a simulated market's truth

    @property
    def main(self) -> Policy | None:
        """The policy that the report examines."""
        return next((policy for policy in self.policies if policy.name not in ALWAYS_RUN), None)

    @property
    def models(self) -> list[Model]:
        return models_of(self.policies)

    def week_file(self, week: int, partition: int) -> Path:
        return self.run.folder / "weeks" / f"{week}-{partition}.parquet"

    def stages(self, policies: Sequence[Policy]) -> list[list[Policy]]:
        """First those that the main policy's answer needs, and then the rest, which can take far longer."""
        first = [p for p in policies if p.name in ALWAYS_RUN or (self.main and p.model == self.main.model)]
        return [stage for stage in (first, [p for p in policies if p not in first]) if stage]

    def undecided(self, policy: Policy, weeks: Sequence[int]) -> list[int]:
        def decided(file: Path) -> bool:
            return file.is_file() and f"target_{policy.name}" in pq.read_schema(file).names

        partitions = self.run.snapshot.partitions
        return [w for w in weeks if not all(decided(self.week_file(w, part)) for part in partitions)]

    def unreplayed(self, policies: Sequence[Policy], stretch: Sequence[int]) -> list[int]:
        """The weeks of a stretch that stock has yet to be carried through, at the stage of these policies."""
        if self.replay is None or self.replay.policy not in policies or self.replay.has_reached(stretch[-1]):
            return []
        return [week for week in stretch if week in self.replay.weeks]

    def stretches(self, policies: Sequence[Policy] = ()) -> Iterator[list[int]]:
        """The weeks that are not all on disk yet, a few at a time, so that few models are kept at once."""
        policies, weeks = policies or self.policies, list(self.run.weeks)
        every = (weeks[part] for part in chunks(len(weeks), COHORTS if self.run.rolling else 2))
        todo = [own for own in every if self.undecided(policies[0], own) or self.unreplayed(policies, own)]
        label = f"Replaying weeks for {', '.join(policy.name for policy in policies)}"
        with progress(label if todo else None, sum(map(len, todo))) as advance:
            for stretch in todo:
                yield stretch
                advance(len(stretch))


@contextmanager
def open_backtest(
    snapshot: Snapshot,
    model: ModelSettings,
    settings: BacktestSettings,
    compute: ComputeSettings,
    ordering: ReplenishSettings | None = None,
    demand: Path | None = None,
) -> Iterator[BacktestRun]:
    """The same code, data and settings get the same folder, where a stopped backtest finds its weeks."""
    policies, demand = _choose_policies(settings, model), demand or find_true_demand(snapshot)
    weeks, targets, notes = _choose_weeks(snapshot, model, settings)
    ordering = (ordering or ReplenishSettings()) if settings.carry_stock else None
    terms = read_terms(snapshot, ordering, model.lead_weeks) if ordering else None
    suppliers = Suppliers.of(snapshot, terms) if terms else None
    as_of = as_of_backtest(snapshot, model, weeks, weeks_ahead(terms, suppliers) if terms else None)
    inputs = [code_version(), library_versions(), snapshot.digest, model, settings, ordering, demand]
    inputs += map(digest_rows, targets.values())
    name = f"backtest-{hashlib.sha256(repr(inputs).encode()).hexdigest()[:16]}"
    with computing(compute, snapshot.root), scratch_folder(snapshot.root, name) as folder:
        rolling = settings.retrain == "rolling"
        refit = settings.refit_weeks or max(_USUAL_REFIT_WEEKS, math.ceil(weeks / _MOST_REFITS))
        run = Run(folder, snapshot, as_of, model, compute.threads, rolling, refit if rolling else 1)
        given = tuple(GivenTargets.set_aside(tool, targets.pop(tool), folder) for tool in list(targets))
        carried = run.weeks[-(settings.carry_weeks or weeks) :]
        record = ordering.model_dump(include=ORDER_SETTINGS, exclude_none=True) if ordering else {}
        rest = record, demand, settings.outage_weeks, suppliers
        replay = ReplayRun(run, policies[0], terms, given, carried, *rest) if terms else None
        items = ItemTable.of(snapshot.table("items"))
        backtest = BacktestRun(run, settings, policies, items, tuple(notes), given, replay, demand)
        if done := weeks - len(backtest.undecided(policies[0], run.weeks)):
            note = (
                f"An earlier run of this backtest had finished {done} weeks, and this one went on from there."
            )
            backtest = replace(backtest, notes=(*notes, note))
        yield backtest


def _choose_policies(settings: BacktestSettings, model: ModelSettings) -> tuple[Policy, ...]:
    """A model that is chosen by name comes first, and so is the one that the report examines."""
    chosen = [model.name] * (model.name != ModelSettings().name)
    asked = {*chosen, *settings.policies} - {PERFECT}
    if settings.carry_stock and asked <= set(ALWAYS_RUN):
        raise InputError("--carry-stock needs a forecasting policy. Add endcap to --policies.")
    names = dict.fromkeys([*chosen, *POLICIES, *settings.policies])
    return tuple(find_policy(name, PERFECT) for name in names if name in (*asked, *ALWAYS_RUN))


def _choose_weeks(
    snapshot: Snapshot, model: ModelSettings, settings: BacktestSettings
) -> tuple[int, dict[str, pd.DataFrame], list[str]]:
    """How many weeks to run, the given targets, which must cover them, and notes."""
    weeks, targets, notes = settings.weeks, {}, []
    for tool, path in settings.targets.items():
        targets[tool], read = read_targets(
            snapshot,
            tool,
            locate(path, snapshot.root),
            (*POLICIES, model.name, *settings.policies, PERFECT, COVER, ACTUAL, "larger"),
        )
        notes += read
    if weeks is None:
        history = min(USUAL_WEEKS, weeks_to_test(snapshot, model))
        weeks = min([history, *(max(weeks_covered(snapshot, rows), 1) for rows in targets.values())])
        if weeks < USUAL_WEEKS:
            limit = "history allows" if weeks == history else "given targets allow"
            notes.append(f"The {limit} {weeks} weeks, not the usual {USUAL_WEEKS}.")
    for tool, rows in targets.items():
        notes += check_targets(snapshot, settings.targets[tool], rows, weeks)
    return weeks, targets, notes
