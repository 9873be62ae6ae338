"""Planning a stored run again under other changes, with the code that planned it."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from endcap.allocation.blocks import order_for
from endcap.numerics.arrays import Floats
from endcap.ordering.changed_limits import apply_changes
from endcap.ordering.conflicts import name_short_supplies
from endcap.ordering.decide import decide
from endcap.ordering.problem import LIMITS, Decision, Limits, Problem, TransferTerms
from endcap.ordering.sheets import explain_lines
from endcap.ordering.transfers import after_transfers
from endcap.plans.audit import stack_limits
from endcap.plans.stored_run import OWN_COLUMNS, SHEET_COLUMNS, StoredRun, with_columns
from endcap.report.planner import mark_lines

_OF_SUPPLY = ["supply_row", "least", "held", "pack", "order"]
_Explained = tuple[pd.DataFrame, list[str], pd.DataFrame]


def replan_network(stored: StoredRun, changes: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """The lines and the conflicts that `replenish` would give."""
    parts, conflicts, claims = zip(*_replan_parts(stored, changes, None), strict=True)
    lines = pd.concat([stored.with_own(part, own) for part, own in enumerate(parts)], ignore_index=True)
    return lines, name_short_supplies(pd.concat(claims), stored) + [text for own in conflicts for text in own]


def store_own_plan(stored: StoredRun, threads: int | None) -> None:
    """What endcap would have planned without the changes, to set them against."""
    for part, (lines, _, _) in enumerate(_replan_parts(stored, stack_limits([]), threads)):
        lines[list(OWN_COLUMNS)].to_parquet(stored.own_file(part), index=False)


def replan_stores(
    stored: StoredRun, lines: pd.DataFrame, changes: pd.DataFrame, stores: list[str]
) -> tuple[pd.DataFrame, list[str]]:
    """`lines` with these stores planned again on the supply that the others leave, and their conflicts.

    Transfers involve the other stores, so they stay as they are, except on the lines that have a change.
    """
    inside, parts = lines["store"].isin(stores).to_numpy(), []
    for part in (part for part in stored.places if not set(stores).isdisjoint(stored.stores[part])):
        sheet, problem = _load_part(stored, part, changes)
        rows = np.flatnonzero(sheet["store"].isin(stores))
        parts.append((sheet.iloc[rows], problem.take(rows)))
    if not parts:
        return lines, []
    kept = [_standing_transfers(sheet, lines[inside]) for sheet, _ in parts]
    problems = [
        replace(
            after_transfers(problem, own["transfer_in"], own["transfer_out"]),
            transfers=TransferTerms.none(len(sheet)),
        )
        for (sheet, problem), own in zip(parts, kept, strict=True)
    ]
    available = _supply_for(problems, lines.loc[~inside, _OF_SUPPLY], stored.available)
    decisions = decide([partial(problems.__getitem__, at) for at in range(len(problems))], available)
    explained = [
        _explain(stored, *part, replace(decision, **own))
        for part, decision, own in zip(parts, decisions, kept, strict=True)
    ]
    new = pd.concat(own for own, _, _ in explained).set_axis(lines.index[inside])
    return _put_rows(lines, new), [text for _, own, _ in explained for text in own]


def _put_rows(lines: pd.DataFrame, new: pd.DataFrame) -> pd.DataFrame:
    """The columns that stay the same are shared with `lines`, which saves most of the time and memory."""
    order, old = np.arange(len(lines)), lines.loc[new.index]
    order[new.index] = len(lines) + np.arange(len(new))
    moved = (name for name in new if not new[name].equals(old[name]))
    return lines.assign(**{name: pd.concat([lines[name], new[name]]).array.take(order) for name in moved})


def is_constrained(lines: pd.DataFrame) -> bool:
    """Whether short supply ties the stores together. If not, each one's plan is its own affair."""
    return bool(
        ((lines["target"] != lines["wanted"]) | lines["overdrawn"] | (lines["transfer_in"] > 0)).any()
    )


def _standing_transfers(sheet: pd.DataFrame, lines: pd.DataFrame) -> dict[str, np.ndarray]:
    own = sheet[["store", "item"]].merge(lines, how="left", on=["store", "item"])
    names, unchanged = ("transfer_in", "transfer_out", "transfer_value"), ~sheet["changed"].to_numpy()
    return {name: own[name].to_numpy() * unchanged for name in names}


def _replan_parts(stored: StoredRun, changes: pd.DataFrame, threads: int | None) -> Iterator[_Explained]:
    def load(part: int) -> Problem:
        return _load_part(
            stored, part, changes, ["store", "item", *(f"given_{name}" for name in LIMITS), *LIMITS]
        )[1]

    decisions = decide([partial(load, part) for part in stored.places], stored.available, threads)
    for part, decision in enumerate(decisions):
        yield _explain(stored, *_load_part(stored, part, changes), decision)


def _load_part(
    stored: StoredRun, part: int, changes: pd.DataFrame, columns: list[str] | None = None
) -> tuple[pd.DataFrame, Problem]:
    lines = apply_changes(pd.read_parquet(stored.sheet(part), columns=columns), changes)
    problem = stored.problem(part).load(mapped=False)
    return lines, replace(problem, limits=Limits.of(lines[LIMITS].assign(barred=problem.limits.barred)))


def _explain(stored: StoredRun, lines: pd.DataFrame, problem: Problem, decision: Decision) -> _Explained:
    lines, conflicts, claims = explain_lines(lines, problem, decision, stored)
    return with_columns(mark_lines(lines, problem.demand.curves), SHEET_COLUMNS), conflicts, claims


def _supply_for(problems: list[Problem], others: pd.DataFrame, available: Floats) -> Floats:
    """What the other stores leave. Limits may claim more, but not what the others' own limits need."""

    def by_supply(rows: np.ndarray, units: np.ndarray) -> Floats:
        return np.bincount(rows + 1, units, len(available) + 1)[1:].astype(np.float64)

    rows, least, held, pack, order = (others[name].to_numpy() for name in _OF_SUPPLY)
    claimed = np.zeros(len(available))
    for problem in problems:
        asked = np.nan_to_num(problem.limits.settle()[0]).astype(np.int64)
        claimed += by_supply(problem.supply_row, order_for(asked, problem.stock.held, problem.terms.pack))
    unclaimed = available - by_supply(rows, order_for(least, held, pack))
    return np.maximum(available - by_supply(rows, order), np.minimum(claimed, unclaimed)).clip(0)
